"""The hidden fair value of each series: a seeded random walk, and the moves that news gives it."""

from decimal import Decimal
from itertools import accumulate
from math import sqrt
from random import Random
from typing import NamedTuple

from engine.reference.timetable import SECOND, nanoseconds
from gateway.venue import queries
from gateway.venue.venue import Venue
from pitsim._training.case import Case


class Move(NamedTuple):
    elapsed: int
    over: int
    series: tuple[str, ...]
    amount: Decimal


class Outlook:
    """The fair values, in ticks. The walk is drawn in advance, so nothing that anyone does can change it."""

    def __init__(self, case: Case, seed: int, venue: Venue, shocks: list[Move]) -> None:
        self.case, self.venue = case, venue
        self.shocks = shocks  # the moves that the instructor adds during the round
        self.moves = [
            Move(case.schedule.elapsed(case.instant(news.time)), nanoseconds(news.over), news.series, news.move)
            for news in case.news
        ]
        self.walks: dict[str, list[float]] = {}  # the change of price by each second of class time
        for index, value in enumerate(case.values):
            random, step = Random(f"{seed} value {index}"), float(value.volatility) / sqrt(60)
            steps = (random.gauss(0, step) for _ in range(case.schedule.duration // SECOND))
            walk = list(accumulate(steps, initial=0.0))
            self.walks |= dict.fromkeys(value.series, walk)

    def value(self, code: str, instant: int | None = None) -> float | None:
        """A series' fair value, now or at an instant. None if the case gives the series no value."""
        if code not in self.walks:
            return None
        contract = self.case.contracts[code]
        elapsed = self.case.schedule.elapsed(self.venue.register.now if instant is None else instant)
        price = float(contract.terms.reference_price or 0) + self.walks[code][elapsed // SECOND]
        for move in (*self.moves, *self.shocks):
            if code in move.series and elapsed > move.elapsed:
                price += float(move.amount) * min((elapsed - move.elapsed) / move.over, 1)
        return price / float(contract.tick)

    def band(self, code: str) -> tuple[int, int]:
        book = queries.known_listing(self.venue, code).book
        return book.lowest, book.highest
