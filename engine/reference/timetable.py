"""The market's day: its hours, its clearings, and the clock times that they fall on.

An instant is a whole number of nanoseconds since 1970, UTC.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from enum import IntEnum, auto
from functools import lru_cache
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from engine import codes, limits, values
from engine.errors import InputError
from engine.reference.calendars import ONE_DAY, Calendar, calendar_name
from engine.reference.hours import Hours, Opening, SpecialHours, list_of_special_hours, usual_evening_clearing
from engine.values import Duration, SettingError, TimeOfDay, Zone

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SECOND = 10**9
MINUTE = 60 * SECOND
QUARTER_HOUR = 15 * MINUTE
HOUR = 60 * MINUTE
LONGEST_SPAN = limits.MAX_SPAN_DAYS * 24 * HOUR
Days = Annotated[tuple[date, ...], values.list_of(values.day)]


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """The `[market]` table."""

    timezone: Zone | None = None
    evening_clearing: TimeOfDay | None = None
    intraday_clearing: TimeOfDay | None = None
    margin_call_deadline: TimeOfDay = time(11)
    open: TimeOfDay | None = None
    close: TimeOfDay | None = None
    opening_auction: TimeOfDay | None = None
    reopening_auction: Duration | None = None
    calendar: Annotated[str, calendar_name] = "weekdays"
    holidays: Days = ()
    trading_days: Days = ()
    special_hours: Annotated[tuple[SpecialHours, ...], list_of_special_hours] = ()
    self_trade: Annotated[str, values.choice(*codes.SELF_TRADE_POLICIES)] = "cancel_incoming"
    start: Annotated[datetime, values.moment] | None = None


class RepeatedHour(InputError):
    """A local time that comes twice, as the clocks go back."""


class Happening(IntEnum):
    """The kinds of timetable event. Events at one instant happen in this order."""

    HOURS_CHANGE = auto()
    DEADLINE = auto()
    INTRADAY_CLEARING = auto()
    EVENING_CLEARING = auto()


class Event(NamedTuple):
    instant: int
    what: Happening
    day: date


def nanoseconds(length: timedelta) -> int:
    return length // timedelta(microseconds=1) * 1000


def instant_at(day: date, clock: time, zone: tzinfo) -> int:
    return nanoseconds(datetime.combine(day, clock, zone) - EPOCH)


class Timetable:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.zone = settings.timezone or ZoneInfo("UTC")
        if both := set(settings.holidays) & set(settings.trading_days):
            raise SettingError("trading_days", f"{min(both)} is also in `holidays`")
        uncleared = [special.date for special in settings.special_hours if not special.clears]
        self.calendar = Calendar(settings.calendar, [*settings.holidays, *uncleared], settings.trading_days)
        starts = settings.opening_auction or settings.open
        self.usual_hours = Hours(
            settings.opening_auction,
            settings.open,
            settings.close,
            settings.margin_call_deadline,
            settings.intraday_clearing,
            settings.evening_clearing or usual_evening_clearing(starts, settings.close),
        )
        self.usual_hours.check()
        self.added_sessions: set[date] = set()
        self.opening = lru_cache(maxsize=8)(self._opening)
        self.special_hours: dict[date, Hours] = {}
        for step in (self._add_special_hours, self._check_neighbours):
            for special in settings.special_hours:
                try:
                    step(special)
                except InputError as error:
                    raise SettingError("special_hours", f"{special.date}: {error}") from None

    def add_sessions(self, days: Iterable[date]) -> None:
        """Opens these days with the usual hours.

        A session on a non-trading day is cleared with the next trading day.
        """
        self.added_sessions.update(days)
        self.opening.cache_clear()

    def holds(self, opening: Opening, instant: int) -> bool:
        return self._instant(opening.starts) <= instant < self._instant(opening.closes)

    def hours(self, day: date) -> Hours:
        return self.special_hours.get(day, self.usual_hours)

    def at(self, day: date, clock: time) -> int:
        return instant_at(day, clock, self.zone)

    def evening(self, day: date) -> int:
        return self.at(day, self.hours(day).evening_clearing)

    def instant(self, moment: datetime) -> int:
        """A moment with no offset is in the market's zone."""
        if moment.tzinfo is None:
            early, late = (moment.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
            if early.utcoffset() != late.utcoffset():
                kind, fate = (RepeatedHour, "repeats") if early - EPOCH < late - EPOCH else (InputError, "skips")
                advice = f"add an offset, as in {early.isoformat(' ')}"
                raise kind(f"falls in the hour that daylight saving in {self.zone} {fate}; {advice}")
            moment = early
        return nanoseconds(moment - EPOCH)

    def local(self, instant: int) -> datetime:
        return (EPOCH + timedelta(microseconds=instant // 1000)).astimezone(self.zone)

    def next_multiple(self, length: int, instant: int) -> int:
        """The first time after an instant at which the market's clock shows a multiple of a length."""
        if QUARTER_HOUR % length == 0:
            # Every zone's offset is a multiple of a quarter of an hour, so it can be ignored.
            return instant // length * length + length
        offset = self._offset(instant)
        due = (instant + offset) // length * length + length - offset
        if self._offset(due) == offset:
            return due
        change = instant + bisect_left(range(instant, due), True, key=lambda each: self._offset(each) != offset)
        return change if (change + self._offset(change)) % length == 0 else self.next_multiple(length, change)

    def trading_day(self, instant: int) -> date:
        """The day whose evening clearing is the first after an instant."""
        day = self.local(instant).date()
        return self.calendar.roll(day if instant < self.evening(day) else day + ONE_DAY, 1)

    def is_open(self, instant: int) -> bool:
        return self._opening_at(instant) is not None

    def next_opening(self, instant: int) -> datetime:
        """When the market next starts to take orders."""
        today = self.local(instant).date()
        openings = (self.opening(today + count * ONE_DAY) for count in range(368))
        return next(each.starts for each in openings if each and self._instant(each.starts) > instant)

    def opening_uncross(self, instant: int) -> int | None:
        """When the opening auction ends, if it is under way."""
        has_auctions = self.settings.opening_auction or self.special_hours
        opening = self._opening_at(instant) if has_auctions else None
        return self._instant(opening.opens) if opening and instant < self._instant(opening.opens) else None

    def events_after(self, instant: int) -> Iterator[Event]:
        day = self.local(instant).date()
        while True:
            yield from (event for event in self._events_on(day) if event.instant > instant)
            day += ONE_DAY

    def _offset(self, instant: int) -> int:
        return nanoseconds(self.local(instant).utcoffset() or timedelta())

    def _instant(self, moment: datetime) -> int:
        return self.at(moment.date(), moment.time())

    def _opening(self, day: date) -> Opening | None:
        """The session that belongs to a day, if it has one."""
        is_open = day in self.special_hours or day in self.added_sessions or self.calendar.is_trading_day(day)
        return self.hours(day).opening(day) if is_open else None

    def _openings_around(self, day: date) -> Iterator[Opening]:
        """Every session that could touch a calendar day."""
        return filter(None, map(self.opening, (day - ONE_DAY, day, day + ONE_DAY)))

    def _opening_at(self, instant: int) -> Opening | None:
        openings = self._openings_around(self.local(instant).date())
        return next((opening for opening in openings if self.holds(opening, instant)), None)

    def _events_on(self, day: date) -> list[Event]:
        bounds = [moment for each in self._openings_around(day) for moment in (each.starts, each.closes)]
        plan: set[tuple[time | None, Happening]] = {(time.min, Happening.HOURS_CHANGE)}
        plan |= {(moment.time(), Happening.HOURS_CHANGE) for moment in bounds if moment.date() == day}
        if self.calendar.is_trading_day(day):
            hours = self.hours(day)
            plan |= {
                (hours.margin_call_deadline, Happening.DEADLINE),
                (hours.intraday_clearing, Happening.INTRADAY_CLEARING),
                (hours.evening_clearing, Happening.EVENING_CLEARING),
            }
        return sorted(Event(self.at(day, clock), what, day) for clock, what in plan if clock is not None)

    def _add_special_hours(self, special: SpecialHours) -> None:
        if special.date in self.special_hours:
            raise InputError("is listed twice")
        if special.clears and not self.calendar.is_trading_day(special.date):
            remedy = "add it to `trading_days`, or give `clears = false` for a session with no clearing"
            raise InputError(f"is no trading day; {remedy}")
        if not special.clears and special.date in self.settings.trading_days:
            raise SettingError("clears", "cannot be false for a date in `trading_days`")
        usual = self.usual_hours
        clears_at_close = usual.evening_clearing == usual.close and not self.settings.evening_clearing
        if clears_at_close and special.close and usual.evening_clearing < special.close:
            usual = usual._replace(evening_clearing=special.close)
        self.special_hours[special.date] = usual.on(special)

    def _check_neighbours(self, special: SpecialHours) -> None:
        for day in (special.date - ONE_DAY, special.date):
            earlier, later = self._opening(day), self._opening(day + ONE_DAY)
            if earlier and later and later.starts < earlier.closes:
                raise InputError(f"one session would start at {later.starts}, before another ends at {earlier.closes}")
            clearing = datetime.combine(day, self.hours(day).evening_clearing)
            if later and later.starts < clearing and self.calendar.is_trading_day(day):
                raise InputError(f"a session would start at {later.starts}, before the last day's clearing, {clearing}")
