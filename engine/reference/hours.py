"""The clock times of a trading day: the market's usual ones, and those of single dates."""

from collections.abc import Mapping
from datetime import date, datetime, time
from typing import NamedTuple, Self

import msgspec

from engine import values
from engine.errors import InputError
from engine.reference.calendars import ONE_DAY
from engine.values import Day, SettingError, TimeOfDay, YesOrNo

NOON = time(12)
USUAL_EVENING_CLEARING = time(18, 45)
CLEARING_KEYS = ("margin_call_deadline", "intraday_clearing", "evening_clearing")


class SpecialHours(msgspec.Struct, frozen=True, kw_only=True):
    """One trading day's times, where they differ from the usual ones."""

    date: Day
    opening_auction: TimeOfDay | None = None
    open: TimeOfDay | None = None
    close: TimeOfDay | None = None
    margin_call_deadline: TimeOfDay | None = None
    intraday_clearing: TimeOfDay | None = None
    evening_clearing: TimeOfDay | None = None
    clears: YesOrNo = True  # False: a holiday's session, whose trades belong to the next trading day


def list_of_special_hours(value: object) -> tuple[SpecialHours, ...]:
    if isinstance(value, Mapping):
        raise InputError("must be a list of tables; put [ and ] around it")
    return values.list_of(lambda table: values.decode(SpecialHours, table))(value)


class Opening(NamedTuple):
    """When one day's session takes orders, by the market's clock. An opening auction runs until `opens`."""

    starts: datetime
    opens: datetime
    closes: datetime


class Hours(NamedTuple):
    opening_auction: time | None
    open: time | None
    close: time | None
    margin_call_deadline: time
    intraday_clearing: time | None
    evening_clearing: time

    @property
    def is_overnight(self) -> bool:
        return spans_midnight(self.open, self.close)

    @property
    def opens_the_day_before(self) -> bool:
        """False for a day session that runs on past midnight, such as 09:15 to 03:00 with an evening clearing."""
        return self.open is not None and self.is_overnight and not self.open < min(NOON, self.evening_clearing)

    def opening(self, day: date) -> Opening:
        first = day - ONE_DAY if self.opens_the_day_before else day
        opens, closes = self.open or time.min, self.close or time.min
        last = first if opens < closes else first + ONE_DAY
        starts = datetime.combine(first, self.opening_auction or opens)
        return Opening(starts, datetime.combine(first, opens), datetime.combine(last, closes))

    def check(self) -> None:
        if self.intraday_clearing and self.intraday_clearing >= self.evening_clearing:
            raise SettingError("intraday_clearing", f"must be before `evening_clearing`, {self.evening_clearing}")
        if self.opening_auction and not (self.open and self.opening_auction < self.open):
            raise SettingError("opening_auction", "must be before `open`, which is when it uncrosses")
        if self.open and self.open == self.close:
            raise SettingError("close", "must differ from `open`")
        if self.is_overnight and self.opening_auction and self.close and self.opening_auction < self.close:
            raise SettingError("opening_auction", f"must not be before `close`, {self.close}, in overnight hours")
        starts = self.opening_auction or self.open
        if self.opens_the_day_before and starts and self.evening_clearing > starts:
            problem = f"must be no later than {starts}, when the next trading day's overnight session starts"
            raise SettingError("evening_clearing", problem)

    def on(self, special: SpecialHours) -> Self:
        """The hours of a single date. A time that it leaves out is the usual one."""
        given = {key: at for key in self._fields if (at := getattr(special, key)) is not None}
        if not given and special.clears:
            raise InputError("gives no time, such as `close`")
        for key in CLEARING_KEYS:
            if key in given and not special.clears:
                raise SettingError(key, "has no use on a day with `clears = false`")
        hours = self._replace(**given)
        if special.open and self.open and self.opening_auction and not special.opening_auction:
            length = datetime.combine(special.date, self.open) - datetime.combine(special.date, self.opening_auction)
            hours = hours._replace(opening_auction=(datetime.combine(special.date, special.open) - length).time())
        if not special.intraday_clearing and (self.intraday_clearing or time.min) >= hours.evening_clearing:
            hours = hours._replace(intraday_clearing=None)
        if hours.is_overnight != self.is_overnight and not (special.open and special.close):
            key, other = ("open", "close") if special.open else ("close", "open")
            raise SettingError(key, f"{given[key]} is on the wrong side of the usual `{other}`; give both")
        hours.check()
        return hours


def spans_midnight(opens: time | None, closes: time | None) -> bool:
    return opens is not None and closes is not None and time.min < closes < opens


def usual_evening_clearing(starts: time | None, closes: time | None) -> time:
    """The default time of the evening clearing, which must not fall after the next trading day's session starts."""
    if starts and closes and NOON <= starts < USUAL_EVENING_CLEARING and time.min < closes <= starts:
        return closes
    return USUAL_EVENING_CLEARING
