"""Funds, margin calls and liquidation. Tick 1, 10 a point, initial margin 1,000."""

import random
from collections import Counter

import pytest

from gateway.venue import queries
from tests.helpers import MONDAY, column, cross, margins, open_market, plain, send

RICH = dict.fromkeys(("R1", "R2", "R3"), 10**9)
DEADLINE = "2024-04-02 11:00"


def market(cash, *more_series, collateral=(), **terms):
    accounts = [{"id": "A", "cash": {"USD": cash}, "collateral": list(collateral), "member": "M"}]
    return open_market([plain(initial_margin=1000, **terms), *more_series], RICH, accounts)


def called(cash=10_000, long=10, settlement=70, **options):
    """A is long from 100, and has just been marked down. By default its funds are 7,000 against 10,000."""
    exchange = market(cash, **options)
    cross(exchange, "A", "R1", long, 100)
    exchange.set("X", "settlement_price", settlement)
    exchange.close_day()
    return exchange


def call(exchange):
    return exchange.funds("A", "USD").margin_call


def test_an_order_that_raises_nothing_is_never_refused_for_funds():
    exchange = market(5000)
    cross(exchange, "A", "R1", 5, 100)
    cross(exchange, "R2", "R1", 20, 80)  # the running price falls to 84
    assert (exchange.funds("A", "USD").total, call(exchange)) == (4200, 0)
    assert [send(exchange, "A", order).reason for order in ("S5@110", "B1@70")] == [None, "insufficient_funds"]
    # Five more would leave it short 5, which needs no more than long 5 does.
    assert [send(exchange, "A", order).reason for order in ("S5@110", "S1@110")] == [None, "insufficient_funds"]


@pytest.mark.parametrize("order", [("X", "Y"), ("Y", "X")])
def test_margin_is_summed_over_series(order):
    exchange = open_market([plain(code, initial_margin=1000) for code in order], {"A": 3000} | RICH)
    cross(exchange, "A", "R1", 2, 100)
    assert [send(exchange, "A", f"B{size}@100", "Y").reason for size in (2, 1)] == ["insufficient_funds", None]


def test_funds_in_one_currency_do_not_serve_another():
    exchange = market(10**6, plain("Y", currency="EUR", initial_margin=1))
    assert send(exchange, "A", "B1@100", "Y").reason == "insufficient_funds"


def test_funds_are_cash_and_pledges_and_unsettled_margin_less_fees():
    exchange = market(1000, collateral=[{"currency": "USD", "value": 2000, "haircut": "0.25"}], fee=2)
    cross(exchange, "A", "R1", 2, 100)
    cross(exchange, "R2", "R1", 2, 106)
    assert tuple(exchange.funds("A", "USD")) == (1000, 1500, 60, 4, 2556, 2000, 0)


def test_withdrawals_and_releases_keep_the_required_margin():
    exchange = market(2500)
    exchange.pledge("A", "USD", 1000, haircut="0.5", security="bonds")
    send(exchange, "A", "B2@90")
    assert [exchange.withdraw("A", "USD", amount).reason for amount in ("1000.01", 900)] == ["insufficient_funds", None]
    assert [exchange.release("A", "USD", value, security="bonds").reason for value in (202, 200)] == [
        "insufficient_funds",
        None,
    ]
    exchange.cancel_all("A")
    assert exchange.withdraw("A", "USD", 1601).reason == "insufficient_funds"  # securities are not cash
    assert exchange.deposit("nobody", "USD", 1).reason == "unknown_account"


def test_under_a_call_an_account_may_only_reduce():
    exchange = called()
    assert column(exchange, "balances", "margin_call", account="A") == ["3000.00"]
    orders = ("B1@60", "S11@80", "S6@80", "S5@80", "S4@80")
    assert [send(exchange, "A", order).reason for order in orders] == ["margin_call"] * 2 + [None, "margin_call", None]


def test_under_a_call_an_account_may_not_trade_uird_at_all():
    code = "PSE/UIRD-s4/15/02"
    exchange = open_market(
        {"code": code, "initial_margin": 2}, {"A": 20} | RICH, currency="UAH", start="2015-02-02 10:00"
    )
    cross(exchange, "A", "R1", 10, "19.50", code)
    exchange.set(code, "settlement_price", "19.00")
    exchange.close_day()
    assert send(exchange, "A", "S1@19.00", code).reason == "margin_call"
    exchange.deposit("A", "UAH", 5)
    assert send(exchange, "A", "S1@19.00", code).reason is None


def test_negative_cash_is_called_though_pledges_cover_the_margin():
    exchange = called(100, 2, collateral=[{"currency": "USD", "value": 9000, "haircut": "0.1"}])
    assert call(exchange) == 500  # 100 - 2 x 30 x 10
    send(exchange, "R2", "B9@70")
    exchange.advance_to(DEADLINE)
    funds = exchange.funds("A", "USD")
    assert (funds.cash, funds.collateral, funds.margin_call, exchange.position("A", "X")) == (0, 7650, 0, 2)


@pytest.mark.parametrize("cure", ["deposit", "pledge", "reduce", "recovery", "lower margin"])
def test_a_call_ends_as_soon_as_it_is_covered(cure):
    exchange = called()
    {
        "deposit": lambda: exchange.deposit("A", "USD", 3000),
        "pledge": lambda: exchange.pledge("A", "USD", 3000),
        "reduce": lambda: cross(exchange, "R2", "A", 3, 70),
        "recovery": lambda: cross(exchange, "R2", "R1", 1, 100),
        "lower margin": lambda: exchange.set("X", "initial_margin", 700),
    }[cure]()
    cross(exchange, "R2", "R1", 100, 60)  # only a clearing can call again
    send(exchange, "R2", "B9@60")
    exchange.advance_to(DEADLINE)
    assert column(exchange, "margin_calls", "event") == ["issued", "ended"]


def test_raising_initial_margin_calls_at_once_and_trading_goes_on():
    exchange = market(5000)
    cross(exchange, "A", "R1", 5, 100)
    exchange.set("X", "initial_margin", 1200)
    assert (call(exchange), exchange.series("X").state) == (1000, "trading")
    send(exchange, "R2", "B9@100")
    exchange.advance_to(f"{MONDAY} 11:00")
    assert exchange.position("A", "X") == 4


@pytest.mark.parametrize(
    ("bid", "left"),
    [
        (70, 7),  # 7,000 covers 7
        (80, 8),  # the sale lifts the running price, and funds to 8,000
        (69, 6),  # and here lowers them to 6,900
    ],
)
def test_liquidation_closes_the_fewest_contracts(bid, left):
    exchange = called()
    resting = send(exchange, "A", "S2@200").order
    send(exchange, "R2", f"B50@{bid}")
    exchange.advance_to("2024-04-02 10:59:59")
    assert exchange.position("A", "X") == 10
    exchange.advance_to(DEADLINE)
    assert (exchange.position("A", "X"), call(exchange), exchange.order(resting).reason) == (left, 0, "liquidation")
    assert column(exchange, "orders", "account", flags="liquidation") == ["A"]


def test_liquidation_pays_its_own_fees():
    exchange = called(10_010, fee=1)  # 7,000 after the first day's fees, so 3 more in fees cost a contract
    send(exchange, "R2", "B50@70")
    exchange.advance_to(DEADLINE)
    assert exchange.position("A", "X") == 6


def test_liquidation_of_a_large_position_is_still_the_fewest():
    exchange = called(10**8, 10**5)
    send(exchange, "R2", "B99999@70")
    exchange.advance_to(DEADLINE)
    assert exchange.position("A", "X") == 70_000


def test_liquidation_takes_the_highest_margin_first():
    exchange = open_market([plain(initial_margin=1000), plain("Y", initial_margin=3000)], {"A": 11_000} | RICH)
    cross(exchange, "A", "R1", 5, 100)
    cross(exchange, "R1", "A", 2, 100, "Y")
    exchange.set("X", "settlement_price", 50)
    exchange.close_day()
    send(exchange, "R2", "B9@50")
    send(exchange, "R2", "S9@100", "Y")
    exchange.advance_to(DEADLINE)
    assert (exchange.position("A", "X"), exchange.position("A", "Y")) == (5, -1)


def test_on_a_thin_book_the_rest_is_retried_and_never_overshoots():
    exchange = called(settlement=50)
    send(exchange, "R2", "B2@50")
    exchange.advance_to(DEADLINE)
    assert (exchange.position("A", "X"), call(exchange)) == (8, 3000)
    assert send(exchange, "R2", "B50@50").filled == 3
    assert send(exchange, "R3", "B50@50").filled == 0


def test_on_a_halted_book_liquidation_waits_for_trading():
    exchange = called()
    send(exchange, "R2", "B50@70")
    exchange.halt("X")
    exchange.advance_to(DEADLINE)
    assert exchange.position("A", "X") == 10
    assert [trade.quantity for trade in exchange.resume("X").trades] == [3]


def test_what_cannot_be_paid_stays_as_a_debt():
    exchange = called(settlement=-20)
    send(exchange, "R2", "B50@-20")
    exchange.close_day()
    assert exchange.position("A", "X") == 0
    assert [(row["cash"], row["margin_call"]) for row in exchange.table("balances") if row["account"] == "A"] == [
        (-2000, 12_000),
        (-2000, 2000),
    ]


@pytest.mark.parametrize("name", ["A", "M"])
def test_the_operator_closes_out_an_account_or_a_member(name):
    exchange = market(10**6, plain("Y"))
    cross(exchange, "A", "R1", 5, 100)
    cross(exchange, "R1", "A", 2, 100, "Y")
    for order, series in (("B1@99", "X"), ("B2@98", "X"), ("S9@101", "Y")):
        send(exchange, "R2", order, series)
    exchange.suspend(name)
    assert [trade.quantity for trade in exchange.liquidate(name).trades] == [1, 2, 2]
    exchange.reinstate(name)
    assert send(exchange, "A", "B1@90").reason == "liquidation"
    assert send(exchange, "R2", "B9@97").filled == 2
    assert send(exchange, "A", "B1@90").reason is None


def test_termination_closes_at_the_running_settlement_price():
    exchange = market(10_000)
    cross(exchange, "A", "R1", 2, 104)
    exchange.close_day()
    cross(exchange, "A", "R1", 1, 110)
    resting = send(exchange, "A", "B1@90", tif="gtc").order
    exchange.terminate("X")
    assert (exchange.position("A", "X"), exchange.funds("A", "USD").required_margin) == (0, 0)
    assert (exchange.order(resting).status, send(exchange, "A", "B1@90").reason) == ("cancelled", "series_expired")
    exchange.close_day("2024-04-04")
    assert margins(exchange, "A") == ["0.00", "120.00"]
    assert column(exchange, "settlements", "settlement_price") == ["104", "110"]


def test_under_a_call_only_a_reducing_order_may_be_repriced():
    exchange = market(13_000)
    cross(exchange, "A", "R1", 10, 100)
    crossing, offer = (send(exchange, "A", order, tif="gtc").order for order in ("S12@300", "S2@200"))
    exchange.set("X", "settlement_price", 60)
    exchange.close_day()
    assert [exchange.amend(order, price=60).reason for order in (crossing, offer)] == ["margin_call", "margin_call"]
    assert exchange.amend(crossing, 1).reason is None
    assert exchange.amend(offer, price=60).reason is None


def test_under_a_call_reduce_only_orders_always_reduce():
    exchange = called()
    assert [send(exchange, "A", "S10@90", reduce_only=True).reason for _ in range(2)] == [None, None]


def test_a_liquidation_is_one_order_and_its_stops_come_after_it():
    exchange = market(10**6)
    cross(exchange, "A", "R1", 4, 100)
    for order in ("B2@99", "B2@98", "B2@50"):
        send(exchange, "R2", order)
    send(exchange, "R3", "S2", stop_price=99)
    assert [(t.taker_account, t.price) for t in exchange.liquidate("A").trades] == [("A", 99), ("A", 98), ("R3", 50)]
    assert column(exchange, "orders", "quantity", flags="liquidation", status="filled") == ["4"]


@pytest.mark.parametrize(("settlement", "x_closed"), [(50, 0), (-60, 2)])
def test_contracts_that_wait_for_their_book_are_not_replaced_by_cheaper_ones(settlement, x_closed):
    exchange = open_market([plain(initial_margin=1000), plain("Y", initial_margin=3000)], {"A": 11_000} | RICH)
    cross(exchange, "A", "R1", 5, 100)
    cross(exchange, "A", "R1", 2, 100, "Y")
    exchange.set("X", "settlement_price", settlement)  # a call of 2,500 or 8,000, of which Y can meet 6,000
    exchange.close_day()
    send(exchange, "R2", f"B9@{settlement}")
    send(exchange, "R2", "B9@100", "Y")
    exchange.halt("Y")
    exchange.advance_to(DEADLINE)
    assert exchange.position("A", "X") == 5 - x_closed
    exchange.resume("Y")
    assert (exchange.position("A", "X"), call(exchange)) == (5 - x_closed, 0)


@pytest.mark.parametrize("seed", range(10))
def test_every_funds_check_follows_from_the_funds_shown(seed):
    """The check takes a short cut for most orders, which must never change its answer."""
    chance = random.Random(seed)
    series = [plain(code, initial_margin=1000, fee=7, tick_value="10.005") for code in "XY"]
    exchange = open_market(series, {"A": 30_000} | RICH)
    outcomes = set()
    for _ in range(400):
        code, side, quantity = chance.choice("XY"), chance.choice(["buy", "sell"]), chance.randint(1, 6)
        exchange.submit(code, chance.choice(list(RICH)), chance.choice(["buy", "sell"]), 9, chance.randint(60, 140))
        if chance.random() < 0.1:
            chance.choice([exchange.withdraw, exchange.deposit])("A", "USD", 3000)
        if chance.random() < 0.1:
            exchange.cancel_all("A", code)
        funds, position = exchange.funds("A", "USD"), exchange.position("A", code)
        resting = Counter()
        for order in exchange.open_orders("A"):
            resting[order.side] += order.remaining * (order.series == code)
        before, after = (
            max(abs(position + sizes["buy"]), abs(position - sizes["sell"]))
            for sizes in (resting, resting + Counter({side: quantity}))
        )
        refused = after > before and funds.required_margin + 1000 * (after - before) > funds.total
        ack = exchange.submit(code, "A", side, quantity, chance.randint(60, 140))
        assert (ack.reason == "insufficient_funds") == refused
        outcomes.add(refused)
    assert outcomes == {True, False}


@pytest.mark.parametrize(("opening", "closing", "sign"), [("B", "S", 1), ("S", "B", -1)])
def test_a_fully_margined_account_rests_its_exits_and_its_stop_fires(opening, closing, sign):
    exchange = market(2000)
    send(exchange, "R1", f"{closing}2@100"), send(exchange, "A", f"{opening}2")
    targets = [send(exchange, "A", f"{closing}2@{100 + sign * away}", reduce_only=True) for away in (10, 20, 30)]
    assert ([each.status for each in targets], exchange.funds("A", "USD").required_margin) == (["open"] * 3, 2000)
    send(exchange, "A", f"{closing}2", stop_price=100 - sign * 5, reduce_only=True)
    send(exchange, "R1", f"{opening}9@{100 - sign * 5}"), send(exchange, "R2", f"{closing}1")
    assert exchange.position("A", "X") == 0


def test_exits_count_together_for_no_more_than_the_position():
    exchange = market(2000)
    cross(exchange, "A", "R1", 2, 100)
    for _ in range(3):
        send(exchange, "A", "S2@120", reduce_only=True)
    assert [send(exchange, "A", order).reason for order in ("S2@130", "S1@130")] == [None, "insufficient_funds"]


def test_a_rise_in_margin_cancels_unfunded_orders_and_takes_nothing():
    exchange = market(2500)
    order = send(exchange, "A", "B2@100", tif="gtc").order
    exchange.set("X", "initial_margin", 5000)
    assert (exchange.order(order).status, exchange.order(order).reason) == ("cancelled", "insufficient_funds")
    exchange.advance_to("2024-04-02 12:00")
    assert (exchange.funds("A", "USD").cash, exchange.table("margin_calls")) == (2500, [])


def test_a_clearing_cancels_the_newest_orders_that_add_to_margin_and_no_more():
    """Long 2 falls by 130, which leaves 4,400 against the 7,000 that it and its bids need."""
    exchange = market(7000, plain("Y", initial_margin=1000))
    cross(exchange, "A", "R1", 2, 200)
    sent = [("B2@10", "X"), ("B1@11", "Y"), ("B2@12", "X"), ("S3@300", "X")]
    orders = [send(exchange, "A", *each, tif="gtc").order for each in sent]
    exchange.set("X", "settlement_price", 70)
    exchange.close_day()
    assert [exchange.order(each).status for each in orders] == ["open", "cancelled", "cancelled", "open"]


@pytest.mark.parametrize("exit", ["S2@110", "S2"])
def test_an_exit_cancels_the_order_that_would_then_open_more_than_funds_cover(exit):
    exchange = market(2000)
    cross(exchange, "A", "R1", 2, 100)
    send(exchange, "R1", "B2@100")
    reversal = send(exchange, "A", "S4@120").order
    assert send(exchange, "A", exit, reduce_only=True).reason is None
    assert exchange.order(reversal).reason == "insufficient_funds"


def test_the_call_price_allows_for_a_margin_that_follows_the_price():
    """At 55 the funds are 50 and the margin 55; at 56 they are 60 and 56. Short, they are 140 and 136 at 136."""
    exchange = open_market(plain(initial_margin="10%"), {"A": 500, "B": 500})
    cross(exchange, "A", "B", 1, 100)
    [listing] = exchange._venue.house.listings.values()
    positions = sorted(listing.marking.positions, key=lambda position: position.account.name)
    assert [queries.call_price(listing, position) for position in positions] == [55, 137]
