"""Speed and memory, each as a ratio to a peer in the same run. A missed target is reported, and fails nothing."""

import csv
import gc
import io
import subprocess
import sys
import tracemalloc
from datetime import timedelta
from functools import partial

import pytest

import pitsim
from benchmarks.conftest import report
from benchmarks.peers import Liquibook, run_calls, run_plain
from benchmarks.plain_book import PlainBook
from benchmarks.workload import MIDDLE, OPENING, SERIES, TICK, generate, market_text, write_flow

OPERATIONS = 500_000


class Setting:
    """A workload with its files, and the ways to run it."""

    def __init__(self, folder, count=OPERATIONS, resting=7_500):
        self.folder = folder
        self.workload = generate(count, resting)
        self.market = self.load(market_text())
        self.opening = pitsim.read_flow(write_flow(folder / "opening.csv", self.workload.opening), self.market)
        later = OPENING + timedelta(minutes=5)
        self.flow = pitsim.read_flow(write_flow(folder / "flow.csv", self.workload.operations, later), self.market)
        self.operations = list(map(tuple, self.workload.operations))  # which the drivers unpack faster
        gc.freeze()  # or every collection would walk the workload

    def load(self, text):
        (self.folder / "market.toml").write_text(text)
        return pitsim.Exchange.from_file(self.folder / "market.toml").market

    def process(self, market=None, prepare=None):
        exchange = pitsim.Exchange(market or self.market)
        exchange.process(self.opening)
        if prepare:
            prepare(exchange)
        return partial(exchange.process, self.flow)

    def calls(self):
        return self.warmed(partial(run_calls, pitsim.Exchange(self.market)))

    def liquibook(self, reports_fills):
        return self.warmed(Liquibook(reports_fills).run)

    def plain(self):
        return self.warmed(partial(run_plain, PlainBook()))

    def warmed(self, run):
        run(self.workload.opening)
        return partial(run, self.operations)

    def peers(self):
        return {"liquibook": partial(self.liquibook, True), "silent_liquibook": partial(self.liquibook, False)}


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    setting = Setting(tmp_path_factory.mktemp("calm"))
    result = setting.process()()
    assert result.trades[["maker_order", "taker_order", "price", "quantity"]].tolist() == setting.workload.fills
    assert len(result.rejections) == 0
    return setting


def test_process(race, calm):
    race.run(calm.process, **calm.peers(), plain_book=calm.plain)
    report("process, against liquibook reporting its fills", race.ratio("liquibook", "ours"), at_least=20)
    report("process, against liquibook reporting nothing", race.ratio("silent_liquibook", "ours"), at_least=20)
    report("process, against a plain SortedDict book", race.ratio("plain_book", "ours"))
    for name in race.seconds:
        race.rate(name, OPERATIONS)


def test_submit_and_cancel(race, calm):
    race.run(calm.calls, rounds=6, **calm.peers())
    report("submit and cancel, against liquibook reporting its fills", race.ratio("liquibook", "ours"), at_least=2)
    report("submit and cancel, against liquibook reporting nothing", race.ratio("silent_liquibook", "ours"), at_least=2)
    race.rate("ours", OPERATIONS)


def test_run_a_million_rows(race, tmp_path):
    workload = generate(1_000_000 - 7_500)
    flow = write_flow(tmp_path / "flow.csv", workload.opening + workload.operations)
    del workload
    (tmp_path / "market.toml").write_text(market_text())
    command = [sys.executable, "-m", "pitsim", "run", tmp_path / "market.toml", flow, "--out", tmp_path / "out"]

    def read_only():
        with flow.open(newline="") as file:
            for _ in csv.DictReader(file):
                pass

    race.run(lambda: partial(subprocess.run, command, check=True, capture_output=True), reader=lambda: read_only)
    report("pitsim run, in times what csv.DictReader takes to read the file", race.ratio("ours", "reader"), at_most=1.5)


def test_ten_times_the_resting_orders(race, calm, tmp_path):
    race.run(Setting(tmp_path, resting=75_000).process, rounds=16, calm=calm.process)
    report("cost of ten times the resting orders", race.ratio("ours", "calm"), at_most=2)


def test_an_order_a_billion_ticks_away(race, calm):
    def outliers(exchange):
        assert exchange.submit(SERIES, "A0", "sell", 1, (MIDDLE + 10**9) * TICK).status == "open"
        assert exchange.submit(SERIES, "A0", "buy", 1, (MIDDLE - 10**9) * TICK).status == "open"

    unbanded = calm.load(market_text(banded=False))
    race.run(partial(calm.process, unbanded, outliers), rounds=16, calm=partial(calm.process, unbanded))
    report("cost of an order a billion ticks away on each side", race.ratio("ours", "calm"), at_most=2)


def test_waiting_stops(race, calm):
    """Against the same stops cancelled, so that both registers are of one size."""

    def stops(exchange):
        for number in range(100_000):
            side, away = ("buy", 1) if number % 2 else ("sell", -1)
            stop_price = (MIDDLE + away * (2000 + number % 5000)) * TICK
            assert exchange.submit(SERIES, "A0", side, 1, stop_price=stop_price).status == "waiting"

    def cancelled_stops(exchange):
        stops(exchange)
        for number in range(100_000):
            assert exchange.cancel(len(calm.opening) + 1 + number).status == "cancelled"

    race.run(partial(calm.process, None, stops), rounds=24, calm=partial(calm.process, None, cancelled_stops))
    report("cost of 100,000 waiting stops", race.ratio("ours", "calm"), at_most=1.05)


def test_idle_accounts(race, calm):
    crowded = calm.load(market_text(accounts=20_000))
    race.run(partial(calm.process, crowded), rounds=10, calm=calm.process)
    report("cost of 200 times the accounts", race.ratio("ours", "calm"))


def test_clearing(race, calm):
    def clearing(market):
        exchange = pitsim.Exchange(market)
        for number in range(0, len(market.accounts), 2):
            price = (MIDDLE + number % 101 - 50) * TICK
            exchange.submit(SERIES, f"A{number}", "buy", 3, price)
            assert exchange.submit(SERIES, f"A{number + 1}", "sell", 3, price).filled == 3
        return exchange.close_day

    def writer():
        rows = [("2016-12-01", "evening", f"A{n}", SERIES, 3, "-150.00", "4.50") for n in range(1_000_000)]
        return partial(csv.writer(io.StringIO()).writerows, rows)

    large, small = (calm.load(market_text(accounts=count)) for count in (100_000, 10_000))
    race.run(partial(clearing, large), rounds=6, writer=writer, tenth=partial(clearing, small))
    report("clearing 100,000 positions, in times csv.writer's million rows", race.ratio("ours", "writer"), at_most=1)
    report("cost of clearing ten times the positions", race.ratio("ours", "tenth"), at_most=12)


def test_memory(calm):
    """The most over a range of sizes, because tables grow in steps."""
    exchange, worst = pitsim.Exchange(calm.market), 0.0
    tracemalloc.start()
    for count in range(1, 1_000_001):
        price = (MIDDLE - 1 - count % 800) * TICK
        assert exchange.submit(SERIES, f"A{count % 100}", "buy", 1, price, id=f"o{count}").status == "open"
        if count >= 100_000 and count % 1000 == 0:
            worst = max(worst, tracemalloc.get_traced_memory()[0] / count)
    tracemalloc.stop()
    report("bytes allocated for a resting order with an id, at worst", worst, at_most=160)
