"""Codes, dates and calendars."""

from datetime import date, timedelta

import pytest

import pitsim
from engine.reference.calendars import Calendar
from pitsim._cli.contract_sheet import contract_sheet
from tests.helpers import cross, open_market, read_csv


def sheet(code, today="2010-01-01", market=None):
    return contract_sheet(code, market, date.fromisoformat(today))


def days(code, **options):
    found = sheet(code, **options)
    return found["last_trading_day"], found["expiry_day"]


def test_real_last_trading_days(real_data):
    published = read_csv(real_data / "reference" / "last_trading_days.csv")
    assert len(published) >= 9
    assert [days(row["code"])[0] for row in published] == [row["last_trading_day"] for row in published]


@pytest.mark.parametrize(
    ("code", "last", "expiry"),
    [
        ("PSE/UIRD-s4/15/02", "2015-02-13", "2015-02-16"),  # the 15th is a Sunday
        ("PSE/UIRD-s1/15/10", "2015-10-13", "2015-10-15"),  # the 14th is Defender's Day
        ("UX-10.18", "2018-10-16", "2018-10-16"),  # which in 2018 was observed on the 15th
        ("UUAH-12.13", "2013-12-16", "2013-12-16"),
        ("MIX-9.16", "2016-09-15", "2016-09-15"),  # the month starts on a Thursday
        ("MIX-1.16", "2016-01-21", "2016-01-21"),
        ("ABCx-3.21", "2021-03-18", "2021-03-19"),
    ],
)
def test_dates_by_rule(code, last, expiry):
    assert days(code) == (last, expiry)


@pytest.mark.parametrize(
    ("series", "settings", "dates"),
    [
        ({"code": "MIX-12.16"}, {"holidays": ["2016-12-14", "2016-12-15"]}, ("2016-12-13", "2016-12-13")),
        ({"code": "UX-3.12"}, {"holidays": ["2012-03-15", "2012-03-16"]}, ("2012-03-19", "2012-03-19")),
        ({"code": "UX-9.13"}, {"trading_days": ["2013-09-15"]}, ("2013-09-15", "2013-09-15")),
        ({"code": "UX-10.18"}, {}, ("2018-10-15", "2018-10-15")),
        ({"code": "UX-10.18"}, {"calendar": "ukraine"}, ("2018-10-16", "2018-10-16")),
        ({"code": "MIX-6.14", "last_trading_day": "2014-06-16"}, {}, ("2014-06-16", "2014-06-16")),
        ({"code": "MIX-6.14", "day_of_month": 15, "roll": "following"}, {}, ("2014-06-16", "2014-06-16")),
        ({"code": "UX-6.12", "expiry_day": "2012-06-20"}, {}, ("2012-06-20", "2012-06-20")),
        ({"code": "PSE/UIRD-s4/15/02", "last_trading_day": "2015-02-10"}, {}, ("2015-02-10", "2015-02-16")),
        ({"code": "PSE/UIRD-s4/15/02", "last_trading_day": "2015-02-16"}, {}, ("2015-02-16", "2015-02-17")),
        ({"code": "PSE/UIRD-s4/15/02", "expiry_day": "2015-02-18"}, {}, ("2015-02-17", "2015-02-18")),
    ],
)
def test_a_market_changes_the_dates(series, settings, dates):
    assert days(series["code"], market=open_market(series, start=None, **settings).market) == dates


def test_moscow_trades_on_working_saturdays_and_on_many_public_holidays():
    calendar = open_market([], calendar="moscow").market.timetable.calendar
    assert [calendar.is_trading_day(date(2016, 2, day)) for day in range(19, 25)] == [1, 1, 0, 1, 0, 1]
    assert [calendar.is_trading_day(date(2024, 1, day)) for day in range(1, 10)] == [0, 0, 1, 1, 1, 0, 0, 1, 1]


def test_moscows_days_are_those_of_the_exchange_calendar():
    import exchange_calendars

    from release.moscow_days import CORRECTIONS

    sessions = set(exchange_calendars.get_calendar("XMOS", start="2003-01-01", end="2024-12-31").sessions.date)
    calendar, days = Calendar("moscow"), [min(sessions) + timedelta(n) for n in range(8000)]
    assert {day for day in days if calendar.is_trading_day(day)} == sessions & set(days)
    assert all(map(calendar.is_trading_day, CORRECTIONS))


@pytest.mark.parametrize(
    ("code", "terms", "last"),
    [
        ("BK24", {"day_of_month": "last friday"}, "2024-05-31"),
        ("BG24", {"day_of_month": "last thursday"}, "2024-02-29"),
        ("BM24", {"day_of_month": "Last Monday"}, "2024-06-24"),
        ("BF25", {"day_of_month": 20, "months_before": 1}, "2024-12-20"),
        ("BH24", {"day_of_month": "last friday", "months_before": 1}, "2024-02-23"),
        ("BH24", {"day_of_month": "last sunday", "roll": "preceding"}, "2024-03-29"),
    ],
)
def test_a_family_that_expires_on_a_last_weekday_or_a_month_early(code, terms, last):
    family = {"name": "B", "code": "B{letter}{yy}", "currency": "USD", "tick": 5, "tick_value": 25, **terms}
    assert str(open_market({"code": code}, families=[family], start=None).series(code).last_trading_day) == last


@pytest.mark.parametrize("code", ["ESH4", "BTC-PERP", "UX-13.12"])
def test_a_series_with_its_own_terms_needs_no_family(code):
    exchange = open_market({"code": code, "currency": "USD", "tick": "0.25", "tick_value": "12.50"})
    cross(exchange, "A", "B", 1, 100, code)
    exchange.set(code, "settlement_price", 101)
    exchange.close_day()
    assert (exchange.funds("A", "USD").cash, exchange.series(code).expiry_day) == (50, None)


@pytest.mark.parametrize(("month", "letter"), list(enumerate("FGHJKMNQUVXZ", 1)))
def test_codes_and_short_codes_both_ways(month, letter):
    assert sheet(f"UX-{month}.10")["short_code"] == f"UX{letter}0"
    assert sheet(f"UX{letter}0")["code"] == f"UX-{month}.10"


@pytest.mark.parametrize(
    ("today", "code"), [("2009-12-31", "UX-3.10"), ("2010-12-31", "UX-3.10"), ("2011-01-01", "UX-3.20")]
)
def test_a_one_digit_year_is_the_nearest_not_before_the_markets(today, code):
    assert sheet("UXH0", today)["code"] == code


def test_a_listed_short_code_takes_its_year_from_the_clock():
    exchange = open_market({"code": "UXH2"}, start=None)
    exchange.advance_to("2012-03-01 10:00")
    cross(exchange, "A", "B", 1, 1450, "UX-3.12")
    assert exchange.series("UXH2").expiry_day == date(2012, 3, 15)


@pytest.mark.parametrize(
    "code", ["UX-13.12", "UX-0.12", "UXA2", "PSE/UIRD-s5/15/02", "PSE/UIRD-s1/15/13", "MIX", "ABC-3.21"]
)
def test_impossible_codes(code):
    with pytest.raises(pitsim.InputError, match="code"):
        sheet(code)
