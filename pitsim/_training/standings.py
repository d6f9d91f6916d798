"""The leaderboard. Each round is ranked, and the ranks are added, so no round counts for more than another."""

from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal

import msgspec
from msgspec import Struct

from gateway.output.csv_writer import as_text
from gateway.output.tables import as_csv
from pitsim._training.scorebook import Result


class Outcome(Struct):
    """Every trainee's result in one round."""

    number: int
    name: str
    title: str
    currency: str
    seed: int
    is_final: bool
    results: dict[str, Result]


class Placing(Struct):
    rank: Decimal
    score: Decimal | None  # None if the trainee missed the round


class Standing(Struct):
    place: int
    name: str
    total: Decimal
    rounds: list[Placing]


def ranks(scores: Mapping[str, Decimal], absent: Sequence[str]) -> dict[str, Decimal]:
    """Equal scores share the mean of their places, and those who were absent share the last ones."""
    shared, above = {}, 0
    for score, count in sorted(Counter(scores.values()).items(), reverse=True):
        shared[score] = mean_place(above, count)
        above += count
    return {name: shared[score] for name, score in scores.items()} | dict.fromkeys(
        absent, mean_place(above, len(absent))
    )


def mean_place(above: int, count: int) -> Decimal:
    return Decimal(2 * above + count + 1) / 2


def standings(names: Sequence[str], outcomes: Sequence[Outcome]) -> list[Standing]:
    placings: dict[str, list[Placing]] = {name: [] for name in names}
    for outcome in outcomes:
        scores = {name: outcome.results[name].score for name in names if name in outcome.results}
        for name, rank in ranks(scores, [name for name in names if name not in scores]).items():
            placings[name].append(Placing(rank, scores.get(name)))
    totals = {name: sum((each.rank for each in own), Decimal(0)) for name, own in placings.items()}
    order = sorted(totals.values())
    table = [Standing(order.index(totals[name]) + 1, name, totals[name], placings[name]) for name in names]
    return sorted(table, key=lambda row: (row.place, row.name.casefold()))


def results_csv(names: Sequence[str], outcomes: Sequence[Outcome]) -> bytes:
    """A row for each trainee and round. The byte-order mark makes a spreadsheet read names as UTF-8."""
    columns = Result.__struct_fields__
    table = [["place", "name", "total_rank", "round", "case", "final", "currency", "rank", *columns]]
    for row in standings(names, outcomes):
        for outcome, placing in zip(outcomes, row.rounds, strict=True):
            result = outcome.results.get(row.name)
            cells = msgspec.structs.astuple(result) if result else [""] * len(columns)
            about = outcome.number, as_text(outcome.name, True), str(outcome.is_final).lower(), outcome.currency
            table.append([*map(str, (row.place, as_text(row.name, True), row.total, *about, placing.rank, *cells))])
    return b"\xef\xbb\xbf" + as_csv(table)
