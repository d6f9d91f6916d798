"""Overnight sessions, and single dates with other hours."""

from datetime import date

import pytest

import pitsim
from tests.helpers import column, cross, open_market, plain, send

CME = {"timezone": "America/Chicago", "open": "17:00", "close": "16:00"}
DAYTIME = {"open": "09:00", "close": "17:00"}


def is_open(settings, *times):
    exchange, found = open_market(plain(), start=None, **settings), []
    for time in times:
        exchange.advance_to(f"2024-{time}")
        found.append(send(exchange, "A", "B1@1").reason != "market_closed")
    return found


@pytest.mark.parametrize("clearing", [{}, {"evening_clearing": "16:00"}, {"evening_clearing": "15:00"}])
def test_an_overnight_week_opens_on_sunday_and_is_shut_on_friday_evening(clearing):
    times = ("01-04 18:00", "01-05 15:59", "01-05 16:00", "01-05 18:00", "01-06 01:00", "01-07 16:59", "01-07 17:00")
    assert is_open(CME | clearing, *times, "01-08 01:00", "01-08 16:30") == [1, 1, 0, 0, 0, 0, 1, 1, 0]


def test_an_evening_trade_belongs_to_the_next_trading_day_and_its_day_orders_last_through_it():
    exchange = open_market(plain(), start="2024-01-07 17:30", **CME)
    cross(exchange, "A", "B", 1, 100)
    order = send(exchange, "A", "B1@90").order
    exchange.advance_to("2024-01-08 15:59")
    assert exchange.order(order).status == "open"
    exchange.close_day()
    assert (column(exchange, "settlements", "date"), exchange.order(order).status) == (["2024-01-08"], "expired")


def test_the_evening_before_a_holiday_is_shut_and_its_own_evening_is_open():
    settings = CME | {"holidays": ["2024-01-10"]}
    assert is_open(settings, "01-09 18:00", "01-10 12:00", "01-10 18:00") == [0, 0, 1]


def test_an_overnight_session_keeps_its_clock_times_as_the_clocks_change():
    assert is_open(CME, "03-10 21:59Z", "03-10 22:00Z", "03-11 20:59Z", "03-11 21:00Z") == [0, 1, 1, 0]


def test_an_overnight_session_opens_by_auction_on_the_evening_before():
    exchange = open_market(plain(), start="2024-01-07 16:50", opening_auction="16:45", **CME)
    send(exchange, "A", "B1@101"), send(exchange, "B", "S1@99")
    exchange.advance_to("2024-01-07 17:30")
    assert [f"{row['time']:%a %H:%M}" for row in exchange.table("trades")] == ["Sun 17:00"]


def test_a_day_session_that_runs_past_midnight_starts_on_its_own_day():
    settings = {"open": "09:15", "close": "03:00", "evening_clearing": "16:30"}
    assert is_open(settings, "01-06 02:00", "01-06 10:00", "01-07 10:00", "01-08 02:00", "01-08 10:00") == [
        1,
        0,
        0,
        0,
        1,
    ]


@pytest.mark.parametrize("usual", [CME, DAYTIME])
def test_an_early_close_on_one_date(usual):
    settings = usual | {"special_hours": [{"date": "2024-01-09", "close": "12:15"}]}
    assert is_open(settings, "01-08 13:00", "01-09 12:14", "01-09 12:15", "01-10 13:00") == [1, 1, 0, 1]


def test_one_date_may_clear_early():
    special = {"date": "2024-01-09", "close": "12:15", "evening_clearing": "12:30"}
    exchange = open_market(plain(), start="2024-01-09 10:00", special_hours=[special], **DAYTIME)
    exchange.close_day()
    assert f"{exchange.now:%d %H:%M}" == "09 12:30"


def test_a_clearing_at_the_close_follows_a_late_one():
    special = {"date": "2024-01-09", "close": "16:30"}
    exchange = open_market(plain(), start="2024-01-09 16:15", special_hours=[special], **CME)
    exchange.close_day()
    assert f"{exchange.now:%d %H:%M}" == "09 16:30"


def test_a_holidays_short_session_is_cleared_with_the_next_trading_day():
    special = {"date": "2024-01-15", "close": "12:00", "clears": False}
    exchange = open_market(plain(), start="2024-01-14 18:00", special_hours=[special], **CME)
    cross(exchange, "A", "B", 1, 100)
    exchange.advance_to("2024-01-15 13:00")
    assert send(exchange, "A", "B1@1").reason == "market_closed"
    exchange.close_day()
    assert [row["date"] for row in exchange.table("settlements")] == [date(2024, 1, 16)]


def special(**keys):
    return {"special_hours": [{"date": "2024-01-09", **keys}]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (CME | {"evening_clearing": "18:45"}, "evening_clearing: must be no later than 17:00"),
        (CME | {"opening_auction": "15:00"}, "opening_auction: must not be before `close`"),
        ({"open": "09:00", "close": "09:00"}, "close: must differ from `open`"),
        (DAYTIME | special(close="08:00"), "special_hours: 2024-01-09: close: 08:00:00 is on the wrong side"),
        (DAYTIME | special(), "special_hours: 2024-01-09: gives no time"),
        (DAYTIME | special(closes="12:00"), "special_hours: .*closes: unknown key; did you mean 'close'"),
        (DAYTIME | special(close="12:00") | {"holidays": ["2024-01-09"]}, "special_hours: .*is no trading day"),
        (DAYTIME | special(clears=False, evening_clearing="12:00"), "special_hours: .*evening_clearing: has no use"),
        (CME | special(open="15:00", close="14:00", evening_clearing="14:00"), "special_hours: .*before another ends"),
        ({"special_hours": [{"date": "2024-01-09", "close": "12:00"}] * 2}, "special_hours: .*is listed twice"),
    ],
)
def test_hours_that_contradict_each_other(settings, message):
    with pytest.raises(pitsim.InputError, match=message):
        open_market(plain(), **settings)
