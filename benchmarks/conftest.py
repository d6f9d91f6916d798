"""Prints each benchmark as a ratio to its peer, beside its target."""

import gc
import itertools
import statistics
import time
from collections.abc import Callable, Mapping

import pytest

Job = Callable[[], Callable[[], object]]  # prepares, untimed, and returns the work to time
FINDINGS: list[tuple[str, str, str, bool | None]] = []
TABLES: dict[str, dict[str, dict[str, float | str]]] = {}


class Race:
    """Times rivals in turn, round after round, so that a noisy neighbour slows them all alike."""

    def __init__(self, benchmark) -> None:
        self.benchmark = benchmark
        self.seconds: dict[str, list[float]] = {}

    def run(self, ours: Job, rounds: int = 8, **rivals: Job) -> None:
        """pytest-benchmark times `ours`. The rivals run before it in one round and after it in the next."""
        rivals_turn = itertools.cycle([True, False, False, True])  # before, after, before, after

        def time_rivals() -> None:
            if next(rivals_turn):
                for name, job in rivals.items():
                    work = self._prepare(job)
                    start = time.perf_counter()
                    work()
                    self.seconds.setdefault(name, []).append(time.perf_counter() - start)

        def set_up() -> tuple[tuple[Callable[[], object]], Mapping[str, object]]:
            time_rivals()
            return (self._prepare(ours),), {}

        self.benchmark.pedantic(lambda work: work(), setup=set_up, teardown=lambda _: time_rivals(), rounds=rounds)
        self.seconds["ours"] = list(self.benchmark.stats.stats.data)

    def ratio(self, slower: str, faster: str) -> float:
        """The median, over the rounds, of one's time divided by the other's."""
        return statistics.median(a / b for a, b in zip(self.seconds[slower], self.seconds[faster], strict=True))

    def millions(self, name: str, operations: int) -> float:
        return operations / statistics.median(self.seconds[name]) / 1e6

    def rate(self, name: str, operations: int) -> None:
        report(f"  {name}, million operations a second", self.millions(name, operations))

    @staticmethod
    def _prepare(job: Job) -> Callable[[], object]:
        work = job()
        gc.collect()
        return work


def report(measure: str, value: float, at_least: float | None = None, at_most: float | None = None) -> None:
    target = f"at least {at_least}" if at_least else f"at most {at_most}" if at_most else ""
    met = value >= at_least if at_least else value <= at_most if at_most else None
    FINDINGS.append((measure, f"{value:.2f}", target, met))


def tabulate(title: str, row: str, cells: dict[str, float | str]) -> None:
    TABLES.setdefault(title, {})[row] = cells


@pytest.fixture
def race(benchmark) -> Race:
    return Race(benchmark)


def pytest_terminal_summary(terminalreporter) -> None:
    for title, rows in TABLES.items():
        terminalreporter.section(title)
        columns = list(dict.fromkeys(column for cells in rows.values() for column in cells))
        for name, cells in {"": dict(zip(columns, columns, strict=True)), **rows}.items():
            shown = {key: cell if isinstance(cell, str) else f"{cell:.2f}" for key, cell in cells.items()}
            line = "".join(f"{shown.get(column, ''):>{max(len(column), 8) + 2}}" for column in columns)
            terminalreporter.write_line(f"{name:<28}{line}")
    terminalreporter.section("against the targets")
    for measure, value, target, met in FINDINGS:
        verdict = {True: "met", False: "MISSED", None: ""}[met]
        terminalreporter.write_line(f"{measure:<72}{value:>8}  {target:<14}{verdict}".rstrip())
