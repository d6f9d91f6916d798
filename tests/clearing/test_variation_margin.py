"""Settlement prices, the margin formulas, rates and fees. Each expected value is worked beside it."""

from decimal import Decimal

import pytest

import pitsim
from tests.helpers import MONDAY, column, cross, margins, open_market, plain, prices, send

UUAH = "UUAH-12.13"
SHARE = "ABCD-3.21"


def moscow(series, start, **options):
    return open_market(series, start=start, timezone="Europe/Moscow", intraday_clearing="14:00", **options)


def uuah(**terms):
    """In December 2013, 11:30 in Kyiv was 13:30 in Moscow."""
    return moscow({"code": UUAH, "reference_price": "8.280", **terms}, "2013-12-10 10:00")


def dollar_share(**terms):
    series = {"code": SHARE, "tick": "0.01", "tick_value": "0.01", "tick_currency": "USD", "reference_price": 120}
    return moscow(series | terms, "2021-03-10 10:00")


@pytest.mark.parametrize(
    ("trades", "average"),
    [
        ([(1, 100), (3, 104)], 103),
        ([(1, 100), (1, 101)], 101),  # 100.5, away from zero
        ([(1, -100), (1, -101)], -101),
        ([(2, 100), (1, 101)], 100),
        ([(1, 101), (1, 100)], 101),
    ],
)
def test_the_settlement_price_is_the_weighted_average(trades, average):
    exchange = open_market(plain())
    for quantity, price in trades:
        cross(exchange, "A", "B", quantity, price)
    assert exchange.series("X").running_price == average
    exchange.close_day("2024-04-02")
    assert prices(exchange) == [str(average)] * 2  # with no trades, it stands


def test_the_operators_price_serves_one_clearing():
    exchange = open_market(plain(price_limit=5))
    cross(exchange, "A", "B", 2, 100)
    exchange.set("X", "settlement_price", 105)
    exchange.close_day()
    assert exchange.series("X").band == (100, 110)
    cross(exchange, "B", "A", 1, 103)
    exchange.set("X", "settlement_price", 101)
    exchange.close_day()
    assert margins(exchange, "A") == ["100.00", "-60.00"]  # 2 x 5 x 10; 2 x -4 x 10 + 1 x 2 x 10
    cross(exchange, "A", "B", 1, 99)
    exchange.close_day()
    assert prices(exchange) == ["105", "101", "99"]


def test_an_opening_price_moves_the_band_and_not_the_positions():
    exchange = open_market(plain(price_limit=5))
    cross(exchange, "A", "B", 1, 100)
    exchange.close_day()
    exchange.set("X", "reference_price", 120)
    assert exchange.series("X").band == (115, 125)
    exchange.close_day()
    assert margins(exchange, "A") == ["0.00", "0.00"]


def test_a_clearing_comes_before_a_command_stamped_with_its_time():
    exchange = open_market(plain())
    exchange.advance_to(f"{MONDAY} 18:45")
    cross(exchange, "A", "B", 1, 104)
    exchange.close_day()
    assert prices(exchange) == ["100", "104"]


def test_margin_is_rounded_per_contract():
    exchange = open_market(plain(tick_value="0.005"))
    cross(exchange, "A", "B", 1000, 100)
    exchange.set("X", "settlement_price", 97)
    exchange.close_day()
    assert margins(exchange, "A") == ["-20.00"]  # Round(-0.015) is -0.02, and not -15.00 in all


@pytest.mark.parametrize(
    ("code", "start", "old", "new", "gain"),
    [
        ("PSE/UIRD-s1/15/02", "2015-02-02", "19.50", "20.50", "3.00"),  # a point is 1 UAH
        ("UX-3.12", "2012-03-01", "1450.00", "1450.05", "0.15"),
        ("MIX-12.16", "2016-12-01", "222000", "221975", "-75.00"),
    ],
)
def test_a_rise_pays_the_buyer(code, start, old, new, gain):
    exchange = open_market({"code": code}, start=f"{start} 10:00")
    cross(exchange, "A", "B", 3, old, code)
    exchange.set(code, "settlement_price", new)
    exchange.close_day()
    assert (margins(exchange, "A"), margins(exchange, "B")) == ([gain], [str(-Decimal(gain))])


def test_only_families_with_two_clearings_join_the_intraday_one():
    exchange = moscow(
        [{"code": code, "reference_price": 1000} for code in ("UX-12.16", "MIX-12.16")], "2016-12-01 10:00"
    )
    exchange.close_day()
    assert column(exchange, "settlements", "series", session="intraday") == ["MIX-12.16"]


def test_the_evening_recomputes_the_day_at_its_own_rate():
    exchange = dollar_share()
    exchange.fixing("USD/RUB", "70.1234")
    cross(exchange, "A", "B", 10, "120.00", SHARE)
    exchange.set(SHARE, "settlement_price", "121.01")
    exchange.advance_to("2021-03-10 16:00")
    exchange.fixing("USD/RUB", "80")
    assert exchange.funds("A", "RUB").unsettled_margin == Decimal("99.80")
    exchange.close_day()
    # Intraday: Round(121.01 x 70.1234) - Round(120 x 70.1234) = 8485.63 - 8414.81 = 70.82.
    # Evening: the price has not moved, but the day is now worth 1.01 x 80 = 80.80, of which 70.82 is paid.
    assert margins(exchange, "A") == ["708.20", "99.80"]


def test_the_multiplier_is_rounded_to_five_places():
    exchange = moscow({"code": SHARE, "tick": 3, "tick_value": 1, "reference_price": 0}, "2021-03-10 15:00")
    cross(exchange, "A", "B", 1, 0, SHARE)
    exchange.set(SHARE, "settlement_price", 30000)
    exchange.close_day()
    assert margins(exchange, "A") == ["9999.90"]  # 30000 x 0.33333


def uuah_gain(exchange, fixings):
    """The day's margin on one contract that rises by 1 UAH: 1,000 times the rate."""
    cross(exchange, "A", "B", 1, "8.000", UUAH)
    exchange.set(UUAH, "settlement_price", "9.000")
    for time, name, value in fixings:
        exchange.advance_to(f"2013-12-10 {time}")
        exchange.fixing(name, value)
    exchange.close_day()
    return margins(exchange, "A")


def test_the_uuah_rate_takes_the_rouble_at_half_past_eleven_in_kyiv():
    fixings = [("10:00", "USD/UAH", 8), ("13:00", "USD/RUB", 30), ("13:30", "USD/RUB", "32.0004")]
    # 32.0004 / 8 = 4.00005, which rounds to 4.0001.
    assert uuah_gain(uuah(), [*fixings, ("13:30:01", "USD/RUB", 40)]) == ["4000.10", "0.00"]


def test_the_uuah_rate_is_indicative_until_the_fix_is_published():
    fixings = [("10:00", "USD/RUB", 32), ("13:00", "USD/UAH.indicative", 8), ("13:45", "USD/UAH.indicative", 5)]
    assert uuah_gain(uuah(), [*fixings, ("18:30", "USD/UAH", 10)]) == ["4000.00", "-800.00"]  # 32 / 10 = 3.2


@pytest.mark.parametrize(("band", "gain"), [(["4.1", "4.2"], "4100.00"), (["3.5", "3.9"], "3900.00")])
def test_the_rate_band(band, gain):
    assert uuah_gain(uuah(rate_band=band), [("10:00", "USD/RUB", 32), ("10:00", "USD/UAH", 8)])[0] == gain


def test_a_rate_band_of_one_number_lies_around_the_last_evenings_rate():
    exchange = dollar_share(rate_band=2)
    exchange.fixing("USD/RUB", 70)
    cross(exchange, "A", "B", 1, 120, SHARE)
    exchange.close_day()
    exchange.fixing("USD/RUB", 90)
    exchange.set(SHARE, "settlement_price", 121)
    exchange.close_day()
    assert margins(exchange, "A")[2] == "72.00"


def test_yesterdays_fix_marks_funds_and_does_not_clear_today():
    exchange = uuah()
    uuah_gain(exchange, [("10:00", "USD/RUB", 32), ("10:00", "USD/UAH", 8)])
    cross(exchange, "C", "D", 1, "9.100", UUAH)
    assert exchange.funds("A", "RUB").unsettled_margin == 400
    with pytest.raises(pitsim.MissingFixing, match=r"2013-12-11 lacks the fixing USD/UAH"):
        exchange.close_day()


def test_a_clearing_that_lacks_a_fixing_changes_nothing_and_can_be_retried():
    series = [{"code": "MIX-3.21", "reference_price": 1000, "fee": 1}, {"code": SHARE, "tick": 1, "tick_value": 1}]
    series[1]["tick_currency"] = "USD"
    exchange = moscow(series, "2021-03-10 15:00")
    cross(exchange, "A", "B", 1, 1025, "MIX-3.21")
    cross(exchange, "A", "B", 1, 100, SHARE)
    cross(exchange, "C", "B", 1, 102, SHARE)
    day_order = send(exchange, "A", "B1@1000", "MIX-3.21").order
    assert exchange.funds("A", "RUB").unsettled_margin == 0  # until there is a rate
    with pytest.raises(pitsim.MissingFixing, match="2021-03-10 lacks the fixing USD/RUB"):
        exchange.close_day()
    assert (exchange.table("settlements"), exchange.table("ledger")) == ([], [])
    assert (exchange.order(day_order).status, str(exchange.now)) == ("open", "2021-03-10 15:00:00+03:00")
    exchange.fixing("USD/RUB", 75)
    exchange.close_day()
    assert margins(exchange, "A") == ["0.00", "75.00"]


def test_a_series_that_nobody_holds_needs_no_fixing():
    exchange = uuah()
    exchange.close_day("2013-12-17")
    assert (exchange.series(UUAH).state, prices(exchange)[-1]) == ("expired", "8.280")


def test_fees_are_per_side_and_the_ledger_explains_the_cash():
    exchange = open_market(plain(fee="0.25"), {"A": 1000, "B": 1000})
    cross(exchange, "A", "B", 4, 100)
    assert (exchange.funds("A", "USD").cash, exchange.funds("A", "USD").total) == (1000, 999)
    exchange.set("X", "settlement_price", 101)
    exchange.close_day()
    house = "(clearing house)"
    assert [(row["kind"], row["payer"], row["payee"], row["amount"]) for row in exchange.table("ledger")] == [
        ("deposit", "(outside)", "A", 1000),
        ("deposit", "(outside)", "B", 1000),
        ("variation_margin", house, "A", 40),
        ("fee", "A", house, 1),
        ("variation_margin", "B", house, 40),
        ("fee", "B", house, 1),
    ]
    assert column(exchange, "balances", "cash") == ["1039.00", "959.00"]
