"""UIRD as its specification has it, and other families that call as it does."""

from decimal import Decimal

import pytest

from tests.helpers import column, cross, margins, open_market, plain, send

UIRD = "PSE/UIRD-s2/15/08"
RICH = dict.fromkeys("BC", 10**7)


def uird(cash=70, **terms):
    series = {"code": UIRD, "reference_price": 20, "price_limit": 2, "initial_margin": 3, "fee": "0.02", **terms}
    return open_market(series, {"A": cash, **RICH}, currency="UAH", start="2015-08-12 11:00", timezone="Europe/Kyiv")


def long_twenty(**terms):
    """The day settles at 20.13, which leaves A with 69.70 against a margin of 60."""
    exchange = uird(**terms)
    cross(exchange, "A", "B", 10, "20.10", UIRD), cross(exchange, "A", "B", 10, "20.15", UIRD)
    exchange.advance_to("2015-08-13 10:30")
    return exchange


def calls(exchange):
    return [(f"{row['time']:%H:%M}", row["event"], str(row["amount"])) for row in exchange.table("margin_calls")]


def test_a_call_comes_with_the_trade_that_moves_the_price_and_cancels_the_holders_orders():
    exchange = long_twenty()
    bid, stop = send(exchange, "A", "B3@18.20", UIRD), send(exchange, "A", "B1", UIRD, stop_price=21)
    cross(exchange, "C", "B", 500, "18.25", UIRD)
    assert calls(exchange) == [("10:30", "issued", "27.90")]  # 60 - (69.70 - 20 x 1.88)
    assert [exchange.order(each.order).reason for each in (bid, stop)] == ["margin_call"] * 2
    assert send(exchange, "B", "S3@18.20", UIRD).filled == 0
    assert send(exchange, "A", "S1", UIRD, stop_price=18, reduce_only=True).reason == "margin_call"


def test_a_series_may_choose_to_wait_for_the_clearing():
    exchange = long_twenty(calls="at_clearing")
    cross(exchange, "C", "B", 500, "18.25", UIRD)
    assert calls(exchange) == []


def test_a_rise_in_margin_cancels_the_called_accounts_orders():
    exchange = long_twenty()
    exchange.advance_to("2015-08-13 12:00")
    bid = send(exchange, "A", "B3@20.13", UIRD).order
    exchange.set(UIRD, "initial_margin", 5)
    assert (exchange.order(bid).reason, send(exchange, "B", "S3@20.13", UIRD).filled) == ("margin_call", 0)
    exchange.advance_to("2015-08-14 10:00")
    send(exchange, "C", "B30@20.13", UIRD)
    exchange.advance_to("2015-08-14 11:00")
    assert exchange.position("A", UIRD) == 13  # 69.56 covers 13 at 5 each


@pytest.mark.parametrize(("side", "other", "sign"), [("B", "S", -1), ("S", "B", 1)])
def test_the_call_comes_at_the_first_tick_below_margin_however_slowly_the_price_creeps(side, other, sign):
    """Two contracts with 3,000 to spare can bear 150 ticks."""
    exchange = open_market(plain(initial_margin=1000, calls="continuous", reference_price=0), {"A": 5000, **RICH})
    send(exchange, "B", f"{other}2@0"), send(exchange, "A", f"{side}2")
    for ticks in range(1, 152):
        assert calls(exchange) == []
        cross(exchange, "B", "C", 1, sign * (2 * ticks + 1))  # which moves the average by about one tick
        assert exchange.series("X").running_price == sign * ticks
    assert calls(exchange) == [("10:00", "issued", "20.00")]


def test_a_dip_within_one_command_is_no_call():
    exchange = open_market(plain(initial_margin=1000, calls="continuous"), {"A": 1000, **RICH})
    cross(exchange, "A", "B", 1, 100)
    send(exchange, "B", "S1@90"), send(exchange, "B", "S1@110")
    assert (send(exchange, "C", "B2").filled, calls(exchange)) == (2, [])


def test_a_loss_in_another_series_calls_a_holder_and_spares_everyone_else():
    series = [plain(initial_margin=100, calls="continuous"), plain("Y", initial_margin=100)]
    exchange = open_market(series, {"A": 200, "D": 100, **RICH})
    cross(exchange, "A", "B", 1, 100), cross(exchange, "A", "B", 1, 100, "Y"), cross(exchange, "D", "B", 1, 100, "Y")
    cross(exchange, "C", "B", 2, 98, "Y")
    assert column(exchange, "margin_calls", "account") == ["A"]


def test_a_holder_is_called_again_after_the_price_has_met_its_call():
    exchange = open_market(plain(initial_margin=1000, calls="continuous"), {"A": 1000, **RICH})
    cross(exchange, "A", "B", 1, 100)
    for price in (90, 110, 60):
        cross(exchange, "B", "C", 1, price)
    assert [each[1:] for each in calls(exchange)] == [("issued", "50.00"), ("ended", "0.00"), ("issued", "100.00")]


def test_termination_is_at_the_running_price_before_any_clearing():
    exchange = uird(10**7)
    cross(exchange, "A", "B", 100, "21.50", UIRD)
    exchange.terminate(UIRD)
    exchange.close_day()
    assert (margins(exchange, "A"), exchange.series(UIRD).settlement_price) == (["0.00"], Decimal("21.50"))


@pytest.mark.parametrize("withdrawn", [0, 930])
def test_a_new_holder_is_called_before_any_clearing(withdrawn):
    exchange = uird(cash=70 + withdrawn)
    send(exchange, "A", "B20@20", UIRD)
    if withdrawn:
        assert exchange.withdraw("A", "UAH", withdrawn).reason is None
    assert send(exchange, "B", "S20@20", UIRD).filled == 20
    cross(exchange, "C", "B", 20, "19.10", UIRD)
    assert calls(exchange) == []  # 69.60 - 20 x 0.45 covers the margin of 60
    cross(exchange, "C", "B", 20, "19.10", UIRD)
    assert calls(exchange) == [("11:00", "issued", "2.40")]
