"""A class of 200 against a lone trainee, on the same case with its bots."""

import asyncio
import statistics

import psutil

from benchmarks.class_load import hold_class
from benchmarks.conftest import report
from pitsim._training.case import built_in_cases
from tests.floor import ServedClass, case_file

TRAINEES, SECONDS, LONE_SECONDS = 200, 120, 40


def run_class(folder, count, seconds):
    """Gives the trainees, and the server's memory and processor time at each second."""
    text = built_in_cases()["first-orders"].read_text().replace("cash = 9000", "cash = 900000")
    with ServedClass(folder, case_file(folder, text)) as floor:
        names = [f"Trainee {number}" for number in range(count)]
        for name in names:
            floor.enrol(name)
        floor.instruct("control", action="start")
        server, usage = psutil.Process(floor.process.pid), []

        def measure():
            usage.append((server.memory_info().rss, sum(server.cpu_times()[:2])))

        return asyncio.run(asyncio.wait_for(hold_class(floor, names, seconds, measure), seconds + 60)), usage


def test_a_class_of_200(tmp_path_factory):
    [lone], _ = run_class(tmp_path_factory.mktemp("lone"), 1, LONE_SECONDS)
    trainees, usage = run_class(tmp_path_factory.mktemp("class"), TRAINEES, SECONDS)
    latencies = [latency for trainee in trainees for latency in trainee.latencies]
    alone = statistics.median(lone.latencies)
    report(
        "200 trainees: median acknowledgement, in times a lone trainee's",
        statistics.median(latencies) / alone,
        at_most=5,
    )
    report("  the lone trainee's, in ms", alone * 1000)
    report("  the class's 99th percentile, in ms", statistics.quantiles(latencies, n=100)[-1] * 1000)
    report("  book updates a second, of the trainee with fewest", min(each.book_updates for each in trainees) / SECONDS)
    assert [(each.gaps, each.acknowledged - each.streamed) for each in trainees] == [(0, set())] * TRAINEES
    (early, _), (late, _) = usage[SECONDS // 4], usage[-1]
    report("  the server's memory at the end, in times that after a quarter", late / early, at_most=1.1)
    report("  the server's share of a core", (usage[-1][1] - usage[0][1]) / (SECONDS - 1))
