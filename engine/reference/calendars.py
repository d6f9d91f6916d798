"""Which days are trading days."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import cache

from engine import values
from engine.errors import InputError
from engine.reference import moscow_days

COUNTRIES = {"ukraine": "UA"}
ONE_DAY = timedelta(days=1)


@cache
def working_days(name: str) -> Callable[[date], bool]:
    if name == "weekdays":
        return lambda day: day.weekday() < 5
    if name == "daily":
        return lambda _: True
    if name in ("moscow", "xmos"):
        return lambda day: (day.weekday() < 5) != (f"{day:%m%d}" in moscow_days.EXCEPTIONS.get(day.year, ""))
    import holidays  # only here, because it takes longer to load than all of pitsim

    code = COUNTRIES.get(name, name.upper())
    for find in (holidays.country_holidays, holidays.financial_holidays):
        try:
            days_off = find(code)
            break
        except (NotImplementedError, TypeError):
            continue
    else:
        raise values.must_be("weekdays, daily, moscow, ukraine, or a code such as US or XCME", name)
    # An exchange may or may not open on a Saturday that a decree makes a working day, so that is left to the market.
    return lambda day: day.weekday() not in days_off.weekend and day not in days_off


def calendar_name(value: object) -> str:
    name = values.name(value).lower()
    working_days(name)
    return name


class Calendar:
    def __init__(self, name: str, holidays: Iterable[date] = (), trading_days: Iterable[date] = ()) -> None:
        self._is_working_day = working_days(name)
        self._exceptions = dict.fromkeys(trading_days, True) | dict.fromkeys(holidays, False)

    def is_trading_day(self, day: date) -> bool:
        return self._exceptions[day] if day in self._exceptions else self._is_working_day(day)

    def roll(self, day: date, direction: int) -> date:
        """The day itself if it is a trading day, or else the nearest one in a direction, 1 or -1."""
        for _ in range(366):
            if self.is_trading_day(day):
                return day
            day += direction * ONE_DAY
        raise InputError(f"the calendar has no trading day within a year of {day}")

    def shift(self, day: date, trading_days: int) -> date:
        direction = 1 if trading_days > 0 else -1
        for _ in range(abs(trading_days)):
            day = self.roll(day + direction * ONE_DAY, direction)
        return day
