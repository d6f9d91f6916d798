"""The readers of price levels and trades: the real files' known answers, and bad input."""

import gzip
import io
import json
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import pandas as pd
import pytest

import pitsim
from gateway.playback.playback import replay
from gateway.recordings.crypto import terms_of
from gateway.recordings.formats import detect
from gateway.recordings.reader import joined
from tests import level_files as files

pytestmark = pytest.mark.filterwarnings("ignore")
STEPS = [(0, "bid", 100, 10), (0, "ask", 101, 7), (100, "sell", 100, 4), (100, "bid", 100, 6), (200, "ask", 102, 3)]
STEPS += [(300, "buy", 101, 2), (300, "ask", 101, 5)]


class Watcher(pitsim.Strategy):
    def on_start(self):
        self.trades, self.tops = [], {}

    def on_trade(self, trade):
        self.trades.append(trade)

    def on_book(self, book):
        self.tops[self.now] = book.bid, book.bid_size, book.ask, book.ask_size

    def on_end(self):
        self.depth, self.size = self.book().depth(None), self.book().contract_size

    def best(self):
        return [f"{side[0].price} x {(side[0].quantity * self.size).normalize():f}" for side in self.depth if side]

    def held(self, levels=None):
        return [sum(level.quantity for level in side[:levels]) * self.size for side in self.depth]

    def traded(self):
        """The trades, the buys, the quantity and the weighted average."""
        quantity = sum(trade.quantity for trade in self.trades)
        average = round(sum(trade.price * trade.quantity for trade in self.trades) / quantity, 6)
        return (
            len(self.trades),
            sum(each.taker_side == "buy" for each in self.trades),
            quantity * self.size,
            str(average),
        )


def watch(*paths):
    return pitsim.backtest(Watcher, list(paths)).strategy


def quality(*paths):
    return replay(pitsim.read_recording(list(paths))).quality()


def raw_events(path):
    return joined(list(detect(path)[1](path).batches()))


def test_binance(real_data):
    path = real_data / "binance" / "btcusdt_20240808.gz"
    seen, found = watch(path), quality(path)
    assert seen.traded() == (21_313, 9616, Decimal("2429.366"), "61680.982153")
    assert (seen.best(), list(map(len, seen.depth))) == (["61659.7 x 1.486", "61659.8 x 0.981"], [5018, 4578])
    assert (seen.held(10), seen.size) == ([Decimal("10.130"), Decimal("9.483")], Decimal("0.001"))
    assert [found[key] for key in ("records", "gaps", "crossed_books", "early_receipts")] == [93_954, 0, 0, 93_954]


def test_binance_s_depth_alone_gives_its_tickers(real_data, tmp_path):
    lines = gzip.decompress((real_data / "binance" / "btcusdt_20240808.gz").read_bytes()).splitlines(True)
    (tmp_path / "depth").write_bytes(b"".join(line for line in lines if b"depth" in line or b"lastUpdateId" in line))
    messages = [json.loads(line.partition(b" ")[2]).get("data", {}) for line in lines]
    messages = sorted((each for each in messages if "u" in each), key=lambda each: (each["u"], "pu" in each))
    tops, wanted, count = watch(tmp_path / "depth").tops, {}, 0
    for each in messages:
        if "pu" not in each:
            ticker = tuple(Decimal(each[key]) * (1000 if key.isupper() else 1) for key in "bBaA")
        elif each["u"] >= 5123107852948:
            wanted[datetime.fromtimestamp(each["T"] / 1000, UTC)], count = ticker, count + 1
    assert (count, {time: tops[time] for time in wanted}) == (6547, wanted)


def test_bybit(real_data):
    path = real_data / "bybit" / "xrpusdt-ob500.data.zip"
    with pytest.warns(UserWarning, match="has a book but no trades"):
        seen = watch(path)
    assert (seen.best(), seen.held()) == (["1.9537 x 10605", "1.9538 x 6702"], [8_328_816, 9_911_460])
    assert next(iter(seen.tops.values())) == (Decimal("1.9531"), 6203, Decimal("1.9532"), 10480)
    levels = raw_events(path)[1:]
    assert (len(levels), (levels["other"] == 0).sum(), list(map(len, seen.depth))) == (3966, 18, [500, 500])
    assert [quality(path)[key] for key in ("records", "gaps", "crossed_books")] == [50, 0, 0]


def test_tardis(real_data):
    snapshots, trades, increments, quotes = map(watch, sorted((real_data / "tardis").iterdir()))
    assert snapshots.best() == ["11657.07 x 10.881", "11657.08 x 1.475"]
    assert snapshots.held() == [Decimal("25.807"), Decimal("21.803")]
    assert [str(side[-1].price) for side in snapshots.depth] == ["11653.25", "11659.28"]
    assert trades.traded() == (10, 0, 2161, "8531.500000")
    assert (increments.best(), increments.held(), len(increments.depth.asks)) == (["6421.5 x 18640"], [0, 317_490], 15)
    assert quotes.best() == ["8629.2 x 847", "8629.3 x 5411"]


def test_databento(real_data):
    definition, book, trades = sorted(real_data.glob("databento/futures_*"))
    with pytest.warns(UserWarning, match="has trades but no book"):
        alone = watch(trades)
    for seen in (watch(book), watch(trades, book, definition)):
        assert (seen.best(), seen.trades) == (["5529.00 x 24", "5529.25 x 6"], alone.trades)
    assert alone.traded() == (120, 66, 253, "5529.033597")
    found = quality(book, trades)
    assert [found[key] for key in ("records", "repeated_trades", "unexplained_trades", "crossed_books")] == [
        2408,
        120,
        0,
        0,
    ]
    ten, tbbo = (watch(real_data / "databento" / f"test_data.{name}.dbn.zst") for name in ("mbp-10", "tbbo"))
    assert (ten.best(), ten.held()) == (["3720.25 x 24", "3720.50 x 10"], [445, 396])
    assert [(str(each.price), each.quantity, each.taker_side) for each in tbbo.trades] == [
        ("3720.25", size, "sell") for size in (5, 21)
    ]
    assert [top[1] for top in tbbo.tops.values()] == [26, 21]


def test_a_vendor_s_levels_are_those_of_its_orders(real_data):
    by_level, by_order = (watch(real_data / "databento" / f"ARL_{name}.csv") for name in ("mbp10", "mbo"))
    assert by_level.depth == by_order.depth
    assert by_level.traded()[2:] == by_order.traded()[2:]
    assert set(by_level.tops.values()) >= set(by_order.tops.values())


def test_gazprom(real_data):
    deals, quotes = sorted(real_data.glob("qsh/GAZP*"))
    with pytest.warns(UserWarning, match="trades are at prices that the book did not show"):
        seen = watch(deals, quotes)
    assert seen.traded() == (78_870, 46_798, 6_679_694, "126.081792")
    assert sum(trade.price for trade in seen.trades) * 100 == 993_159_467
    assert [(str(each.price), each.quantity) for each in (seen.trades[0], seen.trades[-1])] == [
        ("123.56", 3),
        ("128.00", 10),
    ]
    before_noon = [top for time, top in seen.tops.items() if time < datetime(2017, 4, 24, 12, tzinfo=UTC)][-1]
    assert (before_noon, seen.best()) == ((Decimal("123.86"), 199, Decimal("123.95"), 768), [])
    levels = raw_events(quotes)[1::2]
    assert (len(levels), (levels["other"] == 0).sum(), (levels["other"] >> 4).sum()) == (301_279, 67_915, 206_313_372)
    assert (levels["price"] // 10**7).sum() == 3_780_720_769
    assert [quality(quotes)[key] for key in ("records", "crossed_books")] == [101_562, 0]


@pytest.mark.parametrize("layout", files.LAYOUTS)
def test_every_layout_gives_the_same_book_and_trades(tmp_path, layout):
    seen = watch(*files.saved(tmp_path, [gzip.compress(each) for each in layout(STEPS)]))
    assert seen.depth == ([(100, 6)], [(101, 5), (102, 3)])
    assert [each[2:] for each in seen.trades] == [(100, 4, "sell"), (101, 2, "buy")]


@pytest.mark.parametrize("layout", files.LAYOUTS)
def test_a_cut_file_names_its_place(tmp_path, layout):
    whole = layout(STEPS)[0].rstrip()
    cut = whole[: whole.rindex(b",", 0, -3)] if whole.startswith((b"exchange", b"ts_recv")) else whole[:-1]
    with pytest.raises(pitsim.InputError, match=r"file0, (line|byte) \d+: .*cut short"):
        watch(*files.saved(tmp_path, [cut]))


@pytest.mark.parametrize("layout", [files.tardis, files.tardis_snapshots, files.tardis_quotes, files.mbp_csv])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ",", "index": False}, {"float_format": "%.3f"}])
def test_a_table_as_pandas_saves_it(tmp_path, layout, options):
    steps = [(time, kind, price + 0.5, size) for time, kind, price, size in STEPS]
    clean = watch(*files.saved(tmp_path, layout(steps)))
    again = [
        pd.read_csv(io.BytesIO(each), dtype={"timestamp": float}).to_csv(**options).encode() for each in layout(steps)
    ]
    seen = watch(*files.saved(tmp_path, again))
    assert (seen.tops, seen.trades, len(seen.trades)) == (clean.tops, clean.trades, 2)


def test_a_trade_given_twice_counts_once(tmp_path):
    [stream], (_, trades) = files.binance_spot(STEPS), files.tardis(STEPS)
    twice = trades + trades.splitlines(True)[-1]
    again = stream + b"".join(line for line in stream.splitlines(True) if b"trade" in line)
    for contents, repeats in (([twice], 1), ([again], 2), ([stream, trades], 2), ([trades, trades], 2)):
        found = quality(*files.saved(tmp_path, contents))
        assert (found["recorded_trades"], found["repeated_trades"]) == (2, repeats)


@pytest.mark.parametrize("layout", [files.binance, files.binance_spot, files.bybit])
def test_a_gap_leaves_the_book_unknown(tmp_path, layout):
    lines = layout([step for step in STEPS if not files.is_trade(step)])[0].splitlines(True)
    paths = files.saved(tmp_path, [b"".join(lines[:2] + lines[3:])])
    assert (quality(*paths)["gaps"], watch(*paths).best()) == (1, [])


@pytest.mark.parametrize("is_spot", [False, True])
def test_binance_s_snapshot_may_come_late_or_never(tmp_path, is_spot):
    snapshot, *rest = files.binance_messages(STEPS, is_spot)
    late = files.as_lines([*rest, (files.START + 400, snapshot[1])])
    assert watch(*files.saved(tmp_path, [late])).depth == ([(100, 6)], [(101, 5), (102, 3)])
    with pytest.warns(UserWarning, match="starts with no snapshot of XUSDT"):
        assert watch(*files.saved(tmp_path, [files.as_lines(rest[:3])])).depth == ([(100, 6)], [(102, 3)])


@pytest.mark.parametrize("layout", [files.binance, files.bybit])
def test_a_stream_carries_on_into_its_next_file(tmp_path, layout, recwarn):
    lines = layout([step for step in STEPS if not files.is_trade(step)])[0].splitlines(True)
    assert watch(*files.saved(tmp_path, [b"".join(lines[:2]), b"".join(lines[2:])])).depth == (
        [(100, 6)],
        [(101, 5), (102, 3)],
    )
    assert not [each for each in recwarn if "snapshot" in str(each.message)]
    with pytest.warns(UserWarning, match="file1 starts with no snapshot"):
        assert watch(*files.saved(tmp_path, [b"".join(lines[:2]), lines[3]])).depth == ([], [(101, 5)])


def test_snapshots_that_follow_each_other(tmp_path):
    rows = [
        (files.START + time, "true", *level)
        for time, bid in enumerate((100, 90))
        for level in (("bid", bid, 1), ("ask", bid + 1, 2))
    ]
    assert watch(*files.saved(tmp_path, [files.tardis_table("is_snapshot,side,price,amount", rows)])).depth == (
        [(90, 1)],
        [(91, 2)],
    )


def test_bybit_s_other_trade_files(tmp_path):
    header, *rows = files.bybit(STEPS)[1].splitlines()
    (tmp_path / "backwards").write_bytes(b"\n".join([header, *reversed(rows)]))
    spot = [f"1,{files.START},100,4,sell,0", f"2,{files.START + 1},100.5,9,sell,1", f"3,{files.START + 2},101,2,buy,0"]
    (tmp_path / "XUSDT_2024-04-01.csv").write_text("\n".join(["id,timestamp,price,volume,side,rpi", *spot]))
    for path in tmp_path.iterdir():
        assert [each[1:] for each in watch(path).trades] == [("XUSDT", 100, 4, "sell"), ("XUSDT", 101, 2, "buy")]


@pytest.mark.parametrize("layout", [files.tardis, files.binance, files.bybit])
def test_a_price_too_fine_to_hold_is_refused(tmp_path, layout):
    with pytest.raises(pitsim.InputError, match="9 decimal places"):
        watch(*files.saved(tmp_path, layout([(0, "bid", "0.0000000012344", 1), (1, "bid", 1, 1)])))


@pytest.mark.parametrize(
    ("venue", "symbol", "terms"),
    [
        ("coinbase", "WBTC-USD", ("USD", 1, False, False)),
        ("binance-us", "BNBUSD", ("USD", 1, False, False)),
        ("binance", "BTCBUSD", ("BUSD", 1, False, False)),
        ("upbit", "KRW-BTC", ("KRW", 1, False, False)),
        ("kraken", "ETH/XBT", ("BTC", 1, False, False)),
        ("binance-futures", "BTCUSDT_240927", ("USDT", 1, False, False)),
        ("binance-futures", "BNBUSD_PERP", ("USD", None, True, True)),
        ("bybit", "BTCPERP", ("USDC", 1, False, True)),
        ("deribit", "BTC_USDC", ("USDC", None, False, False)),
        ("okex-swap", "BTC-USDT-SWAP", ("USDT", None, False, True)),
    ],
)
def test_what_a_symbol_says(venue, symbol, terms):
    assert terms_of(venue, symbol) == terms


def test_a_crossed_book_is_counted(tmp_path):
    paths = files.saved(tmp_path, files.tardis([*STEPS, (400, "bid", 101, 1), (500, "bid", 101, 0)]))
    assert quality(*paths)["crossed_books"] == 1


def test_levels_and_orders_of_one_series_do_not_mix(real_data):
    with pytest.raises(pitsim.InputError, match="both order by order and by price level"):
        watch(*real_data.glob("databento/ARL_*"))


def test_levels_must_be_in_order(tmp_path):
    content = files.tardis_snapshots(STEPS)[0].replace(b"102,3", b"99,3")
    with pytest.raises(pitsim.InputError, match="line 4: its levels are not in order"):
        watch(*files.saved(tmp_path, [content]))


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_memory_is_flat_at_ten_times_the_file(tmp_path, compiled, monkeypatch):
    # Left to adjust this itself, glibc keeps freed buffers by chance, which moves the peak by a fifth at any size.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", str(1 << 17))
    script = (
        "import pitsim, sys; pitsim.backtest(pitsim.Strategy, sys.argv[1]); print(open('/proc/self/status').read())"
    )

    def peak(count):
        steps = [(n // 40, "bid", 1000 - n % 40 - n // 40 % 50, n % 7) for n in range(count)]
        [path] = files.saved(tmp_path, files.binance(steps))
        status = subprocess.check_output([sys.executable, "-W", "ignore", "-c", script, path], text=True)
        return int(status.partition("VmHWM:")[2].split()[0])

    assert peak(2_000_000) < 1.15 * peak(200_000)
