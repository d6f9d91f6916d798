"""What a case does by the clock: its news, its operator's commands, and the fixings that follow its fair values."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from engine import exact
from engine.errors import InputError
from engine.reference.timetable import Happening
from gateway.commands.instructions import Instruction, instruction
from gateway.venue.venue import Venue
from pitsim._training.case import DEALER, Case
from pitsim._training.case_tables import News, Value
from pitsim._training.outlook import Outlook

FIXING_STEP = Decimal("0.0001")


class Cue(NamedTuple):
    instant: int
    what: News | Instruction | Value

    def instruction(self, case: Case, outlook: Outlook) -> Instruction | None:
        """The operator's instruction that this cue gives, or None for news."""
        if not isinstance(self.what, Value):
            return None if isinstance(self.what, News) else self.what
        contract = case.contracts[self.what.series[0]]
        price = Fraction(outlook.value(contract.code, self.instant) or 0) * Fraction(contract.tick)
        level = exact.round_to(price / Fraction(contract.terms.final_multiplier), FIXING_STEP)
        return instruction("fixing", {"name": self.what.fixing, "value": level})

    def __str__(self) -> str:
        what = self.what
        if isinstance(what, News):
            return " ".join([what.headline or "(no headline)", *[f"[value {what.move:+}]"] * bool(what.move)])
        if isinstance(what, Value):
            return f"fixing {what.fixing}"
        return " ".join(str(cell) for cell in (what.action, what.series, what.name, what.value) if cell)


def cues_of(case: Case) -> list[Cue]:
    commands = [Cue(*command) for command in case.commands]
    news = [Cue(case.instant(each.time), each) for each in case.news]
    return sorted([*commands, *fixings_of(case), *news], key=lambda cue: cue.instant)


def fixings_of(case: Case) -> Iterator[Cue]:
    schedule, timetable = case.schedule, case.market.timetable
    days = {event.day for event in schedule.events if event.what is Happening.EVENING_CLEARING}
    for day in sorted(days | {timetable.trading_day(schedule.end)}):
        for value in case.values:
            instants = (timetable.at(day, time) for time in value.fixing_times)
            yield from (Cue(instant, value) for instant in instants if schedule.start <= instant <= schedule.end)


def check_script(case: Case) -> None:
    """Dry-runs the script with a position in every series, so that a missing fixing is not first found in class."""
    venue = Venue(case.market)
    outlook = Outlook(case, case.about.seed, venue, [])
    venue.advance(case.schedule.start)
    for code in case.contracts:
        venue.transfer(code, DEALER, "(holder)", 1)
    for cue in cues_of(case):
        venue.advance(cue.instant)
        try:
            if given := cue.instruction(case, outlook):
                venue.instruct(given)
        except InputError as error:
            raise InputError(f"{cue}, at {venue.timetable.local(cue.instant):%Y-%m-%d %X}: {error}") from None
    venue.advance(case.schedule.end)
