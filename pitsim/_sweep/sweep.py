"""Does the runs that are still to do, keeps each outcome as it comes, and ranks the parameters."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from engine.values import NUMBER
from gateway.pen import as_text
from gateway.tables import as_csv
from pitsim._console import progress
from pitsim._sweep.plan import Job, Outcome

JOURNAL, RANKING, RUNS = FILE_NAMES = ("sweep-progress.jsonl", "sweep.csv", "sweep-runs.csv")
COUNTS = ("orders", "rejections", "fills", "contracts")
Workers = Callable[[Sequence[Job]], Iterator[tuple[Job, Outcome]]]


class Standing(NamedTuple):
    """One choice of parameters, over all days."""

    rank: int | None  # None: a run of it failed
    params: tuple[str, ...]
    profit: Decimal | None
    currency: str
    worst_run: Decimal | None
    fees: Decimal | None
    fills: int
    contracts: int
    runs: int
    failed: int


def complete(jobs: Sequence[Job], code: Sequence[Path], workers: Workers, out: Path) -> list[Outcome]:
    """An outcome for each job. Those that an earlier sweep finished are not run again; those that failed are."""
    digests = [hashlib.sha256(path.read_bytes()).digest() for path in code]
    keys = {id(job): job.key(digests) for job in jobs}
    out.mkdir(parents=True, exist_ok=True)
    with (out / JOURNAL).open("a+b") as journal:
        journal.seek(0)
        outcomes: dict[str, Outcome] = {}
        line = b"\n"
        for line in journal:
            with suppress(ValueError, TypeError, KeyError):  # a line that an interruption cut short
                kept = json.loads(line)
                outcomes[kept["key"]] = kept["outcome"]
        journal.write(b"" if line.endswith(b"\n") else b"\n")
        left = [job for job in jobs if keys[id(job)] not in outcomes]
        if len(left) < len(jobs):
            print(f"{len(jobs) - len(left):,} of {len(jobs):,} runs are in {out / JOURNAL} already", file=sys.stderr)
        with progress(f"Running {len(left):,} backtests") as report:
            for done, (job, outcome) in enumerate(workers(left) if left else (), 1):
                outcomes[keys[id(job)]] = outcome
                if "error" not in outcome:
                    journal.write(json.dumps({"key": keys[id(job)], "outcome": outcome}).encode() + b"\n")
                    journal.flush()
                report(done, len(left))
    return [outcomes[keys[id(job)]] for job in jobs]


def only(amounts: dict[str, str]) -> Decimal:
    return Decimal(next(iter(amounts.values())))


def rank(jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> list[Standing]:
    """By profit. A total with a day missing, or in two currencies, is not comparable and gets no rank."""
    by_choice: dict[tuple[str, ...], list[Outcome]] = {}
    for job, outcome in zip(jobs, outcomes, strict=True):
        by_choice.setdefault(tuple(job.params.values()), []).append(outcome)
    standings = []
    for params, runs in by_choice.items():
        good = [run for run in runs if "error" not in run]
        currencies = sorted({currency for run in good for currency in run["profit"]})
        profits = [only(run["profit"]) for run in good] if len(currencies) == 1 else []
        standings.append(
            Standing(
                rank=None,
                params=params,
                profit=sum(profits, Decimal(0)) if profits else None,
                currency=" ".join(currencies),
                worst_run=min(profits, default=None),
                fees=sum((only(run["fees"]) for run in good), Decimal(0)) if profits else None,
                fills=sum(run["fills"] for run in good),
                contracts=sum(run["contracts"] for run in good),
                runs=len(good),
                failed=len(runs) - len(good),
            )
        )
    standings.sort(key=lambda each: (each.failed, each.profit is None, -(each.profit or 0)))
    return [
        each if each.failed or each.profit is None else each._replace(rank=place)
        for place, each in enumerate(standings, 1)
    ]


def tables(jobs: Sequence[Job], outcomes: Sequence[Outcome], standings: Sequence[Standing]) -> dict[str, list[bytes]]:
    own = {*Standing._fields, *COUNTS, "day", "error"}
    names = [f"param_{name}" if name in own else name for name in jobs[0].params]
    ranking: list[list[object]] = [["rank", *names, *Standing._fields[2:]]]
    ranking += [[each.rank, *each.params, *each[2:]] for each in standings]
    runs: list[list[object]] = [["day", *names, "profit", "currency", "fees", *COUNTS, "error"]]
    for job, run in zip(jobs, outcomes, strict=True):
        money = [None] * 3 if "error" in run else [only(run["profit"]), *run["profit"], only(run["fees"])]
        runs.append([job.day, *job.params.values(), *money, *map(run.get, (*COUNTS, "error"))])
    return {
        name: [as_csv([[cell(each) for each in row] for row in rows])]
        for name, rows in ((RANKING, ranking), (RUNS, runs))
    }


def cell(value: object) -> str:
    text = "" if value is None else str(value)
    return text if text.startswith("-") and NUMBER.fullmatch(text) else as_text(text, True)
