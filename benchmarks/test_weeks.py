"""A server after ten days of 100,000 FIX orders, against one after a single such day."""

import random
import statistics
import time
import uuid
from contextlib import ExitStack
from datetime import timedelta

import psutil
import pytest

from benchmarks.conftest import report
from benchmarks.fix_load import pipeline, requests
from benchmarks.round_trip import log_on
from benchmarks.workload import generate, market_text
from gateway.journal.history import History
from tests.live import Server, fix_message

ORDERS = 100_000
MARKET = market_text(2).replace("[[series]]", 'calendar = "daily"\n[[series]]')
SELF_TRADES = '[market]\nself_trade = "allow"'


def a_day(seed):
    """Its ids are those of no other day."""
    workload = generate(2 * ORDERS, seed=seed)
    orders = [each for each in workload.opening + workload.operations if each.quantity][:ORDERS]
    return [each._replace(id=each.id + seed * 10 * ORDERS) for each in orders]


def trade_for(server, days):
    """The last day is left open, as it is while clients trade. Returns each day's seconds of trading and of pause."""
    times = []
    for day in range(1, days + 1):
        trading = pipeline(server.fix_port, server.tokens, a_day(day))
        if day < days:
            times.append((trading, end_the_day(server)))
    return times


def end_the_day(server):
    """Waits until it is compressed. Returns for how many seconds the clearing and the closing kept the server busy."""
    before = len(list(server.data.glob("days/*.register")))
    with server.client("operator") as operator:
        tomorrow, start = operator.clock().time + timedelta(1), time.perf_counter()
        operator.set_clock(tomorrow)
        while len(list(server.data.glob("days/*.register"))) == before:
            time.sleep(0.005)
        operator.clock()
        pause = time.perf_counter() - start
    while list(server.data.glob("days/*.journal")):
        time.sleep(0.1)
    return pause


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(what, measure, servers, rounds):
    found = [[measure(server) for server in servers] for _ in range(rounds)]
    report(f"ten days against one: {what}", statistics.median(ten / one for one, ten in found), at_most=1.5)
    return statistics.median(ten for _, ten in found)


def restart(server):
    server.kill()
    return seconds(server.start)


def test_ten_days_against_one(tmp_path_factory):
    with ExitStack() as stack:
        options = "--durability", "process", "--speed", 1
        servers = [stack.enter_context(Server(tmp_path_factory.mktemp("days"), *options, market=MARKET)) for _ in "ab"]
        _, times = (trade_for(server, days) for server, days in zip(servers, (1, 10), strict=True))
        share = statistics.median(pause / trading for trading, pause in times)
        report("a day's clearing and closing, in times what its pipelined orders took", share)
        report("  seconds", statistics.median(pause for _, pause in times))
        memory = compare("memory", lambda server: psutil.Process(server.process.pid).memory_info().rss, servers, 1)
        report("  MB after ten days", memory / 1e6)
        clients = {server: stack.enter_context(server.client("A0")) for server in servers}
        last = compare("/fills?limit=1", lambda server: seconds(lambda: clients[server].fills(limit=1)), servers, 99)
        report("  ms", last * 1000)
        report("  seconds", compare("restart after a kill", restart, servers, 7))
        days = History(servers[1].data, whole=False).days
        on_disk = sum(path.stat().st_size for day in days for path in (day.register, day.packed))
        assert len(days) == 9
        report("bytes on disk for an order of a closed day", on_disk / ORDERS / len(days), at_most=150)


@pytest.mark.parametrize("ids", ["numbered", "random UUID"])
def test_a_day_of_one_order_in_flight_on_disk(tmp_path, ids):
    """Each order then has a record of its own."""
    chance, orders = random.Random(1), requests(a_day(1)[: ORDERS // 4])
    with Server(tmp_path, "--durability", "process", market=MARKET.replace("[market]", SELF_TRADES)) as server:
        with log_on(server.fix_port, server.tokens["A0"]) as line:
            for number, (type, fields) in enumerate(orders, 2):
                id, _, terms = fields.partition("|")
                id = id if ids == "numbered" else f"11={uuid.UUID(bytes=chance.randbytes(16), version=4)}"
                line.sendall(fix_message("A0", number, type, f"{id}|{terms}"))
                line.recv(1 << 16)
        end_the_day(server)
    on_disk = sum(path.stat().st_size for path in server.data.glob("days/*"))
    report(f"  one in flight, with {ids} ids", on_disk / len(orders), at_most=150)
