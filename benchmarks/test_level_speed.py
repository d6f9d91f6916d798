"""Backtests on price levels and trades, against hftbacktest, on five minutes of Binance's BTCUSDT perpetual."""

import contextlib
import gzip
import io
from functools import partial

import numpy as np
import pytest

import pitsim
from benchmarks.conftest import report, tabulate
from benchmarks.test_backtest_speed import LATENCY, Waking, backtest
from pitsim._backtest.probes import Prober, choose_probes
from tests.conftest import SHARED

BINANCE = SHARED / "data" / "binance" / "btcusdt_20240808.gz"
TICK, LOT, REST = 0.1, 0.001, 30 * 10**9
pytestmark = [
    pytest.mark.filterwarnings("ignore"),
    pytest.mark.skipif(not BINANCE.exists(), reason=f"{BINANCE} is missing"),
]
hft, numba = pytest.importorskip("hftbacktest"), pytest.importorskip("numba")


def convert():
    from hftbacktest.data.utils import binancefutures

    with contextlib.redirect_stdout(io.StringIO()):
        return binancefutures.convert(str(BINANCE), buffer_size=1_000_000)


def simulation(events, kind=hft.ROIVectorMarketDepthBacktest, model="cautious", latency=LATENCY):
    """The caller must keep `events` alive, as hftbacktest does not."""
    asset = hft.BacktestAsset().data([events]).linear_asset(1.0).constant_order_latency(latency, latency)
    asset = asset.risk_adverse_queue_model() if model == "cautious" else asset.power_prob_queue_model(float(model[6:]))
    asset = asset.no_partial_fill_exchange().trading_value_fee_model(0.0, 0.0).tick_size(TICK).lot_size(LOT)
    return kind([asset.roi_lb(55_000.0).roi_ub(70_000.0)])


@numba.njit
def waking(run):
    while run.elapse(100_000_000) == 0:
        run.depth(0).best_bid  # noqa: B018
    return run.depth(0).best_bid


@numba.njit
def probing(run, times, prices, buys, filled_at):
    """A step of no price cancels the probe that it names in `buys`."""
    run.elapse(1)
    for step in range(len(times)):
        if times[step] > run.current_timestamp:
            run.elapse(times[step] - run.current_timestamp)
        if not prices[step]:
            run.cancel(0, buys[step], False)
        elif buys[step]:
            run.submit_buy_order(0, step, prices[step], LOT, hft.GTC, hft.LIMIT, False)
        else:
            run.submit_sell_order(0, step, prices[step], LOT, hft.GTC, hft.LIMIT, False)
    run.elapse(10**9)
    orders = run.orders(0).values()
    while orders.has_next():
        order = orders.get()
        if order.status == hft.FILLED:
            filled_at[order.order_id] = order.exch_timestamp


def test_in_memory(race):
    events, recording = convert(), pitsim.read_recording(BINANCE)
    kinds = {"vector book": hft.ROIVectorMarketDepthBacktest, "hashed book": hft.HashMapMarketDepthBacktest}
    peers = {name: lambda kind=kind: partial(waking, simulation(events, kind)) for name, kind in kinds.items()}
    assert {round(job()(), 1) for job in peers.values()} == {float(backtest(Waking, recording).strategy.book().bid)}
    race.run(lambda: partial(backtest, Waking, recording), **peers)
    ratio = min(race.ratio(name, "ours") for name in peers)
    report("price-level backtest in memory, in times hftbacktest's faster book", ratio, at_least=3)


def test_from_the_raw_file(race):
    def theirs():
        events = convert()
        return waking(simulation(events))

    theirs()  # so that numba's compiling is not counted
    race.run(lambda: partial(backtest, Waking, BINANCE), 4, theirs=lambda: theirs)
    report("the same from the raw file, in times its converter and its run", race.ratio("theirs", "ours"), at_least=5)


@pytest.mark.parametrize("model", ["cautious", "power:2"])
def test_fills_agree(tmp_path, model):
    """hftbacktest's converter drops Binance's stream of best prices, so pitsim is also given a file without it."""
    lines = gzip.decompress(BINANCE.read_bytes()).splitlines(True)
    (tmp_path / "bare").write_bytes(b"".join(line for line in lines if b"bookTicker" not in line))
    whole, bare = (pitsim.read_recording(path) for path in (BINANCE, tmp_path / "bare"))
    probes = choose_probes(bare, REST)
    theirs = their_fills(probes, model)
    for name, recording in (("the same data", bare), ("with best prices", whole)):
        ours = {}
        for side in range(2):
            ours |= Prober(recording, [each for each in probes if each.side == side], REST, model).filled_at
        both = ours.keys() & theirs.keys()
        row = {
            "probes": len(probes),
            "both fill": len(both),
            "at the same time": sum(ours[each] == theirs[each] for each in both),
            "ours later": sum(ours[each] > theirs[each] for each in both),
            "only ours": len(ours) - len(both),
            "only theirs": len(theirs) - len(both),
        }
        tabulate("one-lot probes, against hftbacktest", f"{model}, {name}", {key: str(n) for key, n in row.items()})
        assert recording is whole or len(ours.keys() ^ theirs.keys()) <= len(probes) // 100


def their_fills(probes, model):
    steps = sorted(
        [*((each.time, True, each) for each in probes), *((each.time + REST, False, each) for each in probes)]
    )
    numbers = {probe: step for step, (_, is_new, probe) in enumerate(steps) if is_new}
    columns = [
        (time, probe.ticks * TICK, not probe.side) if is_new else (time, 0.0, numbers[probe])
        for time, is_new, probe in steps
    ]
    times, prices, buys = (
        np.array(column, kind) for column, kind in zip(zip(*columns, strict=True), "ldl", strict=True)
    )
    filled_at = np.zeros(len(steps), np.int64)
    events = convert()
    probing(simulation(events, model=model, latency=0), times, prices, buys, filled_at)
    return {probe: int(filled_at[step]) for probe, step in numbers.items() if filled_at[step]}
