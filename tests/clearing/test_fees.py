"""Fees and margin as brokers quote them. Tick 1, 10 a point, unless a test says otherwise."""

from decimal import Decimal

import pytest

import pitsim
from tests.helpers import PLAIN, column, cross, margins, open_market, plain, send

CASH = dict.fromkeys("ABC", 10**6)


def fees(exchange, account):
    return column(exchange, "statements", "fees", account=account)


@pytest.mark.parametrize(
    ("terms", "maker", "taker"),
    [
        ({"fee": "-0.25"}, "-0.75", "-0.75"),
        ({"maker_fee": "-0.25", "taker_fee": "0.5"}, "-0.75", "1.50"),
        ({"fee": 2, "maker_fee": 0}, None, "6.00"),
        ({"fee": 2, "taker_fee": "0.02%"}, "6.00", "24.00"),  # of 3 x 4,000 x 10
        ({"fee": "-0.0001%"}, "-0.12", "-0.12"),
        ({"fee": "0.005"}, "0.02", "0.02"),  # half goes away from zero
        ({"fee": "-0.005"}, "-0.02", "-0.02"),
    ],
)
def test_what_maker_and_taker_pay(terms, maker, taker):
    exchange = open_market(plain(reference_price=4000, **terms), CASH)
    cross(exchange, "A", "B", 3, 4000)
    assert exchange.funds("A", "USD").unpaid_fees == Decimal(taker)
    exchange.close_day()
    assert (fees(exchange, "B"), fees(exchange, "A")) == ([maker or "0.00"], [taker])
    assert exchange.funds("A", "USD").cash == 10**6 - Decimal(taker)


def test_fine_fees_add_up_before_they_are_rounded_and_start_afresh_at_each_clearing():
    exchange = open_market(plain(fee="0.003"))
    for trades in (7, 1):
        for _ in range(trades):
            cross(exchange, "A", "B", 1, 100)
        exchange.close_day()
    assert fees(exchange, "A") == ["0.02", "0.00"]


def test_a_changed_fee_applies_to_later_trades_alone():
    exchange = open_market(plain(fee=1))
    for fee in ("0.004", "0.1%", 2, 2):
        cross(exchange, "A", "B", 1, 100)
        exchange.set("X", "fee", fee)
        exchange.funds("A", "USD")
    exchange.close_day()
    assert fees(exchange, "A") == ["4.00"]  # 1 + 0.004 + 0.1% of 1,000 + 2


def test_a_series_fee_overrides_its_familys_two_and_one_that_cannot_apply_is_warned_of():
    family = PLAIN | {"name": "own", "maker_fee": 1, "taker_fee": 2}
    exchange = open_market([plain(family="own", fee=7), plain("Y", family="own")], families=[family])
    cross(exchange, "A", "B", 1, 100)
    assert [exchange.funds(name, "USD").unpaid_fees for name in "AB"] == [7, 7]
    with pytest.warns(UserWarning, match="`fee` has no effect on Y"):
        exchange.set("Y", "fee", 9)


def test_both_sides_of_an_auction_pay_the_takers_fee():
    exchange = open_market(plain(maker_fee=-1, taker_fee=3))
    exchange.auction("X")
    send(exchange, "A", "B2@100"), send(exchange, "B", "S2@100")
    exchange.uncross("X")
    exchange.close_day()
    assert fees(exchange, "A") == fees(exchange, "B") == ["6.00"]


def test_a_percentage_of_a_negative_price_is_still_a_cost():
    exchange = open_market(plain(reference_price=-40, fee="1%", initial_margin="10%"), CASH)
    cross(exchange, "A", "B", 2, -37)
    assert exchange.funds("A", "USD")[3:6:2] == (Decimal("7.40"), 80)


def test_a_percentage_of_a_foreign_value_is_converted_by_the_clearing():
    exchange = open_market(plain(tick_currency="EUR", fee="1%"))
    exchange.fixing("EUR/USD", 2)
    cross(exchange, "A", "B", 1, 100)
    assert exchange.funds("A", "USD").unpaid_fees == 20
    exchange.fixing("EUR/USD", "1.2345")
    exchange.close_day()
    assert fees(exchange, "A") == ["12.35"]


def test_the_largest_fees_do_not_overflow():
    top, most = 10**11, 10**9
    exchange = open_market(plain(tick_value=10**6, maker_fee=10**15, taker_fee="100%"))
    for _ in range(3):
        cross(exchange, "A", "B", most, top)
    exchange.close_day()
    assert [Decimal(fees(exchange, name)[0]) for name in "AB"] == [3 * most * top * 10**6, 3 * most * 10**15]


def test_a_percentage_margin_changes_only_with_the_reference_price():
    exchange = open_market(plain(reference_price=4000, initial_margin="8%"), CASH)
    cross(exchange, "A", "B", 3, 4100)
    required = [exchange.funds("A", "USD").required_margin]
    exchange.close_day()
    required.append(exchange.funds("A", "USD").required_margin)
    exchange.set("X", "reference_price", 5000)
    assert [*required, exchange.funds("A", "USD").required_margin] == [9600, 9840, 12000]
    assert column(exchange, "balances", "initial_margin", account="A") == ["9840.00"]


def test_a_percentage_margin_can_be_set_once_a_clearing_has_given_a_price():
    exchange = open_market({"code": "X", "family": "plain"}, CASH)
    cross(exchange, "A", "B", 1, 200)
    with pytest.raises(pitsim.InputError, match="initial_margin: a percentage needs a `reference_price`"):
        exchange.set("X", "initial_margin", "5%")
    exchange.close_day()
    exchange.set("X", "initial_margin", "5%")
    assert exchange.funds("A", "USD").required_margin == 100


def test_orders_taken_before_a_rate_valued_their_margin_are_warned_of():
    exchange = open_market(plain(tick_currency="EUR", initial_margin="10%"), {"A": 150})
    order = send(exchange, "A", "B1@100").order
    with pytest.warns(UserWarning, match="X took orders with no margin"):
        exchange.fixing("EUR/USD", 2)
    assert exchange.order(order).reason == "insufficient_funds"


@pytest.mark.parametrize(("formula", "gain"), [("difference", "0.00"), ("position", "40.00")])
def test_gains_under_half_a_cent_a_contract(formula, gain):
    exchange = open_market(plain(tick="0.0001", tick_value="0.0001", reference_price="0.5", margin_formula=formula))
    cross(exchange, "A", "B", 10_000, "0.5001")
    cross(exchange, "C", "A", 10_000, "0.5041")
    assert exchange.funds("A", "USD").unsettled_margin == Decimal(gain)
    exchange.close_day()
    assert sum(map(Decimal, margins(exchange, "A"))) == Decimal(gain)


def test_the_clearing_house_carries_the_rounding_of_positions():
    exchange = open_market(plain(tick_value="0.004", margin_formula="position"), CASH)
    cross(exchange, "A", "C", 1, 100), cross(exchange, "B", "C", 1, 100)
    exchange.set("X", "settlement_price", 101)
    exchange.close_day()
    assert [margins(exchange, name) for name in "ABC"] == [["0.00"], ["0.00"], ["-0.01"]]
    assert column(exchange, "ledger", "payee", kind="variation_margin") == ["(clearing house)"]


def test_the_fewest_contracts_to_liquidate_allow_for_the_takers_fee():
    """The call is 2,000. Each contract frees 1,000 and costs a third of 1,200, so it takes four."""
    exchange = open_market(plain(initial_margin=1000, maker_fee=0, taker_fee="33.3333%"), CASH | {"A": 10_000})
    cross(exchange, "B", "A", 10, 100)
    exchange.set("X", "settlement_price", 120)
    exchange.close_day()
    send(exchange, "C", "S10@120")
    exchange.advance_to("2024-04-02 11:00")
    assert exchange.position("A", "X") == -6
