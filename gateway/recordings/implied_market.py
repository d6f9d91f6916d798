"""The market that recordings imply when there is no market file, and the days that they add to one that there is."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import gcd
from pathlib import Path
from typing import NamedTuple

import msgspec

from engine import exact, limits
from engine.errors import InputError
from engine.reference.calendars import ONE_DAY
from engine.reference.market import Market
from engine.reference.timetable import Timetable
from engine.values import SettingError
from gateway.market_file import built_in_families
from gateway.reading.notation import Notation
from gateway.recordings import tape
from gateway.recordings.census import Census
from gateway.recordings.homes import NOWHERE, Home, HomeTimetable
from gateway.recordings.order_files import prices_in
from gateway.recordings.reader import new_events
from gateway.recordings.survey import as_tick, suggested_step


class Implied(NamedTuple):
    """One series' terms."""

    step: int  # in billionths
    currency: str
    point_value: Decimal | None = None  # None: it is not known, and is taken as 1
    expiry: int | None = None
    contract_size: Decimal = Decimal(1)  # in the units of size on which a point is worth `point_value`

    def table(self, timetable: Timetable) -> dict[str, object]:
        """The keys of a `[[series]]`."""
        worth = Fraction(as_tick(self.step)) * Fraction(self.point_value or 1) * Fraction(self.contract_size)
        tick_value = exact.trimmed(exact.round_to(worth, exact.decimal(1, limits.MAX_PLACES)))
        keys: dict[str, object] = {"currency": self.currency, "tick": as_tick(self.step), "tick_value": tick_value}
        return keys | ({"last_trading_day": timetable.trading_day(self.expiry)} if self.expiry else {})


def implied_market(home: Home, series: Mapping[str, Implied], traded_at: Iterable[int]) -> Market:
    """It has no hours, fees, limits or margin. Any day with a trade gets a clearing."""
    settings: dict[str, object] = {"timezone": home.timezone, "calendar": home.calendar}
    timetable = HomeTimetable(home, Market({"market": settings}, []).settings)
    moments = [timetable.local(instant) for instant in traded_at]
    settings["trading_days"] = sorted({each.date() for each in moments if each.time() < home.clears_at(each.date())})
    settings["evening_clearing"] = home.clears_at(max(moments).date()) if moments else home.evening_clearing
    timetable = HomeTimetable(home, Market({"market": settings}, []).settings)
    document = {
        "market": settings,
        "families": [{"name": "recorded", "margin_formula": "position"}],
        "series": [{"code": code, "family": "recorded", **terms.table(timetable)} for code, terms in series.items()],
    }
    try:
        market = Market(document, [])
    except SettingError as error:
        code = list(series)[error.index]
        raise InputError(
            f"the terms of {code} cannot be taken from the recording ({error}); give a market file"
        ) from None
    market.timetable = timetable
    return market


def opened_for(market: Market, traded_at: Iterable[int]) -> tuple[Market, list[date]]:
    """The market with a session on each day that its calendar shuts and the recording trades, and those days."""
    timetable, days = market.timetable, dict[date, bool]()  # and whether each has trades for a clearing of its own
    for instant in traded_at:
        today = timetable.local(instant).date()
        for day in (today - ONE_DAY, today, today + ONE_DAY):
            if not timetable.opening(day) and timetable.holds(timetable.hours(day).opening(day), instant):
                days[day] = days.get(day, False) or instant < timetable.evening(day)
    if days:
        settings, cleared = market.settings, {day for day, clears in days.items() if clears}
        market = copy(market)
        market.settings = msgspec.structs.replace(
            settings,
            holidays=tuple(day for day in settings.holidays if day not in cleared),
            trading_days=(*settings.trading_days, *sorted(cleared)),
        )
        market.timetable = Timetable(market.settings)
        market.timetable.add_sessions(days)
    return market, sorted(days)


def series_of_order_files(paths: Sequence[Path], timetable: Timetable, notation: Notation) -> dict[str, Implied]:
    """A code of a built-in family has that family's currency."""
    steps: dict[str, int] = {}
    for path in paths:
        census, names = Census(), [""]
        for names, series, billionths in prices_in(path, timetable, notation):  # noqa: B007
            census.add(new_events(len(series), series=series, price=billionths))
        for index, code in enumerate(names[1:], 1):
            own, amended = (tape.count(census.counts, each) for each in (index, 0))
            steps[code] = gcd(steps.get(code, 0), suggested_step(own), amended.divisor)
    return {code: Implied(step, currency_of(code)) for code, step in steps.items()}


def currency_of(code: str) -> str:
    for family in built_in_families():
        try:
            if family.read(code):
                return str(family.terms["currency"])
        except InputError:
            continue
    return NOWHERE.currency
