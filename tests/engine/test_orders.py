"""Matching, and the checks on an order."""

from decimal import Decimal

import numpy as np
import pytest

import pitsim
from tests.helpers import MONDAY, book, column, cross, fills, margins, open_market, plain, send


@pytest.fixture
def exchange():
    return open_market(plain(fee=1))


def test_a_trade_is_at_the_resting_price(exchange):
    send(exchange, "A", "B10@100")
    assert fills(send(exchange, "B", "S4@99")) + fills(send(exchange, "B", "S6@98")) == ["4@100", "6@100"]


def test_best_price_comes_first_and_then_the_earliest(exchange):
    for account, order in (("A", "S1@101"), ("B", "S1@100"), ("C", "S1@100")):
        send(exchange, account, order)
    assert [trade.maker_account for trade in send(exchange, "D", "B3").trades] == ["B", "C", "A"]


def test_fill_or_kill_counts_only_what_lies_before_its_own_order(exchange):
    send(exchange, "X", "S5@100")
    send(exchange, "A", "S5@100")
    ack = send(exchange, "A", "B10@100", tif="fok")
    assert (ack.status, ack.filled, book(exchange)) == ("cancelled", 0, ([], ["10@100"]))


def test_an_order_stops_at_its_own_accounts(exchange):
    send(exchange, "X", "S3@100")
    send(exchange, "A", "S5@100")
    ack = send(exchange, "A", "B6@100")
    assert (ack.filled, ack.status, ack.reason, book(exchange)) == (3, "cancelled", "self_trade", ([], ["5@100"]))


@pytest.mark.parametrize(("policy", "filled", "left"), [("cancel_resting", 0, ["6@100"]), ("allow", 5, ["1@100"])])
def test_other_self_trade_policies(policy, filled, left):
    exchange = open_market(plain(), self_trade=policy)
    send(exchange, "A", "S5@100")
    assert (send(exchange, "A", "B6@100").filled, book(exchange)) == (filled, (left, []))


def test_only_a_reduction_keeps_its_place(exchange):
    order = send(exchange, "A", "B10@100").order
    send(exchange, "C", "B2@100")
    send(exchange, "B", "S4@100")
    exchange.amend(order, 7)
    assert (exchange.order(order).remaining, exchange.queue_place(order)) == (3, (0, 0))
    exchange.amend(order, 12)
    assert (exchange.order(order).remaining, exchange.queue_place(order)) == (8, (1, 2))
    assert exchange.amend(order, 4).status == "cancelled"


def test_a_refused_amend_changes_nothing_and_checks_the_price_first():
    exchange = open_market(plain(price_limit=5, long_limit=10))
    order = send(exchange, "A", "B10@100").order
    before = exchange.order(order)
    assert exchange.amend(order, 11, "100.5").reason == "off_tick"
    assert exchange.amend(order, 0, 106).reason == "outside_band"
    assert exchange.amend(order, 11).reason == "position_limit"
    assert exchange.amend(order, -1).reason == "bad_quantity"
    assert exchange.order(order) == before
    exchange.set("X", "long_limit", 3)
    assert exchange.amend(order, 9, 101).status == "open"


def test_a_filled_bid_is_gone(exchange):
    bid = send(exchange, "A", "B5@100").order
    assert [send(exchange, "B", f"S{size}@100").filled for size in (2, 3, 1)] == [2, 3, 0]
    assert book(exchange) == ([], ["1@100"])
    assert exchange.cancel(bid).reason == "unknown_order"


def test_a_cancel_leaves_the_fills(exchange):
    bid = send(exchange, "A", "B10@100").order
    send(exchange, "B", "S3@100")
    assert exchange.cancel(bid).filled == 3
    exchange.close_day()
    assert (exchange.position("A", "X"), column(exchange, "statements", "fees", account="A")) == (3, ["3.00"])


def test_reduce_only_stops_at_flat_across_levels(exchange):
    cross(exchange, "A", "B", 2, 100)
    send(exchange, "C", "B1@100")
    send(exchange, "C", "B9@99")
    assert fills(send(exchange, "A", "S7", reduce_only=True)) == ["1@100", "1@99"]
    assert exchange.position("A", "X") == 0
    assert send(exchange, "A", "S1", reduce_only=True).reason == "reduce_only"


def test_a_reduce_only_fill_or_kill_order_never_fills_in_part(exchange):
    cross(exchange, "A", "B", 2, 100)
    send(exchange, "C", "B9@100")
    assert [send(exchange, "A", order, reduce_only=True, tif="fok").filled for order in ("S7", "S2")] == [0, 2]


def test_reduce_only_shrinks_with_later_fills(exchange):
    cross(exchange, "A", "B", 5, 100)
    send(exchange, "A", "S5@105", reduce_only=True)
    cross(exchange, "B", "A", 3, 100)
    assert fills(send(exchange, "C", "B9")) == ["2@105"]


def test_post_only_is_refused_if_it_would_trade(exchange):
    send(exchange, "A", "S1@100")
    assert [send(exchange, "B", f"B1@{price}", post_only=True).reason for price in (100, 99)] == ["post_only", None]


def test_market_and_ioc_orders_never_rest(exchange):
    for options, order in (({}, "B5"), ({"tif": "ioc"}, "B5@100")):
        send(exchange, "A", "S2@100")
        ack = send(exchange, "B", order, **options)
        assert (ack.filled, ack.status, book(exchange)) == (2, "cancelled", ([], []))


def test_day_orders_expire_and_gtc_orders_keep_their_place(exchange):
    first, day, second = (send(exchange, "A", "B1@100", tif=tif).order for tif in ("gtc", "day", "gtc"))
    exchange.close_day()
    assert exchange.order(day).status == "expired"
    assert [exchange.queue_place(order) for order in (first, second)] == [(0, 0), (1, 1)]


@pytest.mark.parametrize("kind", [float, str, Decimal, np.float64])
def test_prices_are_exact_whatever_their_type(kind):
    exchange = open_market(plain(tick="0.01"))
    send(exchange, "A", "B1@0.01")
    for price in ("0.29", "1.15"):
        assert exchange.submit("X", "A", "buy", 1, kind(price)).status == "open"
    assert book(exchange)[0] == ["1@1.15", "1@0.29", "1@0.01"]


@pytest.mark.parametrize("price", ["100.5", 0.1 + 0.2, "1e-30", "100." + "0" * 30 + "1"])
def test_a_price_is_never_rounded(exchange, price):
    assert exchange.submit("X", "A", "buy", 1, price).reason == "off_tick"


def test_negative_prices():
    exchange = open_market(plain(reference_price=-5, price_limit=40))
    cross(exchange, "A", "B", 1, -5)
    exchange.set("X", "settlement_price", -37)
    exchange.close_day()
    assert (margins(exchange, "A"), exchange.series("X").band) == (["-320.00"], (-77, 3))


def test_band_edges_are_inside_and_a_moved_band_cancels():
    exchange = open_market(plain(price_limit=5))
    acks = [send(exchange, "A", f"B1@{price}", tif="gtc") for price in (94, 95, 105, 106)]
    assert [ack.reason for ack in acks] == ["outside_band", None, None, "outside_band"]
    exchange.set("X", "reference_price", 101)
    assert (book(exchange)[0], exchange.order(acks[1].order).reason) == (["1@105"], "outside_band")


def test_position_limits_count_open_orders():
    exchange = open_market(plain(long_limit=10, short_limit=4))
    cross(exchange, "A", "B", 4, 100)
    assert [send(exchange, "A", order).reason for order in ("B6@90", "B1@90")] == [None, "position_limit"]
    assert [send(exchange, "A", order).reason for order in ("S8@110", "S1@110")] == [None, "position_limit"]


def test_a_members_longs_are_summed_and_never_netted_with_its_shorts():
    accounts = [{"id": "A", "member": "M"}, {"id": "B", "member": "M"}, {"id": "C", "member": "M"}, {"id": "Z"}]
    exchange = open_market(plain(long_limit=10), accounts=accounts)
    cross(exchange, "A", "C", 7, 100)
    assert [send(exchange, "B", order).reason for order in ("B4@90", "B3@90")] == ["position_limit", None]
    assert send(exchange, "C", "B7@90").reason is None  # it only closes a short
    exchange.suspend("M")
    assert [send(exchange, name, "S1@110").reason for name in "ABZ"] == ["account_suspended"] * 2 + [None]
    exchange.suspend("A")
    exchange.reinstate("M")
    assert [send(exchange, name, "S1@110").reason for name in "AB"] == ["account_suspended", None]


def test_market_share_is_of_open_interest_or_the_floor():
    exchange = open_market(plain(max_share="0.25", share_floor=40))
    assert send(exchange, "A", "B11@90").reason == "market_share_limit"
    for number in range(6):
        cross(exchange, f"long{number}", f"short{number}", 10, 100)
    assert [send(exchange, "A", order).reason for order in ("B16@90", "B15@90")] == ["market_share_limit", None]


def test_the_first_reason_that_applies_is_given():
    exchange = open_market(plain(price_limit=5, long_limit=9, initial_margin=1000), {"A": 1000}, close="18:00")
    send(exchange, "A", "B1@100", id="taken")
    order = {"series": "Y", "account": "Q", "side": "buy", "quantity": 0, "price": "200.5", "id": "taken"}
    exchange.halt("X")
    exchange.suspend("A")
    cures = {
        "unknown_series": lambda: order.update(series="X"),
        "unknown_account": lambda: order.update(account="A"),
        "duplicate_id": lambda: order.update(id="free"),
        "series_halted": lambda: exchange.resume("X"),
        "account_suspended": lambda: exchange.reinstate("A"),
        "bad_quantity": lambda: order.update(quantity=9),
        "off_tick": lambda: order.update(price=200),
        "outside_band": lambda: order.update(price=100),
        "position_limit": lambda: order.update(quantity=1),
        "insufficient_funds": lambda: exchange.deposit("A", "USD", 1000),
    }
    for reason, cure in cures.items():
        assert exchange.submit(**order).reason == reason
        cure()
    assert exchange.submit(**order).status == "open"


def test_opening_hours_weekends_and_holidays():
    exchange = open_market(plain(), open="10:00", close="18:00", holidays=["2024-04-03"])
    order = send(exchange, "A", "B1@100", tif="gtc").order
    for time, reason in (
        (f"{MONDAY} 17:59:59", None),
        (f"{MONDAY} 18:00:00", "market_closed"),
        ("2024-04-02 09:59:59", "market_closed"),
        ("2024-04-02 10:00:00", None),
        ("2024-04-03 12:00:00", "market_closed"),
        ("2024-04-06 12:00:00", "market_closed"),
    ):
        exchange.advance_to(time)
        assert send(exchange, "A", "B1@100").reason == reason
    assert exchange.cancel(order).status == "cancelled"
    assert column(exchange, "settlements", "date") == [MONDAY, "2024-04-02", "2024-04-04", "2024-04-05"]


def test_a_series_opens_on_its_first_trading_day():
    exchange = open_market(plain(first_trading_day="2024-04-02"))
    assert send(exchange, "A", "B1@100").reason == "series_not_open"
    exchange.close_day()
    assert send(exchange, "A", "B1@100").reason is None


@pytest.mark.parametrize("quantity", [0, -1, 2.5, 10**9 + 1, 2**31, 2**32 + 1, 2**64 + 1, 10**400, "1e30"])
def test_a_quantity_out_of_range_is_refused_and_never_wraps(exchange, quantity):
    assert exchange.submit("X", "A", "buy", quantity, 100).reason == "bad_quantity"


@pytest.mark.parametrize("price", [10**11 + 1, -(10**11) - 1, 2**63, -(2**63), 2**64 + 100, 10**400, 1e300])
def test_a_price_out_of_range_is_refused_and_never_wraps(exchange, price):
    assert exchange.submit("X", "A", "buy", 1, price).reason == "outside_band"


def test_the_largest_trades_clear_exactly():
    exchange = open_market(plain(tick_value=10**6, reference_price=0))
    for _ in range(20):
        cross(exchange, "A", "B", 10**9, -(10**11))
    assert exchange.series("X").running_price == -(10**11)
    exchange.set("X", "settlement_price", 10**11)
    exchange.close_day()
    assert margins(exchange, "A") == [f"{20 * 10**9 * 2 * 10**11 * 10**6}.00"]


@pytest.mark.parametrize("number", [0, -1, 99, 2**40, 2**70])
def test_cancelling_a_number_never_given_is_refused(exchange, number):
    assert exchange.cancel(number).reason == "unknown_order"


@pytest.mark.parametrize(
    "wrong",
    [
        {"side": "long"},
        {"tif": "soon"},
        {"price": float("nan")},
        {"price": "abc"},
        {"account": None},
        {"id": "x" * 129},
    ],
)
def test_nonsense_raises_and_registers_nothing(exchange, wrong):
    with pytest.raises(pitsim.InputError, match=next(iter(wrong))):
        exchange.submit(**{"series": "X", "account": "A", "side": "buy", "quantity": 1, "price": 100} | wrong)
    assert exchange.table("orders") == []


def test_series_have_books_of_their_own():
    exchange = open_market([plain("X"), plain("Y")])
    send(exchange, "A", "B1@100")
    assert send(exchange, "B", "S1@100", "Y").filled == 0
    send(exchange, "A", "B1@99", "Y")
    exchange.cancel_all("A", "X")
    assert [order.series for order in exchange.open_orders("A")] == ["Y"]


def test_an_exchange_with_no_start_trades_before_it_knows_the_time():
    exchange = open_market(plain(), start=None)
    cross(exchange, "A", "B", 1, 100)
    assert exchange.now is None
    with pytest.raises(pitsim.InputError, match="advance_to"):
        exchange.close_day()
    exchange.advance_to(f"{MONDAY} 12:00")
    exchange.set("X", "settlement_price", 101)
    exchange.close_day()
    assert margins(exchange, "A") == ["10.00"]
