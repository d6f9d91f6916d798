"""Speed and memory, each as a ratio to a peer in the same run. A missed target is reported, and fails nothing."""

import csv
import gc
import io
import re
import subprocess
import sys
import time
from array import array
from functools import partial

import numpy as np
import openpyxl
import psutil
import pytest

import pitsim
from benchmarks.conftest import report, tabulate
from benchmarks.setting import OPERATIONS, Setting
from benchmarks.workload import MIDDLE, SERIES, TICK, code_of, generate, market_text, write_flow


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    return Setting(tmp_path_factory.mktemp("calm"), generate(OPERATIONS))


def test_the_tail_of_single_calls(calm):
    """The orders have ids, so that every table grows. An empty call shows what the machine alone does to a tail."""

    def times_of(submit, cancel):
        times, clock = array("q", bytes(8 * len(operations))), time.perf_counter_ns
        for index, (number, account, side, quantity, price, tif, id) in enumerate(operations):
            start = clock()
            submit(SERIES, account, side, quantity, price, tif=tif, id=id) if quantity else cancel(number)
            times[index] = clock() - start
        return np.percentile(times, [50, 99.9, 99.99, 100]) / 1000

    workload = generate(1_000_000, 300_000)
    operations = [
        (id, account, "buy" if buys else "sell", quantity, price, "ioc" if immediate else "day", f"o{id}")
        for id, account, buys, quantity, price, immediate, *_ in workload.opening + workload.operations
    ]
    gc.freeze()
    exchanges = (pitsim.Exchange(calm.market) for _ in range(5))
    ours = np.median([times_of(exchange.submit, exchange.cancel) for exchange in exchanges], axis=0)
    idle = np.median([times_of(lambda *_, **__: None, id) for _ in range(5)], axis=0)
    for name, figures in (("pitsim", ours), ("an empty call", idle)):
        tabulate("single calls, in us", name, dict(zip(("median", "p99.9", "p99.99", "max"), figures, strict=True)))
    report("p99.9 of single calls, in times their median", ours[1] / ours[0], at_most=10)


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


def test_files_as_spreadsheets_save_them(race, calm, tmp_path):
    clean = write_flow(tmp_path / "clean.csv", generate(200_000).operations)
    text = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", clean.read_text().replace(",", ";").replace(".", ","))
    text, prices = re.subn(r";(\d{3})(\d{3});", r";\1 \2,00;", text)
    assert prices > 100_000
    (tmp_path / "local.csv").write_text(text, "utf-16")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    with clean.open(newline="") as file:
        for row in csv.reader(file):
            sheet.append([cell or None for cell in row])
    book.save(tmp_path / "book.xlsx")

    def reading(name):
        return lambda: partial(pitsim.read_flow, tmp_path / name, calm.market)

    race.run(reading("clean.csv"), rounds=4, local=reading("local.csv"), book=reading("book.xlsx"))
    report("reading UTF-16 with decimal commas and dotted dates, in times the clean file", race.ratio("local", "ours"))
    report("reading .xlsx, in times the clean file", race.ratio("book", "ours"))


def test_help(race):
    def python(*arguments):
        return lambda: partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)

    race.run(python("-m", "pitsim", "--help"), rounds=20, numpy=python("-c", "import numpy"))
    report("pitsim --help, in times importing NumPy", race.ratio("ours", "numpy"), at_most=5)


def test_ten_times_the_resting_orders(race, calm, tmp_path):
    race.run(Setting(tmp_path, generate(OPERATIONS, 75_000)).process, rounds=16, calm=calm.process)
    report("cost of ten times the resting orders", race.ratio("ours", "calm"), at_most=2)


def test_an_order_a_billion_ticks_away(race, calm):
    def outliers(exchange):
        assert exchange.submit(SERIES, "A0", "sell", 1, (MIDDLE + 10**9) * TICK).status == "open"
        assert exchange.submit(SERIES, "A0", "buy", 1, (MIDDLE - 10**9) * TICK).status == "open"

    unbanded = calm.load(market_text(band=None))
    race.run(partial(calm.process, unbanded, outliers), rounds=16, calm=partial(calm.process, unbanded))
    report("cost of an order a billion ticks away on each side", race.ratio("ours", "calm"), at_most=2)


def test_waiting_stops(race, calm):
    """The baseline has the same stops, cancelled, so that both order registers are the same size."""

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


@pytest.mark.parametrize("crashes", [False, True], ids=["calm", "flash crash"])
def test_continuous_calls(race, tmp_path, crashes):
    """All 10,000 accounts trade, and each has some hundred times the margin that it needs."""
    setting = Setting(tmp_path, generate(OPERATIONS, crashes=crashes, accounts=10_000), accounts=10_000)
    text = market_text(10_000, None).replace("RUB = 1000000000000", "RUB = 200000000")
    uird = 'family = "UIRD"\nunderlying = "UIRD-3M"\ntick = 25\ntick_value = 25\ncurrency = "RUB"\n'
    watched, plain = (
        setting.load(text.replace('family = "MIX"', uird + more)) for more in ("", 'calls = "at_clearing"')
    )
    race.run(partial(setting.process, watched), rounds=24, plain=partial(setting.process, plain))
    flow = "flash crash" if crashes else "calm"
    report(f"rate with continuous calls on the {flow} flow, as a share", race.ratio("plain", "ours"), at_least=0.9)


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
    """Reports the worst bytes per order over a range of sizes, because tables grow in steps."""
    exchange, worst, process = pitsim.Exchange(calm.market), 0.0, psutil.Process()
    before = process.memory_info().rss
    for count in range(1, 1_000_001):
        price = (MIDDLE - 1 - count % 800) * TICK
        assert exchange.submit(SERIES, f"A{count % 100}", "buy", 1, price, id=f"o{count}").status == "open"
        if count >= 100_000 and count % 1000 == 0:
            worst = max(worst, (process.memory_info().rss - before) / count)
    report("bytes resident for a resting order with an id, at worst", worst, at_most=160)


def test_memory_of_positions(calm):
    """Each order is cancelled at once, so the same number of orders in one series shows what the orders take."""
    market, process = calm.load(market_text(accounts=1000, series=500)), psutil.Process()

    def growth(series):
        exchange = pitsim.Exchange(market)
        for code in map(code_of, range(500)):
            exchange.cancel(exchange.submit(code, "A0", "buy", 1, MIDDLE * TICK).order)
        before = process.memory_info().rss
        for count in range(500_000):
            ack = exchange.submit(code_of(count // 1000 % series), f"A{count % 1000}", "buy", 1, MIDDLE * TICK)
            assert exchange.cancel(ack.order).status == "cancelled"
        return process.memory_info().rss - before, exchange

    (few, _kept), (many, _) = growth(1), growth(500)
    report("bytes resident for a position", (many - few) / 499_000, at_most=128)
