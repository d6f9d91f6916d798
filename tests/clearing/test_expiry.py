"""Final prices, delivery, and the exchange's decisions."""

from decimal import Decimal

import pytest

import pitsim
from tests.helpers import column, cross, margins, open_market, plain, prices, send

UX, MIX, UUAH, SHARE = "UX-3.12", "MIX-12.16", "UUAH-12.13", "ABCD-3.21"


def held(code, day, price, quantity=1, **terms):
    """A buys from B on the morning of a day."""
    series = {"code": code, "reference_price": price, **terms}
    zone = "Europe/Kyiv" if code == UX else "Europe/Moscow"
    exchange = open_market(series, start=f"{day} 10:00", timezone=zone, intraday_clearing="14:00")
    cross(exchange, "A", "B", quantity, price, code)
    return exchange


def publish(exchange, day, *fixings):
    for time, name, value in fixings:
        exchange.advance_to(f"{day} {time}")
        exchange.fixing(name, value)


def test_expiry_needs_no_further_command():
    exchange = open_market(plain(initial_margin=1000), {"A": 5000, "B": 5000}, start="2024-04-12 10:00")
    cross(exchange, "A", "B", 2, 105)
    resting = send(exchange, "A", "B1@90", tif="gtc").order
    publish(exchange, "2024-04-15", ("12:00", "X", 107))
    exchange.close_day("2024-04-17")
    assert margins(exchange, "A") == ["0.00", "40.00"]
    assert (exchange.position("A", "X"), exchange.funds("A", "USD").required_margin) == (0, 0)
    assert (exchange.order(resting).reason, exchange.series("X").state) == ("series_expired", "expired")


@pytest.mark.parametrize(("term", "name"), [(1, "UIRD-3M"), (2, "UIRD-6M"), (3, "UIRD-9M"), (4, "UIRD-12M")])
def test_uird_expires_at_its_own_terms_fixing_of_that_day(term, name):
    code = f"PSE/UIRD-s{term}/15/02"
    exchange = held(code, "2015-02-13", "19.50")
    exchange.fixing(name, 30)
    exchange.close_day()
    assert send(exchange, "A", "S1@19.50", code).reason == "series_expired"
    with pytest.raises(pitsim.MissingFixing, match=f"2015-02-16 lacks the fixing {name}"):
        exchange.close_day()
    exchange.fixing(name, "19.875")
    exchange.close_day()
    assert (prices(exchange)[-1], margins(exchange, "A")[-1]) == ("19.88", "0.38")


@pytest.mark.parametrize(
    ("values", "terms", "final"),
    [
        (("1460.00", "1460.01"), {}, "1460.01"),
        ((1600, 1600), {"price_limit": 70}, "1520"),
        ((1000, 1000), {"price_limit": 70}, "1380"),
        ((1460, 1470), {"final_window": "15:00..16:30"}, "1230"),  # the mean of 1000 and 1460
    ],
)
def test_ux_expires_at_the_last_hours_mean(values, terms, final):
    exchange = held(UX, "2012-03-15", 1450, **terms)
    times = zip(("16:00", "16:30", "17:00", "17:00:01"), (1000, *values, 9000), strict=True)
    publish(exchange, "2012-03-15", *((time, "UX", value) for time, value in times))
    exchange.close_day()
    assert Decimal(prices(exchange)[-1]) == Decimal(final)
    assert Decimal(margins(exchange, "A")[-1]) == Decimal(final) - 1450


@pytest.mark.parametrize(("terms", "final"), [({"price_limit": 100}, "222513"), ({"final_tolerance": 300}, "222300")])
def test_mix_expires_at_a_whole_point_within_its_tolerance(terms, final):
    exchange = held(MIX, "2016-12-15", 222000, **terms)
    publish(exchange, "2016-12-15", ("15:30", "MIX", "2225.12"), ("16:00", "MIX", "2225.13"))
    exchange.close_day()
    assert prices(exchange)[-1] == final


@pytest.mark.parametrize(
    ("zone", "terms", "final"),
    [
        ("Europe/Kyiv", {}, "201500"),
        ("Europe/London", {}, "201500"),
        ("Europe/Kyiv", {"final_window": "15:00..16:00"}, "205000"),  # its own window is in the market's zone
        (None, {"final_timezone": "Europe/Kyiv"}, "205000"),
        (None, {}, "207000"),  # and a market that states no zone has only one clock
    ],
)
def test_an_indexs_window_is_in_its_exchanges_time(zone, terms, final):
    series = {"code": "MIX-3.17", "reference_price": 200000, **terms}
    exchange = open_market(series, start="2017-03-16 09:00", **({"timezone": zone} if zone else {}))
    cross(exchange, "A", "B", 100, 201025, "MXH7")
    in_moscow = (("15:30", 2015), ("16:30", 2050), ("18:30", 2070))
    publish(exchange, "2017-03-16", *((f"{time}+03:00", "MIX", value) for time, value in in_moscow))
    exchange.close_day()
    assert (prices(exchange), Decimal(*margins(exchange, "A"))) == ([final], 100 * (int(final) - 201025))


def test_the_edge_of_a_rate_band_is_rounded_as_the_cross_rate_is():
    exchange = held(UUAH, "2013-12-11", "8.000", rate_band="3.5..3.90005")
    publish(exchange, "2013-12-11", ("11:00", "USD/RUB", 33), ("11:00", "USD/UAH", 8))
    exchange.set(UUAH, "settlement_price", 9)
    exchange.advance_to("2013-12-11 14:00")
    assert margins(exchange, "A") == ["3900.10"]


@pytest.mark.parametrize(
    ("weights", "expires"),
    [
        ([("15:10", 75)], True),
        ([("15:10", "74.99"), ("15:10:01", 100)], False),
        ([("11:00", 50)], False),  # a weight holds until the next
        ([("11:00", 50), ("15:00", 80)], True),
        ([("16:00", 10)], True),
    ],
)
def test_three_quarters_of_the_index_must_trade_throughout(weights, expires):
    exchange = held(MIX, "2016-12-15", 222000)
    fixings = [("15:05", "MIX", 2221), *((time, "MIX.weight", weight) for time, weight in weights)]
    publish(exchange, "2016-12-15", *sorted(fixings))
    exchange.close_day()
    assert (prices(exchange)[-1], exchange.series(MIX).state) == (
        ("222100", "expired") if expires else ("222000", "trading")
    )


def test_a_postponed_expiry_waits_for_a_day_with_sixty_good_minutes():
    exchange = held(UX, "2012-03-15", 1450)
    exchange.fixing("UX.weight", 0)
    publish(exchange, "2012-03-16", ("16:00:01", "UX.weight", 90), ("16:30", "UX", 1), ("17:30", "UX.weight", 0))
    publish(
        exchange,
        "2012-03-19",
        *(("11:00", "UX.weight", 75), ("12:00", "UX", 1), ("12:20", "UX", 1400), ("12:20", "UX.weight", 74)),
        *(("13:00", "UX", 1), ("14:00", "UX.weight", 99), ("14:40", "UX", 1403), ("14:40:01", "UX", 1)),
    )
    exchange.close_day("2012-03-20")
    assert prices(exchange) == ["1450.00", "1450.00", "1401.50"]


def test_an_index_with_no_values_in_its_window_is_a_missing_fixing():
    exchange = held(UX, "2012-03-15", 1450)
    with pytest.raises(pitsim.MissingFixing, match="2012-03-15 lacks the fixing UX"):
        exchange.close_day()
    exchange.set(UX, "final_price", "1451.237")
    exchange.close_day()
    assert (prices(exchange), margins(exchange, "B")) == (["1451.237"], ["-1.24"])


@pytest.mark.parametrize(("time", "final"), [("17:45:00", "8.3012"), ("17:45:01", "8.25")])
def test_uuah_expires_at_the_fix_if_it_came_an_hour_before(time, final):
    exchange = held(UUAH, "2013-12-16", "8.280")
    fixings = ("10:00", "USD/RUB", 33), ("10:00", "USD/UAH.indicative", "8.25"), (time, "USD/UAH", "8.3012")
    publish(exchange, "2013-12-16", *fixings)
    exchange.close_day()
    assert prices(exchange)[-1] == final


def test_the_last_uuah_margin_is_capped_on_open_contracts_alone():
    exchange = held(UUAH, "2013-12-16", "8.000", 3, initial_margin=1000)
    publish(exchange, "2013-12-16", ("10:00", "USD/RUB", 32), ("10:00", "USD/UAH", 8))  # 4,000 RUB a point
    exchange.set(UUAH, "settlement_price", "8.100")
    exchange.advance_to("2013-12-16 15:00")
    exchange.set(UUAH, "initial_margin", 5000)  # too late to count
    cross(exchange, "A", "B", 1, "8.400", UUAH)
    cross(exchange, "C", "A", 2, "8.200", UUAH)
    exchange.set(UUAH, "final_price", "8.5")
    exchange.close_day()
    # A's two oldest go from 8.1 to 8.2: 800. Its third would gain 1,600 and is capped at 1,000. Its last gains 400.
    # B is short three, capped at -1,000 each, and one that loses 400. C's two would gain 1,200 each.
    assert [margins(exchange, name)[-1] for name in "ABC"] == ["2200.00", "-3400.00", "2000.00"]
    assert margins(exchange, "A")[0] == "1200.00"


def share(**terms):
    return held(SHARE, "2021-03-18", 9000, 3, tick=1, tick_value=1, lot=10, **terms)


def delivered(exchange):
    exchange.close_day("2021-03-24")
    rows = [row for row in exchange.table("deliveries") if row["account"] == "A"]
    cash = exchange.funds("A", "RUB").cash
    return [f"{row['date']} {row['shares']} {row['security']} at {row['price']}" for row in rows], cash


@pytest.mark.parametrize(
    ("decision", "deliveries", "cash"),
    [
        (("fee", 0), ["2021-03-19 30 ABCD at 900"], -27000),
        (("day_of_month", 22), ["2021-03-23 30 ABCD at 900"], -27000),
        (("lot", 7), ["2021-03-19 21 ABCD at 1285.714285714"], -27000),
        (("expiry_day", "2021-03-23"), ["2021-03-23 30 ABCD at 900"], -27000),
        (("last_trading_day", "2021-03-19"), ["2021-03-22 30 ABCD at 900"], -27000),
        (("final_price", 9100), ["2021-03-19 30 ABCD at 910"], -27000),  # 300 in margin, and 27,300 paid
        (("basket", "ABCD:10 WXYZ:2.5"), ["2021-03-19 30 ABCD at 900", "2021-03-19 7.5 WXYZ at 0"], -27000),
        (("delivery", "cancelled"), [], 0),
    ],
)
def test_open_positions_take_the_exchanges_decisions(decision, deliveries, cash):
    exchange = share()
    exchange.set(SHARE, *decision)
    assert delivered(exchange) == (deliveries, cash)
    assert (exchange.position("A", SHARE), exchange.funds("B", "RUB").cash) == (0, -cash)


def test_a_basket_lists_the_secondary_code_for_plain_shares():
    exchange = share()
    exchange.set(SHARE, "basket", {"WXYZ": 4})
    cross(exchange, "A", "B", 1, 8000, "ABCx-3.21")
    assert delivered(exchange)[0] == ["2021-03-19 12 WXYZ at 2250", "2021-03-19 10 ABCD at 800"]
    exchange = share()
    exchange.set(SHARE, "basket", {"WXYZ": 4})
    with pytest.raises(pitsim.InputError, match="secondary"):
        exchange.set("ABCx-3.21", "basket", {"WXYZ": 4})


def test_a_series_can_be_listed_while_the_market_runs():
    exchange = held(UX, "2012-03-01", 1450)
    assert send(exchange, "A", "B1@1500", "UXM2").reason == "unknown_series"
    exchange.list_series("UX-6.12", reference_price=1500, price_limit=10)
    assert [send(exchange, "A", f"B1@{price}", "UXM2").reason for price in (1500, 1511)] == [None, "outside_band"]
    assert column(exchange, "orders", "series")[-1] == "UX-6.12"
    for code in ("UXM2", "UX-06.12"):
        with pytest.raises(pitsim.InputError, match="listed already"):
            exchange.list_series(code)


def test_the_tick_can_change_only_before_the_first_order():
    exchange = open_market(plain(price_limit=2))
    exchange.set("X", "tick", "0.5")
    assert [send(exchange, "A", f"B1@{price}").reason for price in ("101.5", "102.5")] == [None, "outside_band"]
    with pytest.raises(pitsim.InputError, match="cannot change"):
        exchange.set("X", "tick", 1)


def test_moving_a_postponed_expiry_keeps_the_series_trading():
    exchange = held(MIX, "2016-12-15", 222000)
    exchange.fixing("MIX.weight", 0)
    exchange.advance_to("2016-12-16 10:30")
    exchange.set(MIX, "expiry_day", "2016-12-19")
    series = exchange.series(MIX)
    assert (series.state, str(series.last_trading_day), str(series.expiry_day)) == (
        "trading",
        "2016-12-16",
        "2016-12-19",
    )


@pytest.mark.filterwarnings("ignore:USD/")
def test_uuah_never_expires_at_an_earlier_days_rate():
    exchange = held(UUAH, "2013-12-13", "8.280")
    publish(exchange, "2013-12-13", ("10:00", "USD/RUB", 33), ("10:00", "USD/UAH.indicative", 8))
    with pytest.raises(pitsim.MissingFixing, match="2013-12-16 lacks the fixing USD/UAH"):
        exchange.close_day("2013-12-16")
