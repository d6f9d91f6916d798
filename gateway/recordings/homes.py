"""The markets that recordings come from, as far as is known without a market file."""

from collections.abc import Iterator
from datetime import date, time
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

from engine.reference.calendars import ONE_DAY
from engine.reference.hours import Hours
from engine.reference.timetable import Settings, Timetable, instant_at


class Auction(NamedTuple):
    """A spell in which orders gather and none is matched on arrival."""

    since: date
    starts: time
    ends: time
    opens_day: bool  # an opening auction, which is not held on a day that has traded already
    on_weekends_only: bool = False


class Break(NamedTuple):
    """A spell with no trading, in which a recording still shows a book. It may end on the next day."""

    starts: time
    ends: time
    since: date = date.min
    before: date = date.max


class Home(NamedTuple):
    timezone: str
    evening_clearing: time
    calendar: str
    currency: str
    trades_shares: bool = False  # so a point is worth one unit of the currency
    later_clearings: tuple[tuple[date, time], ...] = ()  # from each date on
    auctions: tuple[Auction, ...] = ()
    breaks: tuple[Break, ...] = ()

    def clears_at(self, day: date) -> time:
        return next((at for since, at in reversed(self.later_clearings) if since <= day), self.evening_clearing)

    def breaks_around(self, day: date) -> Iterator[tuple[int, int]]:
        """The start and the end of each that begins on a day or on the one before."""
        for each, first in product(self.breaks, (day - ONE_DAY, day)):
            if each.since <= first < each.before:
                last, clocks = first + ONE_DAY * (each.ends < each.starts), ZoneInfo(self.timezone)
                yield instant_at(first, each.starts, clocks), instant_at(last, each.ends, clocks)

    @property
    def trades_us_shares(self) -> bool:
        return self.trades_shares and self.currency == "USD"


class HomeTimetable(Timetable):
    """It is never shut, and clears when its home did on each day."""

    def __init__(self, home: Home, settings: Settings) -> None:
        self.home = home
        super().__init__(settings)

    def hours(self, day: date) -> Hours:
        return self.usual_hours._replace(evening_clearing=self.home.clears_at(day))

    def is_open(self, instant: int) -> bool:
        return True


# Moscow's evening clearing was at 18:45 in March 2022, and at 18:50 by 2024. The day of the change is not confirmed.
LONGER_DAY, UNIFIED_SESSION = date(2022, 9, 12), date(2026, 3, 23)
MOSCOW = Home(
    "Europe/Moscow",
    time(18, 45),
    "moscow",
    "RUB",
    later_clearings=((LONGER_DAY, time(18, 50)), (UNIFIED_SESSION, time(23, 50))),
    auctions=(
        Auction(LONGER_DAY, time(6, 50), time(7), True),
        Auction(LONGER_DAY, time(8, 50), time(9), True),
        Auction(LONGER_DAY, time(9, 50), time(10), True, on_weekends_only=True),
    ),
    breaks=(
        Break(time(14), time(14, 3), before=UNIFIED_SESSION),
        Break(time(18, 45), time(19), before=LONGER_DAY),
        Break(time(18, 50), time(19, 5), LONGER_DAY, UNIFIED_SESSION),
        Break(time(23, 50), time(10), before=LONGER_DAY),
        Break(time(23, 50), time(6, 50), LONGER_DAY),
    ),
)
MOSCOW_SHARES = Home(
    "Europe/Moscow",
    time(23, 55),
    "moscow",
    "RUB",
    trades_shares=True,
    auctions=(
        Auction(date.min, time(6, 50), time(7), True),
        Auction(date.min, time(9, 50), time(10), True),
        Auction(date(2014, 1, 1), time(18, 40), time(18, 50), False),
        Auction(date(2014, 1, 1), time(19), time(19, 5), False),
    ),
)
NEW_YORK = Home("America/New_York", time(20, 15), "weekdays", "USD", trades_shares=True)
CHICAGO = Home("America/Chicago", time(16), "weekdays", "USD", breaks=(Break(time(16), time(17)),))
ELSEWHERE = NEW_YORK._replace(trades_shares=False)
CRYPTO = Home("UTC", time.max, "daily", "XXX")
NOWHERE = Home("UTC", time(18, 45), "weekdays", "XXX")  # the standard code for no currency
