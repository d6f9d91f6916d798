"""A seeded day of order flow, matched by the plain book, and writers that put it in each recording format."""

import random
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import databento_dbn as dbn

from benchmarks.plain_book import PlainBook
from gateway.playback.playback import replay
from gateway.playback.tables import PlaybackTables
from gateway.recordings.recording import unwatched
from pitsim._backtest.api import open_recording

OPENING = datetime(2024, 4, 1, 15, tzinfo=UTC)  # a time of trading in Moscow and in New York
START, ADD, FILL, BUY, SELL, IOC, OFF_BOOK, SELF_TRADE = 0x2, 0x4, 0x8, 0x10, 0x20, 0x100, 0x200, 0x8000


class Step(NamedTuple):
    """An order and its fills, or with `cancels` the end of one. They come a second apart."""

    time: datetime
    id: int
    buys: bool
    quantity: int
    price: int
    immediate: bool = False
    cancels: bool = False
    fills: tuple = ()  # maker, price, quantity, and what the maker has left

    @property
    def left(self):
        return self.quantity - sum(fill[2] for fill in self.fills)

    def local(self, zone):
        return self.time.astimezone(ZoneInfo(zone))

    def since_midnight(self):
        clock = self.local("America/New_York")
        return (clock.hour * 60 + clock.minute) * 60 + clock.second


def history(seed, count=150):
    chance, book, live, steps = random.Random(seed), PlainBook(), {}, []
    for index in range(count):
        time = OPENING + timedelta(seconds=index)
        if live and chance.random() < 0.25:
            id = chance.choice(list(live))
            book.cancel(id)
            steps.append(Step(time, id, *live.pop(id), cancels=True))
            continue
        buys, quantity, immediate = chance.random() < 0.5, chance.randint(1, 9), chance.random() < 0.15
        price = 100 + chance.randint(-4, 2) * (1 if buys else -1)
        book.fills.clear()
        book.add(index + 1, buys, quantity, price, immediate)
        fills = []
        for maker, _, at, traded in book.fills:
            fills.append((maker, at, traded, live[maker][1] - traded))
            live[maker] = (not buys, fills[-1][3], at)
        steps.append(Step(time, index + 1, buys, quantity, price, immediate, False, tuple(fills)))
        live[index + 1] = (buys, steps[-1].left, price)
        live = {id: order for id, order in live.items() if id in book.places}
    return steps


def order_file(steps):
    rows = ["time,action,series,account,id,side,quantity,price,tif"]
    for s in steps:
        terms = f"{'buy' if s.buys else 'sell'},{s.quantity},{s.price},{'ioc' if s.immediate else 'day'}"
        rows.append(f"{s.time},cancel,,A{s.id},{s.id},,,," if s.cancels else f"{s.time},new,X,A{s.id},{s.id},{terms}")
    return "\n".join(rows).encode()


def moscow_csv(steps, symbol="X"):
    rows, deal = ["#SYMBOL,SYSTEM,TYPE,MOMENT,ID,ACTION,PRICE,VOLUME,ID_DEAL,PRICE_DEAL"], 0

    def row(buys, id, action, price, quantity, ending=","):
        moment = f"{s.local('Europe/Moscow'):%Y%m%d%H%M%S}000"
        return f"{symbol},F,{'SB'[buys]},{moment},{id},{action},{price}.00000,{quantity},{ending}"

    for s in steps:
        rows.append(row(s.buys, s.id, int(not s.cancels), s.price, s.quantity))
        for maker, price, quantity, _ in s.fills:
            deal += 1
            pair = [(s.buys, s.id, 2, s.price), (not s.buys, maker, 2, price)]
            rows += [row(*side, quantity, f"{deal},{price}.00000") for side in pair[:: 1 if deal % 2 else -1]]
        if s.immediate and s.left:
            rows.append(row(s.buys, s.id, 0, s.price, s.left))
    return "\r\n".join(rows).encode() + b"\r\n"


def leb128(value, signed=True):
    out = bytearray()
    while True:
        byte, value = value & 0x7F, value >> 7
        if value == (-1 if signed and byte & 0x40 else 0):
            return bytes([*out, byte])
        out.append(byte | 0x80)


def qsh(records, *instruments):
    """A record is a Moscow time, flags, an id, a price in steps, a quantity, and for a fill a deal and its price.

    With several instruments, each has every record.
    """

    def step(value):
        return leb128(value, False) if 0 <= value < 268435455 else leb128(268435455, False) + leb128(value)

    def text(value):
        return leb128(len(value), False) + value.encode()

    instruments = instruments or ["Plaza2:TEST-6.16::1:0.5"]
    out = b"QScalp History Data\x04" + text("test") + text("") + bytes(8) + bytes([len(instruments)])
    out += b"".join(b"\x70" + text(instrument) for instrument in instruments)
    clock = added = last_price = last_deal = last_deal_price = 0
    for time, flags, id, price, quantity, *deal in records:
        now = (datetime.fromisoformat(time) - datetime.min) // timedelta(milliseconds=1)
        record = bytes([0x6F if deal else 0x0F]) + flags.to_bytes(2, "little") + step(now - clock)
        record += (step if flags & ADD else leb128)(id - added) + leb128(price - last_price) + leb128(quantity)
        clock, added, last_price = now, id if flags & ADD else added, price
        if deal:
            record += step(deal[0] - last_deal) + leb128(deal[1] - last_deal_price)
            last_deal, last_deal_price = deal
        for stream in range(len(instruments)):
            out += step(1) + bytes([stream] * (len(instruments) > 1)) + record
    return out


def qsh_log(steps):
    records = []
    for s in steps:
        time, flags = f"{s.local('Europe/Moscow'):%Y-%m-%d %X}", (BUY if s.buys else SELL) | IOC * s.immediate
        records.append((time, flags | ADD * (not s.cancels), s.id, s.price, s.quantity))
        for maker, price, quantity, _ in s.fills:
            deal = len(records)
            records.append((time, flags | FILL, s.id, s.price, quantity, deal, price))
            records.append((time, (SELL if s.buys else BUY) | FILL, maker, price, quantity, deal, price))
        if s.immediate and s.left:
            records.append((time, flags, s.id, s.price, s.left))
    return qsh(records, "Plaza2:X::1:1")


def lobster(steps):
    rows = []
    for s in steps:
        sign = 1 if s.buys else -1
        rows += [
            (s.since_midnight(), 4, maker, quantity, price * 10_000, -sign) for maker, price, quantity, _ in s.fills
        ]
        if s.left and not s.immediate:
            rows.append((s.since_midnight(), 3 if s.cancels else 1, s.id, s.left, s.price * 10_000, sign))
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def itch_message(type, seconds, layout, *fields, locate=1):
    body = type.encode() + struct.pack(">HH", locate, 0) + (seconds * 10**9).to_bytes(6, "big")
    body += struct.pack(">" + layout, *fields)
    return struct.pack(">H", len(body)) + body


def itch_add(seconds, id, side, quantity, price, symbol="X", locate=1):
    fields = (id, side.encode(), quantity, symbol.ljust(8).encode(), round(price * 10_000))
    return itch_message("A", seconds, "QcI8sI", *fields, locate=locate)


def itch(steps):
    out = itch_message("S", 0, "c", b"O", locate=0) + itch_message("R", 0, "8s20x", b"X       ")
    for s in steps:
        out += b"".join(
            itch_message("E", s.since_midnight(), "QIQ", maker, traded, 1) for maker, _, traded, _ in s.fills
        )
        if s.cancels:
            out += itch_message("D", s.since_midnight(), "Q", s.id)
        elif s.left and not s.immediate:
            out += itch_add(s.since_midnight(), s.id, "SB"[s.buys], s.left, s.price)
    return out


def mbo(steps):
    """Rows of time, action, side, id, price and size, in CME's manner."""
    rows = []
    for s in steps:
        side, other = "AB"[s.buys], "BA"[s.buys]
        for price in dict.fromkeys(fill[1] for fill in s.fills):
            fills = [fill for fill in s.fills if fill[1] == price]
            rows.append((s.time, "T", side, s.id, price, sum(fill[2] for fill in fills)))
            rows += [(s.time, "F", other, maker, price, quantity) for maker, _, quantity, _ in fills]
        for maker, price, quantity, left in s.fills:
            rows.append((s.time, "M" if left else "C", other, maker, price, left or quantity))
        if s.left and not s.immediate:
            rows.append((s.time, "C" if s.cancels else "A", side, s.id, s.price, s.left))
    return rows


def nanoseconds(time):
    return int(time.timestamp()) * 10**9 + time.microsecond * 1000


def mbo_csv(rows, pretty=True):
    lines = ["ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,price,size,order_id,flags,symbol"]
    for time, action, side, id, price, size, *flags in rows:
        stamp = f"{time:%Y-%m-%dT%X.%f}000Z" if pretty else nanoseconds(time)
        price = f"{price:.9f}" if pretty else price * 10**9
        lines.append(f"{stamp},{stamp},160,1,7,{action},{side},{price},{size},{id},{sum(flags)},X")
    return "\n".join(lines).encode()


class Interval(NamedTuple):
    start_date: object
    end_date: object
    symbol: str


class Mapping(NamedTuple):
    raw_symbol: str
    intervals: list


def dbn_file(records, symbols=None, version=3, schema=dbn.Schema.MBO):
    """Written by Databento's own library. Each symbol has its instrument's number on each day from the opening's."""
    day = [OPENING.date() + timedelta(days) for days in range(9)]
    mappings = [
        Mapping(symbol, [Interval(day[n], day[n + 1], str(number)) for n, number in enumerate(numbers)])
        for symbol, numbers in (symbols or {}).items()
    ]
    terms = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID, "schema": schema}
    header = dbn.Metadata(dataset="GLBX.MDP3", start=0, mappings=mappings, version=version, **terms)
    return header.encode() + b"".join(map(bytes, records))


def mbo_records(rows, instrument=7, publisher=1):
    for time, action, side, id, price, size, *flags in rows:
        stamp, terms = nanoseconds(time), {"action": dbn.Action(action), "side": dbn.Side(side)}
        terms |= {"order_id": id, "price": round(price * 10**9), "size": size, "ts_event": stamp, "ts_recv": stamp}
        yield dbn.MBOMsg(publisher_id=publisher, instrument_id=instrument, flags=sum(flags), **terms)


def mbo_dbn(rows, version=3):
    return dbn_file(mbo_records(rows), {"X": [7]}, version)


def at(seconds, days=0):
    return OPENING + timedelta(days, seconds)


LOGS = {"orders": order_file, "moscow": moscow_csv, "qsh": qsh_log}
FEEDS = {
    "lobster": lobster,
    "itch": itch,
    "mbo_csv": lambda steps: mbo_csv(mbo(steps)),
    "mbo_raw_csv": lambda steps: mbo_csv(mbo(steps), False),
    **{f"dbn{version}": lambda steps, version=version: mbo_dbn(mbo(steps), version) for version in (1, 2, 3)},
}
WRITERS = LOGS | FEEDS


def save(folder, content, name="X_2024-04-01_flow"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def replayed(folder, *contents, market=None, series=(), name="X_2024-04-01"):
    """The tables and the quality. A content may be a file that is there already."""
    paths = [each if isinstance(each, Path) else save(folder, each, f"{name}_{n}") for n, each in enumerate(contents)]
    playback = replay(open_recording(paths, market, series, None, unwatched))
    return PlaybackTables(playback, set()), playback.quality()
