"""The market that recordings imply when there is no market file: no limits, no expiry, and a point worth 1."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import time
from math import gcd
from pathlib import Path

from engine.errors import InputError
from engine.market import Market
from engine.timetable import Timetable
from engine.values import SettingError
from gateway.market_file import built_in_families
from gateway.reading.notation import Notation
from gateway.recordings.order_files import AlwaysOpen, prices_in
from gateway.recordings.reader import Home
from gateway.recordings.survey import Prices, as_tick

NOWHERE = Home("UTC", time(18, 45), "weekdays", "XXX")  # the standard code for no currency


def implied_market(home: Home, series: Mapping[str, tuple[int, str]], traded_at: Iterable[int]) -> Market:
    """`series` gives each code its tick in billionths and its currency. Any day with a trade gets a clearing."""
    settings = {"timezone": home.timezone, "evening_clearing": home.evening_clearing, "calendar": home.calendar}
    timetable = Market({"market": settings}, []).timetable
    moments = map(timetable.local, traded_at)
    days = sorted({moment.date() for moment in moments if moment.time() < home.evening_clearing})
    document = {
        "market": {**settings, "trading_days": days, "self_trade": "cancel_incoming"},
        "families": [{"name": "recorded", "margin_formula": "position"}],
        "series": [
            {"code": code, "family": "recorded", "tick": as_tick(step), "tick_value": as_tick(step), "currency": money}
            for code, (step, money) in series.items()
        ],
    }
    try:
        market = Market(document, [])
    except SettingError as error:
        code = list(series)[error.index]
        raise InputError(
            f"the terms of {code} cannot be taken from the recording ({error}); give a market file"
        ) from None
    market.timetable = AlwaysOpen(market.settings)
    return market


def series_of_order_files(
    paths: Sequence[Path], timetable: Timetable, notation: Notation
) -> dict[str, tuple[int, str]]:
    """A code of a built-in family has that family's currency."""
    steps: dict[str, int] = {}
    for path in paths:
        prices, names = Prices(), [""]
        for names, series, billionths in prices_in(path, timetable, notation):  # noqa: B007
            prices.add(series, billionths)
        for index, code in enumerate(names[1:], 1):
            steps[code] = gcd(steps.get(code, 0), prices.step(index, 0), int(prices.divisors[0]))
    return {code: (step, currency_of(code)) for code, step in steps.items()}


def currency_of(code: str) -> str:
    for family in built_in_families():
        try:
            if family.read(code):
                return str(family.terms["currency"])
        except InputError:
            continue
    return NOWHERE.currency
