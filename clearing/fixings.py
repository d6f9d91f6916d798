"""Published values (indexes, rates and weights), and the exchange rates made from them."""

from collections import defaultdict
from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from operator import itemgetter
from typing import NamedTuple

from sortedcontainers import SortedKeyList

from engine import codes, exact
from engine.errors import InputError
from engine.reference.calendars import ONE_DAY
from engine.reference.contracts import Contract
from engine.reference.timetable import HOUR, Timetable, instant_at

Fixing = tuple[int, Decimal]  # when it was published, and its value


class Quote(NamedTuple):
    name: str
    instant: int
    value: Decimal


class MissingFixing(InputError):
    """This error is raised when a clearing needs a fixing that was never published. The clearing changes nothing."""

    def __init__(self, name: str, day: date, need: str) -> None:
        super().__init__(name, day, need)
        self.name, self.day, self._need = name, day, need
        self._wanted = name, codes.NO_TIME, codes.NEVER

    def _met_by(self, name: str, earliest: int, latest: int) -> "MissingFixing":
        """Notes a fixing that would do, and between which instants it must have been published."""
        self._wanted = name, earliest, latest
        return self

    def _describe(self) -> str:
        return f"the clearing of {self.day} lacks the fixing {self.name}: {self._need}"


class Fixings:
    """Letter case in a name does not matter, or a fixing typed as `usd/rub` would go unused in silence."""

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self._published: defaultdict[str, SortedKeyList[Fixing, int]] = defaultdict(
            lambda: SortedKeyList(key=itemgetter(0))
        )

    def add(self, name: str, instant: int, value: Decimal) -> None:
        self._published[name.casefold()].add((instant, value))

    def between(self, name: str, start: int, end: int) -> list[Fixing]:
        """The fixings published after `start`, up to and including `end`."""
        return list(self._published[name.casefold()].irange_key(start, end, inclusive=(False, True)))

    def latest(self, name: str, until: int = codes.NEVER) -> Fixing | None:
        return next(self._published[name.casefold()].irange_key(max_key=until, reverse=True), None)

    def of_day(self, name: str, day: date, until: int = codes.NEVER) -> Fixing | None:
        start, end = self.span_of(day)
        found = self.latest(name, min(until, end))
        return found if found and found[0] >= start else None

    def span_of(self, day: date) -> tuple[int, int]:
        """A calendar day's first and last instants."""
        return self.timetable.at(day, time.min), self.timetable.at(day + ONE_DAY, time.min) - 1

    def fix_or_indicative(self, name: str, contract: Contract, day: date, final: bool = False) -> Quote:
        """For a final price, the fix must come an hour before the clearing, and either must be of that day."""
        indicative, until = f"{name}.indicative", rate_instant(contract, day)
        start, end = self.span_of(day)
        fixed_by = self.timetable.evening(day) - HOUR if final else end
        if fix := self.of_day(name, day, fixed_by):
            return Quote(name, *fix)
        if found := self.of_day(indicative, day, until) if final else self.latest(indicative, until):
            return Quote(indicative, *found)
        need = f"{contract.code} needs that day's fix, or {indicative} by {rate_time(contract)}"
        wanted = (name, start, fixed_by) if fixed_by >= start else (indicative, start, min(until, end))
        raise MissingFixing(name, day, need)._met_by(*wanted)

    def rate(self, contract: Contract, day: date, estimate: bool = False) -> Fraction:
        """What one unit of the tick's currency is worth in the currency paid.

        An estimate makes do with an earlier day's fix while today's is still to come.
        """
        paid, *crossed = (Fraction(quote.value) for quote in self._quotes(contract, day, estimate))
        return rounded_rate(paid / crossed[0]) if crossed else paid

    def stale_quotes(self, contract: Contract, day: date) -> list[Quote]:
        """The quotes behind a clearing's rate that were published before its trading day began."""
        starts = self.timetable.evening(self.timetable.calendar.shift(day, -1))
        return [quote for quote in self._quotes(contract, day, False) if quote.instant < starts]

    def _quotes(self, contract: Contract, day: date, estimate: bool) -> list[Quote]:
        """The rate itself, or the two whose quotient it is."""
        terms, until = contract.terms, rate_instant(contract, day)
        if not contract.has_cross_rate:
            name = f"{terms.tick_currency}/{terms.currency}"
            direct = self.latest(name)
            if direct is None:
                raise MissingFixing(name, day, f"{contract.code} needs it to value a tick")
            return [Quote(name, *direct)]
        name, crossed = f"{terms.rate_via}/{terms.currency}", f"{terms.rate_via}/{terms.tick_currency}"
        paid = self.latest(name, until)
        if paid is None:
            need = f"{contract.code} needs a value by {rate_time(contract)}"
            raise MissingFixing(name, day, need)._met_by(name, codes.NO_TIME, until)
        fix, indicative = self.latest(crossed), self.latest(f"{crossed}.indicative", until)
        if estimate and fix and (indicative is None or fix[0] > indicative[0]):
            return [Quote(name, *paid), Quote(crossed, *fix)]
        return [Quote(name, *paid), self.fix_or_indicative(crossed, contract, day)]


def rounded_rate(rate: Fraction) -> Fraction:
    return Fraction(exact.round_to(rate, Decimal("0.0001")))


def rate_time(contract: Contract) -> str:
    return f"{contract.terms.rate_time:%H:%M} {contract.terms.rate_timezone} time"


def rate_instant(contract: Contract, day: date) -> int:
    return instant_at(day, contract.terms.rate_time, contract.terms.rate_timezone)
