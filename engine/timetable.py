"""The market's day: its hours, its clearings, and the clock times that they fall on.

An instant is a whole number of nanoseconds since 1970, UTC.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from enum import Enum, auto
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from engine import codes, limits, values
from engine.calendars import ONE_DAY, Calendar, calendar_name
from engine.errors import InputError
from engine.values import Duration, SettingError, TimeOfDay, Zone

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
LONGEST_SPAN = limits.MAX_SPAN_DAYS * 24 * HOUR
Days = Annotated[tuple[date, ...], values.list_of(values.day)]


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """The `[market]` table."""

    timezone: Zone = ZoneInfo("UTC")
    evening_clearing: TimeOfDay = time(18, 45)
    intraday_clearing: TimeOfDay | None = None
    margin_call_deadline: TimeOfDay = time(11)
    open: TimeOfDay | None = None
    close: TimeOfDay | None = None
    opening_auction: TimeOfDay | None = None
    reopening_auction: Duration | None = None
    calendar: Annotated[str, calendar_name] = "weekdays"
    holidays: Days = ()
    trading_days: Days = ()
    self_trade: Annotated[str, values.choice(*codes.SELF_TRADE_POLICIES)] = "cancel_incoming"
    start: Annotated[datetime, values.moment] | None = None


class RepeatedHour(InputError):
    """A local time that comes twice, as the clocks go back."""


class Happening(Enum):
    """Those at one instant happen in this order."""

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
        self.zone = settings.timezone
        self.calendar = Calendar(settings.calendar, settings.holidays, settings.trading_days)
        if settings.intraday_clearing and settings.intraday_clearing >= settings.evening_clearing:
            raise SettingError("intraday_clearing", "must be before `evening_clearing`")
        if settings.opening_auction and not (settings.open and settings.opening_auction < settings.open):
            raise SettingError("opening_auction", "must be before `open`, which is when it uncrosses")
        if settings.open and settings.open == settings.close:
            raise SettingError("close", "must differ from `open`")
        if both := set(settings.holidays) & set(settings.trading_days):
            raise SettingError("trading_days", f"{min(both)} is also in `holidays`")

    def at(self, day: date, clock: time) -> int:
        return instant_at(day, clock, self.zone)

    def evening(self, day: date) -> int:
        return self.at(day, self.settings.evening_clearing)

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

    def trading_day(self, instant: int) -> date:
        """The day whose evening clearing is the first after an instant."""
        day = self.local(instant).date()
        return self.calendar.roll(day if instant < self.evening(day) else day + ONE_DAY, 1)

    def is_open(self, instant: int) -> bool:
        now = self.local(instant)
        opens, closes = self.settings.opening_auction or self.settings.open or time.min, self.settings.close
        if closes is None or closes == time.min:
            in_hours = opens <= now.time()
        elif opens < closes:
            in_hours = opens <= now.time() < closes
        else:
            in_hours = not closes <= now.time() < opens
        return in_hours and self.calendar.is_trading_day(now.date())

    def opening_uncross(self, instant: int) -> int | None:
        """When the opening auction ends, if it is under way."""
        starts, ends, now = self.settings.opening_auction, self.settings.open, self.local(instant)
        if starts and ends and self.is_open(instant) and starts <= now.time() < ends:
            return self.at(now.date(), ends)
        return None

    def events_after(self, instant: int) -> Iterator[Event]:
        day = self.local(instant).date()
        while True:
            yield from (event for event in self._events_on(day) if event.instant > instant)
            day += ONE_DAY

    def _events_on(self, day: date) -> list[Event]:
        settings = self.settings
        plan: list[tuple[time | None, Happening]] = [(time.min, Happening.HOURS_CHANGE)]
        if self.calendar.is_trading_day(day):
            plan += [
                (settings.opening_auction or settings.open, Happening.HOURS_CHANGE),
                (settings.close, Happening.HOURS_CHANGE),
                (settings.margin_call_deadline, Happening.DEADLINE),
                (settings.intraday_clearing, Happening.INTRADAY_CLEARING),
                (settings.evening_clearing, Happening.EVENING_CLEARING),
            ]
        events = [Event(self.at(day, clock), what, day) for clock, what in plan if clock is not None]
        return sorted(events, key=lambda event: event.instant)
