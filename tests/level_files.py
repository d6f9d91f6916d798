"""Writes one script of price levels and trades in each vendor's layout.

A step is a time in milliseconds, a kind, a price and a size. `bid` and `ask` give a level's new size, and `buy` and
`sell` a trade by its aggressor. The steps at time 0 are the opening snapshot.
"""

import json
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby

import databento_dbn as dbn

from tests.recorded import OPENING, dbn_file, leb128

START = int(OPENING.timestamp()) * 1000


def is_trade(step):
    return step[1] in ("buy", "sell")


def messages(steps):
    """Each is a time, and a trade or the levels that changed together."""
    for (time, trades), its in groupby(steps, lambda step: (step[0], is_trade(step))):
        its = list(its)
        yield from ((START + time, [step]) for step in its) if trades else [(START + time, its)]


def books(steps):
    """Each message, with the bids and the asks after it, best first."""
    book = {}
    for time, its in messages(steps):
        book |= {(side, Decimal(str(price))): size for _, side, price, size in its if side in ("bid", "ask")}
        sides = [[(price, size) for (side, price), size in book.items() if side == s and size] for s in ("bid", "ask")]
        yield time, its, sorted(sides[0], reverse=True), sorted(sides[1])


def pairs(steps, side):
    return [[str(price), str(size)] for _, kind, price, size in steps if kind == side]


def tardis_table(columns, rows, venue="binance", symbol="XUSDT"):
    lines = [",".join(map(str, (venue, symbol, time * 1000, time * 1000 + 500, *rest))) for time, *rest in rows]
    return "\n".join([f"exchange,symbol,timestamp,local_timestamp,{columns}", *lines, ""]).encode()


def tardis_trades(steps, **names):
    rows = [(START + time, f"t{n}", *rest) for n, (time, *rest) in enumerate(filter(is_trade, steps))]
    return [tardis_table("id,side,price,amount", rows, **names)] if rows else []


def tardis(steps, **names):
    rows = [(START + step[0], str(not step[0]).lower(), *step[1:]) for step in steps if not is_trade(step)]
    return [tardis_table("is_snapshot,side,price,amount", rows, **names), *tardis_trades(steps, **names)]


def tardis_snapshots(steps, depth=5):
    columns = [f"{side}[{n}].{what}" for n in range(depth) for side in ("asks", "bids") for what in ("price", "amount")]
    rows = [
        (time, *(cell for n in range(depth) for side in (asks, bids) for cell in [*side[n:], ("", "")][0]))
        for time, its, bids, asks in books(steps)
        if not is_trade(its[0])
    ]
    return [tardis_table(",".join(columns), rows), *tardis_trades(steps)]


def tardis_quotes(steps):
    rows = [(time, *asks[0][::-1], *bids[0]) for time, its, bids, asks in books(steps) if not is_trade(its[0])]
    return [tardis_table("ask_amount,ask_price,bid_price,bid_amount", rows), *tardis_trades(steps)]


def binance_messages(steps, is_spot=False):
    update = trade = 0
    for time, its in messages(steps):
        common = {"E": time, "s": "XUSDT"} | ({} if is_spot else {"T": time})
        if is_trade(its[0]):
            trade += 1
            terms = {"t": trade, "p": str(its[0][2]), "q": str(its[0][3]), "m": its[0][1] == "sell", "T": time}
            yield time, {"stream": "xusdt@trade", "data": {"e": "trade", **common, **terms}}
        elif time == START:
            update = 10
            stamps = {} if is_spot else {"E": time, "T": time}
            yield time, {"lastUpdateId": update, **stamps, "bids": pairs(its, "bid"), "asks": pairs(its, "ask")}
        else:
            ids = {"U": update + 1, "u": update + 5} if is_spot else {"U": update + 3, "u": update + 5, "pu": update}
            update += 5
            data = {"e": "depthUpdate", **common, **ids, "b": pairs(its, "bid"), "a": pairs(its, "ask")}
            yield time, {"stream": "xusdt@depth", "data": data}


def as_lines(stamped, lead=0):
    return "".join(f"{(time - lead) * 10**6} {json.dumps(message)}\n" for time, message in stamped).encode()


def binance(steps):
    return [as_lines(binance_messages(steps))]


def binance_spot(steps):
    return [as_lines(binance_messages(steps, True))]


def bybit(steps):
    updates = [(time, its) for time, its in messages(steps) if not is_trade(its[0])]
    lines = [
        {"topic": "orderbook.500.XUSDT", "type": "delta" if number else "snapshot", "ts": time + 2, "cts": time}
        | {"data": {"s": "XUSDT", "b": pairs(its, "bid"), "a": pairs(its, "ask"), "u": 7 + number}}
        for number, (time, its) in enumerate(updates)
    ]
    trades = [
        f"{Decimal(START + time) / 1000},XUSDT,{side.title()},{size},{price},PlusTick,t{number}"
        for number, (time, side, price, size) in enumerate(filter(is_trade, steps))
    ]
    table = "\n".join(["timestamp,symbol,side,size,price,tickDirection,trdMatchID", *trades]).encode()
    return ["\n".join(map(json.dumps, lines)).encode(), *[table] * bool(trades)]


def mbp_rows(steps, depth):
    for time, its, bids, asks in books(steps):
        _, kind, price, size = its[-1]
        levels = [[[*side[n:], (None, 0)][0] for side in (bids, asks)] for n in range(depth)]
        yield (
            time * 10**6,
            "T" if is_trade(its[0]) else "A",
            "B" if kind in ("bid", "buy") else "A",
            price,
            size,
            levels,
        )


def mbp_dbn(steps, depth=10):
    def raw(price):
        return dbn.UNDEF_PRICE if price is None else int(Decimal(str(price)) * 10**9)

    records = []
    for time, action, side, price, size, levels in mbp_rows(steps, depth):
        pairs = [dbn.BidAskPair(raw(bid[0]), raw(ask[0]), bid[1], ask[1]) for bid, ask in levels]
        terms = (1, 7, time, raw(price), size, dbn.Action(action), dbn.Side(side), 0, time)
        records.append(dbn.MBP10Msg(*terms, levels=pairs) if depth == 10 else dbn.MBP1Msg(*terms, levels=pairs[0]))
    return [dbn_file(records, schema=dbn.Schema.MBP_10 if depth == 10 else dbn.Schema.MBP_1)]


def mbp_csv(steps, depth=10):
    names = [f"{side}_{what}_{n:02}" for n in range(depth) for side in ("bid", "ask") for what in ("px", "sz")]
    lines = [
        ",".join(["ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,depth,price,size,symbol", *names])
    ]
    for time, action, side, price, size, levels in mbp_rows(steps, depth):
        cells = [cell for level in levels for price, size in level for cell in (f"{price:.9f}" if size else "", size)]
        lines.append(",".join(map(str, (time, time, depth, 1, 7, action, side, 0, f"{price:.9f}", size, "X", *cells))))
    return ["\n".join(lines).encode()]


def qsh_levels(steps):
    """Both streams in one file, with a step of 1."""
    began = (OPENING.replace(tzinfo=None) - datetime.min) // timedelta(microseconds=1) * 10
    instrument = b"\x0dPlaza2:X::1:1"
    out = b"QScalp History Data\x04\0\0" + began.to_bytes(8, "little") + b"\x02\x10" + instrument + b"\x20" + instrument
    clock, prices = START, [0, 0]
    for time, its in messages(steps):
        stream = is_trade(its[0])
        out += leb128(time - clock, False) + bytes([stream])
        out += bytes([0x61 if its[0][1] == "buy" else 0x62]) if stream else leb128(len(its))
        for _, kind, price, size in its:
            out += leb128(price - prices[stream]) + leb128(-size if kind == "bid" else size)
            prices[stream] = price
        clock = time
    return [out]


LAYOUTS = (tardis, tardis_snapshots, binance, binance_spot, bybit, mbp_dbn, mbp_csv, qsh_levels)


def saved(folder, contents):
    for number, content in enumerate(contents):
        (folder / f"file{number}").write_bytes(content)
    return [folder / f"file{number}" for number in range(len(contents))]
