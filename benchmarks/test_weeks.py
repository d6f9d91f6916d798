"""A server after ten days of 100,000 FIX orders, against one after a single such day."""

import statistics
import time
from contextlib import ExitStack
from datetime import timedelta

import psutil

from benchmarks.conftest import report
from benchmarks.fix_load import pipeline
from benchmarks.workload import generate, market_text
from gateway.journal.history import History
from tests.live import Server

ORDERS = 100_000
MARKET = market_text(2).replace("[[series]]", 'calendar = "daily"\n[[series]]')


def a_day(seed):
    """Its ids are those of no other day."""
    workload = generate(2 * ORDERS, seed=seed)
    orders = [each for each in workload.opening + workload.operations if each.quantity][:ORDERS]
    return [each._replace(id=each.id + seed * 10 * ORDERS) for each in orders]


def trade_for(server, days):
    """The last day is left open, as it is while clients trade."""
    for day in range(days):
        if day:
            with server.client("operator") as operator:
                operator.set_clock(operator.clock().time + timedelta(1))
        pipeline(server.fix_port, server.tokens, a_day(day + 1))
    while list(server.data.glob("days/*.journal")):
        time.sleep(0.1)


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
        for server, days in zip(servers, (1, 10), strict=True):
            trade_for(server, days)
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
