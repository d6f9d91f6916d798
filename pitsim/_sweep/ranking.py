"""Adds up each choice of parameters over its runs, ranks the choices, and makes the sweep's tables."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from engine.values import NUMBER
from gateway.output.csv_writer import as_text
from gateway.output.tables import as_csv
from pitsim._backtest.statistics import ratios
from pitsim._sweep.plan import Job, Outcome

RANKING, RUNS = "sweep.csv", "sweep-runs.csv"
COUNTS = ("orders", "rejections", "fills", "contracts")
FIGURES = ("marked_profit", "max_drawdown", "sharpe", "sortino", "turnover", "spread", "price_moves")
SUMS = ("profit", "fees", "marked_profit", "turnover", "spread", "price_moves")
MEASURES = (*FIGURES, "profit", "fees", "worst_day")
LESS_IS_BETTER = ("max_drawdown", "fees")


class Standing(NamedTuple):
    """One choice of parameters, over all days. It has no money if its runs are in different currencies."""

    rank: int | None  # None: a run of it failed, or it lacks the measure
    params: tuple[str, ...]
    profit: Decimal | None = None
    currency: str = ""
    worst_run: Decimal | None = None
    fees: Decimal | None = None
    fills: int = 0
    contracts: int = 0
    runs: int = 0
    failed: int = 0
    marked_profit: Decimal | None = None
    max_drawdown: Decimal | None = None
    sharpe: float | None = None
    sortino: float | None = None
    turnover: Decimal | None = None
    spread: Decimal | None = None
    price_moves: Decimal | None = None
    worst_day: Decimal | None = None
    stale_fills: int = 0
    in_points: bool = False


def only(by_currency: dict[str, Any]) -> Any:
    return next(iter(by_currency.values()))


def rank(jobs: Sequence[Job], outcomes: Sequence[Outcome], measure: str) -> list[Standing]:
    """A total with a day missing, or in two currencies, is not comparable and gets no rank."""
    by_choice: dict[tuple[str, ...], list[Outcome]] = {}
    for job, outcome in zip(jobs, outcomes, strict=True):
        by_choice.setdefault(tuple(job.params.values()), []).append(outcome)
    standings = [standing(params, runs) for params, runs in by_choice.items()]
    sign = 1 if measure in LESS_IS_BETTER else -1
    standings.sort(key=lambda each: (each.failed, getattr(each, measure) is None, sign * (getattr(each, measure) or 0)))
    return [
        each if each.failed or getattr(each, measure) is None else each._replace(rank=place)
        for place, each in enumerate(standings, 1)
    ]


def standing(params: tuple[str, ...], runs: Sequence[Outcome]) -> Standing:
    good = [run for run in runs if "error" not in run]
    currencies = sorted({currency for run in good for currency in run["profit"]})
    figures: dict[str, Any] = {name: sum(run[name] for run in good) for name in ("fills", "contracts", "stale_fills")}
    if len(currencies) == 1:
        figures |= {name: sum(Decimal(only(run[name])) for run in good) for name in SUMS}
        days: dict[str, Decimal] = {}
        for day, gain in (each for run in good for each in only(run["days"]).items()):
            days[day] = days.get(day, 0) + Decimal(gain)  # one file's evening belongs to the next one's day
        figures["sharpe"], figures["sortino"] = ratios(list(days.values()))
        figures["worst_run"] = min(Decimal(only(run["profit"])) for run in good)
        figures["worst_day"], figures["max_drawdown"] = min(days.values(), default=None), joint_drawdown(good)
        figures["in_points"] = any(only(run["in_points"]) for run in good)
    return Standing(
        None, params, currency=" ".join(currencies), runs=len(good), failed=len(runs) - len(good), **figures
    )


def joint_drawdown(runs: Sequence[Outcome]) -> Decimal:
    """The deepest drawdown of the runs joined end to end, since a fall may go on from one day into the next."""
    level = peak = deepest = Decimal("0.00")
    for run in runs:
        deepest = max(deepest, Decimal(only(run["max_drawdown"])), peak - level - Decimal(run["lowest"]))
        peak = max(peak, level + Decimal(run["highest"]))
        level += Decimal(only(run["marked_profit"]))
    return deepest


def tables(jobs: Sequence[Job], outcomes: Sequence[Outcome], standings: Sequence[Standing]) -> dict[str, list[bytes]]:
    own = {*Standing._fields, *COUNTS, "day", "error"}
    names = [f"param_{name}" if name in own else name for name in jobs[0].params]
    ranking: list[list[object]] = [["rank", *names, *Standing._fields[2:]]]
    ranking += [[each.rank, *each.params, *each[2:]] for each in standings]
    runs: list[list[object]] = [
        ["day", *names, "profit", "currency", "fees", *COUNTS, "error", *FIGURES, "stale_fills"]
    ]
    for job, run in zip(jobs, outcomes, strict=True):
        money = [None] * 3 if "error" in run else [only(run["profit"]), *run["profit"], only(run["fees"])]
        figures = [only(run[name]) if name in run else None for name in FIGURES]
        counts = map(run.get, (*COUNTS, "error"))
        runs.append([job.day, *job.params.values(), *money, *counts, *figures, run.get("stale_fills")])
    return {
        name: [as_csv([[cell(each) for each in row] for row in rows])]
        for name, rows in ((RANKING, ranking), (RUNS, runs))
    }


def cell(value: object) -> str:
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    return text if text.startswith("-") and NUMBER.fullmatch(text) else as_text(text, True)
