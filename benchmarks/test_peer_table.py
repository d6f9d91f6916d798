"""Five workloads and a real day, each against the peers, whose results are first checked against ours."""

import gc
from functools import partial
from importlib.util import find_spec

import pytest

from benchmarks.conftest import Race, report, tabulate
from benchmarks.setting import OPERATIONS, Setting
from benchmarks.workload import MIDDLE, TICK, generate, real_day
from benchmarks.yardstick import Yardstick
from tests.conftest import SHARED

VTBR = SHARED / "data" / "qsh" / "OrdLog.VTBR-6.16.2016-04-26.qsh"
WORKLOADS = {
    "calm": (partial(generate, OPERATIONS), {}),
    "flash crash": (partial(generate, OPERATIONS, crashes=True), {"band": 6000}),
    "a million resting": (partial(generate, OPERATIONS, 1_000_000), {"for_peers": 10_000}),
    "amend-heavy": (partial(generate, OPERATIONS, amends=30), {}),
    "a thousand series": (partial(generate, OPERATIONS, 30_000, series=1000), {"series": 1000, "band": 6000}),
    "VTBR": (partial(real_day, VTBR, 200_000), {"middle": 200_000, "band": 150_000}),
}
TARGETS = {"calm": 0.8, "a thousand series": 0.5}  # of `process`, as a share of the yardstick's speed


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    return Setting(tmp_path_factory.mktemp("calm"), generate(OPERATIONS))


def check(setting, peers):
    expected, process, calls = setting.workload.fills, setting.process(), setting.calls()
    result = process()
    assert (result.trades[["maker_number", "taker_number", "price", "quantity"]].tolist(), len(result.rejections)) == (
        expected,
        0,
    )
    calls()
    exchange, called = process.func.__self__, calls.args[0]
    books = [exchange.depth(contract.code, None) for contract in setting.market.contracts]
    assert [called.depth(contract.code, None) for contract in setting.market.contracts] == books
    (work := setting.liquibook(True))()
    last = max(operation[0] for operation in setting.peers_operations)
    expected = [fill for fill in expected if fill[1] <= last]
    assert work.func.__self__.fills() == expected
    # It reports no fills, so compare its final book with a plain book whose fills equal ours.
    if "limit-order-book" in peers:
        (work := setting.limit_order_book())()
        assert sorted(fill for book in setting.plain_books for fill in book.fills) == sorted(expected)
        for book, theirs in zip(setting.plain_books, work.func.__self__.books, strict=True):
            for levels, volume in zip(book.sides, (theirs.volume_sell, theirs.volume_buy), strict=True):
                assert [volume(abs(rank)) for rank in levels] == [sum(queue.values()) for queue in levels.values()]


@pytest.mark.parametrize("name", TARGETS)
def test_against_the_yardstick(race: Race, calm, tmp_path, name):
    """It has no untimed opening, so each side's time is divided by its own count of operations."""
    make, terms = WORKLOADS[name]
    setting = calm if name == "calm" else Setting(tmp_path, make(), **terms)
    opening, operations, fills = setting.workload
    yardstick = Yardstick(opening + operations, TICK, MIDDLE)
    assert yardstick.prepare()() == len(setting.process()().trades) == len(fills)
    race.run(
        setting.process, yardstick=yardstick.prepare, trades=lambda: partial(getattr, setting.process()(), "trades")
    )
    share = race.ratio("yardstick", "ours") * len(operations) / yardstick.count
    report(f"process on {name}, as a share of the yardstick's speed", share, at_least=TARGETS[name])
    report("  result.trades, in times the process that made them", race.ratio("trades", "ours"), at_most=0.5)
    race.rate("ours", len(operations))
    race.rate("yardstick", yardstick.count)


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload(race: Race, calm, tmp_path, name):
    if name == "VTBR" and not VTBR.exists():
        pytest.skip(f"{VTBR} is missing")
    make, terms = WORKLOADS[name]
    setting = calm if name == "calm" else Setting(tmp_path, make(), **terms)
    peers = {"liquibook": partial(setting.liquibook, False), "liquibook, reporting": partial(setting.liquibook, True)}
    if find_spec("limit_order_book"):
        peers["limit-order-book"] = setting.limit_order_book
    check(setting, peers)
    others = {"plain book": setting.plain} if name == "calm" else {"calm": calm.process}
    rounds = {"calm": 8, "a million resting": 2}.get(name, 4)
    race.run(setting.process, rounds=rounds, calls=setting.calls, **others, **peers)
    count, theirs = len(setting.operations), len(setting.peers_operations)
    row = {"fills": f"{len(setting.workload.fills):,}", "process, M/s": race.millions("ours", count)}
    if name != "calm":
        row["of calm"] = race.ratio("calm", "ours") * count / OPERATIONS
        report(f"process on {name}, as a share of calm", row["of calm"])
    for title, ours, cells in (("process", "ours", row), ("calls", "calls", {"M/s": race.millions("calls", count)})):
        ratios = {peer: race.ratio(peer, ours) * count / theirs for peer in peers}
        tabulate(f"{title}, in times each peer", name, cells | ratios)
    tabulate("the peers, million operations a second", name, {peer: race.millions(peer, theirs) for peer in peers})
    if name == "calm":
        for peer in peers.keys() & {"limit-order-book"}:
            report(f"submit and cancel, against {peer}", race.ratio(peer, "calls"), at_least=3)
        report("process, against a plain SortedDict book", race.ratio("plain book", "ours"))
    gc.unfreeze()
