"""Backtests against hftbacktest on the same events in memory, and against themselves on ten times the events."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import pitsim
from benchmarks.conftest import report
from benchmarks.recorded import feed, write_dbn
from benchmarks.test_peer_table import WORKLOADS
from benchmarks.workload import MIDDLE, TICK, generate
from gateway.reading.streams import zstd
from tests.conftest import SHARED
from tests.helpers import EXAMPLES, command_line
from tests.recorded import history, itch, save

pytestmark = pytest.mark.filterwarnings("ignore:the strategy sent no orders")
LATENCY = 10**6
REAL_FILES = {
    "qsh": "qsh/OrdLog.VTBR-6.16.2016-04-26.qsh",
    "lobster": "lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv",
}


class Waking(pitsim.Strategy):
    """Reads the best bid every 100 ms."""

    calls = 0

    def on_start(self):
        self.seen = self.book()
        self.every("100ms", self.wake)

    def wake(self):
        self.calls += 1
        self.bid = self.seen.bid


class Watching(pitsim.Strategy):
    """Reads the best bid whenever the book changes."""

    calls = 0

    def on_book(self, book):
        self.calls += 1
        self.bid = book.bid


@pytest.fixture(scope="module")
def records():
    return feed(generate(1_000_000))


def backtest(strategy, recording):
    return pitsim.backtest(strategy, recording, latency=f"{LATENCY}ns")


def hftbacktest_runners(records):
    """A job for each of hftbacktest's two kinds of book. The strategy is compiled by numba, and wakes every 100 ms."""
    hft, numba = pytest.importorskip("hftbacktest"), pytest.importorskip("numba")
    actions = {"A": hft.ADD_ORDER_EVENT, "C": hft.CANCEL_ORDER_EVENT, "M": hft.MODIFY_ORDER_EVENT, "F": hft.FILL_EVENT}
    events = np.zeros(len(records), hft.event_dtype)
    events["ev"] = np.select([records["action"] == ord(letter) for letter in actions], list(actions.values()))
    events["ev"] |= np.where(records["side"] == ord("B"), hft.BUY_EVENT, hft.SELL_EVENT).astype(np.uint64)
    events["ev"] |= hft.EXCH_EVENT | hft.LOCAL_EVENT
    events["exch_ts"], events["local_ts"] = records["ts_event"], records["ts_event"] + LATENCY
    events["px"], events["qty"], events["order_id"] = records["price"] / 1e9, records["size"], records["order_id"]

    @numba.njit
    def waking(simulation):
        bid = 0.0
        while simulation.elapse(100_000_000) == 0:
            bid = simulation.depth(0).best_bid
        return bid, simulation.depth(0).best_bid

    def prepare(kind):
        asset = hft.BacktestAsset().data([events]).linear_asset(1.0).constant_order_latency(LATENCY, LATENCY)
        asset = asset.l3_fifo_queue_model().no_partial_fill_exchange().trading_value_fee_model(0.0, 0.0)
        asset = asset.tick_size(TICK).lot_size(1).roi_lb(0.0).roi_ub(2.0 * MIDDLE * TICK)
        return partial(waking, kind([asset]))

    kinds = {"vector book": hft.ROIVectorMarketDepthBacktest, "hashed book": hft.HashMapMarketDepthBacktest}
    return {name: partial(prepare, kind) for name, kind in kinds.items()}


@pytest.mark.parametrize("name", ["flash crash", "a million resting", "amend-heavy"])
def test_other_workloads_against_hftbacktest(race, tmp_path, name):
    """Only the final best bid is compared, because hftbacktest matches nothing and so has no fills."""
    records = feed(WORKLOADS[name][0]())
    recording, peers = pitsim.read_recording(write_dbn(tmp_path / "flow.dbn", records)), hftbacktest_runners(records)
    assert [job()()[1] for job in peers.values()] == [backtest(Waking, recording).strategy.book().bid] * 2
    race.run(lambda: partial(backtest, Waking, recording), rounds=1 if "million" in name else 4, **peers)
    report(f"backtest on {name}, in times hftbacktest's faster book", min(race.ratio(peer, "ours") for peer in peers))


@pytest.mark.parametrize(("strategy", "target"), [(Waking, 6), (Watching, 0.75)], ids=["waking", "watching"])
def test_against_hftbacktest(race, records, tmp_path, strategy, target):
    recording = pitsim.read_recording(write_dbn(tmp_path / "flow.dbn", records))
    peers = hftbacktest_runners(records)
    ours = backtest(strategy, recording).strategy
    # This also makes numba compile hftbacktest's strategy.
    assert [job()()[1] for job in peers.values()] == [ours.book().bid] * 2
    instants = len(np.unique(records["ts_event"]))
    assert ours.calls == (
        instants if strategy is Watching else (records["ts_event"][-1] - records["ts_event"][0]) // 10**8
    )
    race.run(lambda: partial(backtest, strategy, recording), **peers)
    times = min(race.ratio(peer, "ours") for peer in peers)
    report(f"backtest with {ours.calls:,} callbacks, in times hftbacktest's faster book", times, at_least=target)
    for name in ("ours", *peers):
        race.rate(name, len(records))


@pytest.mark.parametrize("format", ["dbn.zst", "itch", *REAL_FILES])
def test_from_a_file_against_from_memory(race, records, tmp_path, format):
    """A real day lasts so long that waking would be all of its time, so there the strategy does nothing."""
    if format == "dbn.zst":
        path, strategy = tmp_path / "flow.dbn.zst", Waking
        path.write_bytes(zstd.compress(write_dbn(tmp_path / "flow.dbn", records).read_bytes()))
    elif format == "itch":
        path, strategy = save(tmp_path, itch(history(1, 30_000))), pitsim.Strategy
    elif not (path := SHARED / "data" / REAL_FILES[format]).exists():
        pytest.skip(f"{path} is missing")
    else:
        strategy = pitsim.Strategy
    recording = pitsim.read_recording(path)
    race.run(lambda: partial(backtest, strategy, path), memory=lambda: partial(backtest, strategy, recording))
    share, target = race.ratio("memory", "ours"), 0.5 if format == "dbn.zst" else None
    report(f"backtest from {format}, as a share of its speed in memory", share, at_least=target)


def test_the_report_s_share(race, records, tmp_path):
    maker = EXAMPLES / "strategies" / "market_maker.py"
    command = ("backtest", maker, write_dbn(tmp_path / "flow.dbn", records), "--out", tmp_path)
    assert command_line(*command).returncode == 0
    race.run(lambda: partial(command_line, *command), 4, bare=lambda: partial(command_line, *command, "--no-report"))
    report("pitsim backtest with its report, against --no-report", race.ratio("ours", "bare"), at_most=1.6)


def test_ten_times_the_recording(race, records, tmp_path):
    """From files, so the check of the recording and its reading are counted too."""
    short, long = (write_dbn(tmp_path / f"{count}.dbn", records[:400_000], count) for count in (1, 10))
    race.run(lambda: partial(backtest, Waking, long), rounds=6, tenth=lambda: partial(backtest, Waking, short))
    report("time for ten times the recording, read from a file", race.ratio("ours", "tenth"), at_most=11)
    race.rate("ours", 4_000_000)

    def peak_bytes(path):
        program = (
            "import pathlib, re, pitsim; result = pitsim.backtest(pitsim.Strategy, __import__('sys').argv[1]);"
            "print(re.search(r'VmHWM:\\s*(\\d+)', pathlib.Path('/proc/self/status').read_text())[1])"
        )
        return 1024 * int(subprocess.run([sys.executable, "-c", program, path], capture_output=True, check=True).stdout)

    if sys.platform == "linux":
        small, large = peak_bytes(short), peak_bytes(long)
        report("  peak memory, in times that of a tenth", large / small)
        report(
            "  bytes more for each trade more", (large - small) / (9 * (records[:400_000]["action"] == ord("F")).sum())
        )
