"""The live exchange against a QuickFIX acceptor, and its restart against `pitsim run`."""

import json
import os
import statistics
import subprocess
import sys
from functools import partial
from importlib.util import find_spec

import pytest

from benchmarks.conftest import report, tabulate
from benchmarks.fix_load import pipeline
from benchmarks.workload import generate, market_text, write_flow
from tests.live import Server

ONLY_LOOPBACK = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def can_isolate() -> bool:
    return sys.platform == "linux" and subprocess.run([*ONLY_LOOPBACK, "true"], check=False).returncode == 0


def test_pipelined_fix_orders(tmp_path_factory):
    if not find_spec("quickfix") or not can_isolate():
        pytest.skip("this needs QuickFIX, and a network namespace to run it in")
    rates: dict[str, list[float]] = {"quickfix": [], "process": [], "disk": []}
    for _ in range(3):
        for name, found in rates.items():
            command = [sys.executable, "-m", "benchmarks.fix_load", name, tmp_path_factory.mktemp(name)]
            found.append(float(subprocess.check_output([*ONLY_LOOPBACK, *command], timeout=200)))
    echo, process, disk = map(statistics.median, rates.values())
    report("pipelined FIX orders, in times the rate of a QuickFIX echo", process / echo, at_least=2)
    report("  thousand orders a second; 50 would also meet the target", process / 1000)
    report("  with --durability disk, as a share of that", disk / process, at_least=0.5)


@pytest.mark.parametrize("cores", ["apart", "together"])
def test_one_order_in_flight(tmp_path, cores):
    if not find_spec("quickfix") or not can_isolate() or len(os.sched_getaffinity(0)) < 2:
        pytest.skip("this needs QuickFIX, a network namespace to run it in, and two cores")
    command = [*ONLY_LOOPBACK, sys.executable, "-m", "benchmarks.round_trip", cores, tmp_path]
    found = json.loads(subprocess.check_output(command, timeout=300))
    floor = found["bare echo"]
    for name, (median, p99) in found.items():
        row = {
            "median, us": median,
            "p99, us": p99,
            "median / echo's": median / floor[0],
            "p99 / echo's": p99 / floor[1],
        }
        tabulate("one FIX order in flight", f"{name}, cores {cores}", row)
    for index, (figure, target) in enumerate((("median", 3), ("p99", 4))):
        report(
            f"FIX order to report, cores {cores}: {figure} over a bare echo's",
            found["pitsim"][index] / floor[index],
            at_most=target,
        )


def test_a_restart_after_a_million_orders(race, tmp_path):
    workload = generate(1_660_000)  # of which 60% are orders
    operations = workload.opening + workload.operations
    buys = {each.id for each in operations if each.buys}
    operations = [each._replace(account="A0" if each.id in buys else "A1") for each in operations]
    assert sum(each.quantity > 0 for each in operations) >= 1_000_000
    flow = write_flow(tmp_path / "flow.csv", operations)
    run = [sys.executable, "-m", "pitsim", "run", tmp_path / "market.toml", flow, "--out", tmp_path / "out"]
    with Server(tmp_path, "--durability", "process", market=market_text(2)) as server:
        pipeline(server.fix_port, server.tokens, operations)
        del workload, operations

        def restart():
            server.kill()
            return server.start

        race.run(restart, rounds=4, run=lambda: partial(subprocess.run, run, check=True, capture_output=True))
    report("restart after a million orders, in times what pitsim run takes", race.ratio("ours", "run"), at_most=2)
