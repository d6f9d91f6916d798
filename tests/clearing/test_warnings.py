"""A result that stands on a doubtful input says so."""

import warnings

import pytest

import pitsim
from tests.helpers import command_line, cross, margins, open_market, plain, prices
from tests.recorded import save

UX = "UX-9.13"


def caught(command, *arguments):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        command(*arguments)
    return [str(each.message) for each in heard]


def test_each_old_rate_is_named_once_a_day_though_two_clearings_and_two_series_use_it():
    series = [{"code": code, "reference_price": "9.5"} for code in ("UUAH-3.14", "UUAH-6.14")]
    exchange = open_market(series, start="2014-01-10 11:00", timezone="Europe/Moscow", intraday_clearing="14:00")
    exchange.fixing("USD/RUB", 33), exchange.fixing("USD/UAH.indicative", "8.2")
    assert caught(exchange.advance_to, "2014-03-12 12:00") == []  # nothing is held, so no rate is used
    for each in series:
        cross(exchange, "A", "B", 3, "9.5", each["code"])
    assert [text.split(";")[0] for text in caught(exchange.close_day, "2014-03-13")] == [
        f"{name} of 2014-01-10, {value}, was used to clear 2014-03-{day}"
        for day in (12, 13)
        for name, value in (("USD/RUB", 33), ("USD/UAH.indicative", 8.2))
    ]


@pytest.mark.parametrize(("published", "warns"), [("2024-04-01 18:44", True), ("2024-04-01 18:45", False)])
def test_a_rate_is_of_the_trading_day_from_the_last_evening_clearing_on(published, warns):
    exchange = open_market(plain(tick_currency="EUR"), start="2024-04-02 10:00")
    exchange.fixing("EUR/USD", 2, published=published)
    cross(exchange, "A", "B", 1, 100)
    exchange.set("X", "settlement_price", 101)
    assert (len(caught(exchange.close_day)), margins(exchange, "A")) == (warns, ["20.00"])


@pytest.mark.parametrize(
    ("hours", "terms", "final", "warns"),
    [
        ({"close": "17:30"}, {}, "860.00", True),
        ({"close": "17:30"}, {"final_window": "16:30..17:30"}, "875.00", False),
        ({"close": "17:30"}, {"final_window": "16:00..17:00"}, "860.00", False),
        ({"close": "17:00"}, {}, "860.00", False),
        ({}, {}, "860.00", False),
        ({"close": "17:00", "special_hours": [{"date": "2013-09-16", "close": "15:00"}]}, {}, "860.00", True),
        ({"evening_clearing": "16:50"}, {}, "860.00", True),
    ],
)
def test_ux_warns_if_its_window_is_not_the_markets_last_hour(hours, terms, final, warns):
    series = {"code": UX, "reference_price": 860, **terms}
    exchange = open_market(series, start="2013-09-16 11:00", timezone="Europe/Kyiv", **hours)
    cross(exchange, "A", "B", 7, "863.35", UX)

    def expire():
        for time, value in (("16:10", 850), ("16:45", 870), ("17:25", 880)):
            exchange.advance_to(f"2013-09-16 {time}")
            exchange.fixing("UX", value)
        exchange.advance_to("2013-09-16 23:00")

    assert (["`final_window`" in text for text in caught(expire)], prices(exchange)) == ([True] * warns, [final])


def test_a_code_that_fits_a_family_by_chance():
    series = {"code": "GOLD-3.25", "currency": "USD", "tick": "0.1", "tick_value": 10}
    assert ['`family = "shares"` or "none"' in text for text in caught(open_market, series)] == [True]
    assert caught(open_market, series | {"family": "none"}) == []


def test_a_warning_reaches_the_command_line_the_report_and_a_backtest(tmp_path):
    market = '[[series]]\ncode = "X"\ncurrency = "USD"\ntick = 1\ntick_value = 1\ntick_currency = "EUR"\n'
    flow = """time,action,series,account,side,quantity,price,name,value
2024-04-01 10:00,fixing,,,,,,EUR/USD,2
2024-04-02 10:00,new,X,A,buy,2,100,,
2024-04-02 11:00,new,X,B,sell,1,100,,
"""
    market, flow = save(tmp_path, market, "market.toml"), save(tmp_path, flow, "flow.csv")
    done = command_line("run", market, flow, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr.count("warning: EUR/USD of 2024-04-01")) == (0, 1)
    assert "Warning: EUR/USD of 2024-04-01" in (tmp_path / "out" / "report.html").read_text("utf-8")
    ours = save(tmp_path, "time,side,quantity,price\n2024-04-02 10:30,sell,1,100\n", "ours.csv")
    assert [text[:21] for text in caught(pitsim.backtest, ours, flow, market)].count("EUR/USD of 2024-04-01") == 1
