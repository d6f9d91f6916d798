"""Stops, icebergs, good-till-date orders, auctions and limit moves."""

import pytest

from tests.helpers import MONDAY, book, column, cross, fills, open_market, plain, send


@pytest.fixture
def exchange():
    return open_market(plain())


def test_a_stop_is_invisible_until_a_trade_reaches_it(exchange):
    stop = send(exchange, "A", "B2", stop_price=102)
    send(exchange, "B", "S5@103")
    cross(exchange, "C", "D", 1, 101)
    assert (stop.status, exchange.order(stop.order).status, book(exchange)) == ("waiting", "waiting", ([], ["5@103"]))
    cross(exchange, "C", "D", 1, 102)
    assert (exchange.order(stop.order).status, book(exchange)) == ("filled", ([], ["3@103"]))


def test_stops_enter_after_their_trigger_nearest_first_and_then_by_time(exchange):
    for account, stop_price in (("far", 98), ("near", 99), ("later", 99)):
        send(exchange, account, "S1", stop_price=stop_price)
    for order in ("B1@99", "B1@98", "B9@90"):
        send(exchange, "bids", order)
    assert fills(send(exchange, "seller", "S2")) == ["1@99", "1@98"]
    assert column(exchange, "trades", "taker_account")[2:] == ["near", "later", "far"]


def test_a_long_cascade_needs_no_stack(exchange):
    for price in range(101, 5101):
        send(exchange, "offers", f"S1@{price}")
        send(exchange, "stops", "B1", stop_price=price)
    send(exchange, "A", "B1")
    assert exchange.position("stops", "X") == 4999


def test_a_stop_that_the_market_has_reached_is_refused(exchange):
    cross(exchange, "C", "D", 1, 100)
    reasons = [send(exchange, "A", order, stop_price=at).reason for order in ("B1", "S1") for at in (99, 100, 101)]
    assert reasons == ["stop_passed", "stop_passed", None, None, "stop_passed", "stop_passed"]


@pytest.mark.parametrize(
    ("order", "reason"), [("B1@120", "outside_band"), ("B9@105", "position_limit"), ("B3@105", "insufficient_funds")]
)
def test_a_stop_meets_band_limits_and_funds_when_it_triggers(order, reason):
    exchange = open_market(plain(price_limit=10, long_limit=5, initial_margin=1000), dict.fromkeys("ABC", 2000))
    stop = send(exchange, "A", order, stop_price=101, id="stop")
    assert (stop.status, exchange.funds("A", "USD").required_margin) == ("waiting", 0)
    cross(exchange, "B", "C", 1, 101)
    assert column(exchange, "rejections", "reason", id="stop") == [reason]


def test_a_waiting_stop_can_be_amended_and_cancelled(exchange):
    moved, cancelled = (send(exchange, "A", "B1@90", stop_price=101).order for _ in range(2))
    exchange.amend(moved, 4, stop_price=103)
    exchange.cancel(cancelled)
    cross(exchange, "B", "C", 1, 102)
    assert book(exchange) == ([], [])
    cross(exchange, "B", "C", 1, 103)
    assert book(exchange) == (["4@90"], [])


def test_an_icebergs_next_part_goes_to_the_back(exchange):
    send(exchange, "iceberg", "S10@100", display=4)
    send(exchange, "plain", "S3@100")
    assert book(exchange) == ([], ["7@100"])
    trades = send(exchange, "A", "B9@100").trades
    assert [(t.maker_account, t.quantity) for t in trades] == [("iceberg", 4), ("plain", 3), ("iceberg", 2)]
    assert book(exchange) == ([], ["2@100"])


def test_limits_margin_and_fill_or_kill_count_the_whole_iceberg():
    exchange = open_market(plain(short_limit=10, initial_margin=100), {"A": 5000, "B": 5000})
    assert send(exchange, "A", "S11@100", display=1).reason == "position_limit"
    send(exchange, "A", "S10@100", display=1)
    assert exchange.funds("A", "USD").required_margin == 1000
    assert [send(exchange, "B", order, tif="fok").filled for order in ("B11@100", "B10@100")] == [0, 10]


def test_good_till_a_time_or_a_date(exchange):
    timed = send(exchange, "A", "B1@99", expire_time="2024-04-02 12:00").order
    dated = send(exchange, "A", "B1@98", tif="gtd", expire_time="2024-04-03").order
    for time, statuses in (
        ("2024-04-02 11:59:59", ["open", "open"]),
        ("2024-04-02 12:00:00", ["expired", "open"]),
        ("2024-04-03 18:44:59", ["expired", "open"]),
        ("2024-04-03 18:45:00", ["expired", "expired"]),
    ):
        exchange.advance_to(time)
        assert [exchange.order(order).status for order in (timed, dated)] == statuses


@pytest.mark.parametrize(
    ("order", "options", "reason"),
    [
        ("B5", {"display": 1}, "iceberg_market_order"),
        ("B5@100", {"display": 1, "tif": "ioc"}, "iceberg_immediate"),
        ("B5@100", {"display": 6}, "bad_display"),
        ("B5@100", {"display": 0}, "bad_display"),
        ("B1000001@100", {"display": 1}, "bad_display"),
        ("B5@100", {"post_only": True, "tif": "ioc"}, "post_only_immediate"),
        ("B5", {"post_only": True}, "post_only_market_order"),
        ("B5@100", {"tif": "gtd"}, "bad_expire_time"),
        ("B5@100", {"tif": "ioc", "expire_time": "2024-04-03"}, "bad_expire_time"),
        ("B5@100", {"expire_time": f"{MONDAY} 10:00"}, "bad_expire_time"),
        ("B5", {"stop_price": "100.5"}, "off_tick"),
    ],
)
def test_a_senseless_combination_has_its_own_reason(exchange, order, options, reason):
    assert send(exchange, "A", order, **options).reason == reason


@pytest.mark.parametrize(
    ("orders", "outcome"),
    [
        (["B5@103", "B5@101", "S4@101", "S8@102"], (102, 5, -7)),  # most volume
        (["B5@104", "B2@102", "S5@102", "S1@104"], (103, 5, 0)),  # least imbalance, between the orders' prices
        (["B5@104", "S5@102"], (102, 5, 0)),  # nearest the reference, 100
        (["B5@104", "S5@97"], (100, 5, 0)),
        (["B5@99", "S5@100"], None),
    ],
)
def test_the_auction_price(exchange, orders, outcome):
    exchange.auction("X")
    for account, order in enumerate(orders):
        assert send(exchange, str(account), order).filled == 0
    assert exchange.series("X").indicative == outcome
    trades = exchange.uncross("X").trades
    assert ({t.price for t in trades}, sum(t.quantity for t in trades)) == (
        ({outcome[0]}, 5) if outcome else (set(), 0)
    )
    assert exchange.series("X").running_price == (outcome[0] if outcome else 100)


def test_an_auction_takes_only_orders_that_can_rest_and_no_self_cross(exchange):
    exchange.auction("X")
    send(exchange, "A", "S5@100")
    refused = [send(exchange, "B", "B1"), *(send(exchange, "B", "B1@100", tif=tif) for tif in ("ioc", "fok"))]
    assert [ack.reason for ack in refused] == ["in_auction"] * 3
    assert send(exchange, "A", "B1@100").reason == "self_trade"


def test_the_timetable_opens_by_auction():
    exchange = open_market(plain(), start=f"{MONDAY} 09:00", opening_auction="09:45", open="10:00", close="18:00")
    assert send(exchange, "A", "B1@100").reason == "market_closed"
    for day in (MONDAY, "2024-04-02"):
        exchange.advance_to(f"{day} 09:45")
        assert send(exchange, "A", "B3@102").filled + send(exchange, "B", "S3@101").filled == 0
        exchange.advance_to(f"{day} 10:00")
        assert exchange.series("X").state == "trading"
    assert [(str(t["time"]), t["price"], t["auction"]) for t in exchange.table("trades")] == [
        (f"{MONDAY} 10:00:00+00:00", 101, 1),
        ("2024-04-02 10:00:00+00:00", 101, 1),
    ]


def test_a_halt_reopens_by_auction_and_a_second_halt_delays_the_uncross():
    exchange = open_market(plain(), reopening_auction="2m")
    exchange.halt("X")
    exchange.resume("X")
    send(exchange, "A", "B3@102")
    send(exchange, "B", "S3@101")
    exchange.halt("X")
    exchange.advance_to(f"{MONDAY} 10:05")
    exchange.resume("X")
    exchange.advance_to(f"{MONDAY} 10:06:59")
    assert (exchange.series("X").state, exchange.position("A", "X")) == ("auction", 0)
    exchange.advance_to(f"{MONDAY} 10:07")
    assert (exchange.series("X").state, exchange.position("A", "X")) == ("trading", 3)


@pytest.mark.parametrize("order", ["B1@110", "S1@90"])
def test_a_limit_move_halts_widens_and_reopens_by_auction(order):
    series = plain(price_limit=10, limit_move_after="15m", limit_move_halt="10m", limit_move_factor=2)
    exchange = open_market(series, reopening_auction="2m")
    first = send(exchange, "A", order).order
    exchange.advance_to(f"{MONDAY} 10:10")
    exchange.cancel(first)  # leaving the edge starts the wait again
    send(exchange, "A", order)
    for time, state, band in (
        ("10:24:59", "trading", (90, 110)),
        ("10:25:00", "halted", (80, 120)),
        ("10:35:00", "auction", (80, 120)),
        ("10:37:00", "trading", (80, 120)),
        ("18:45:00", "trading", (90, 110)),
    ):
        exchange.advance_to(f"{MONDAY} {time}")
        assert (exchange.series("X").state, exchange.series("X").band) == (state, band)


def test_an_uncross_leaves_a_reduce_only_order_that_it_did_not_reach(exchange):
    cross(exchange, "A", "B", 5, 100)
    exchange.auction("X")
    send(exchange, "A", "S5@100")
    behind = send(exchange, "A", "S5@101", reduce_only=True).order
    send(exchange, "B", "B1@101")
    exchange.uncross("X")
    assert (exchange.position("A", "X"), exchange.order(behind).remaining) == (4, 4)


def test_an_order_that_expires_at_the_open_misses_the_uncross():
    exchange = open_market(plain(), start=f"{MONDAY} 09:50", opening_auction="09:45", open="10:00")
    send(exchange, "A", "B1@100", expire_time=f"{MONDAY} 10:00")
    send(exchange, "B", "S1@100")
    exchange.advance_to(f"{MONDAY} 10:00")
    assert book(exchange) == ([], ["1@100"])


def test_a_new_listing_joins_the_opening_auction_alone():
    exchange = open_market(plain(), start=f"{MONDAY} 09:50", opening_auction="09:45", open="10:00")
    exchange.uncross("X")
    exchange.list_series("Y", family="plain")
    assert [exchange.series(code).state for code in "XY"] == ["trading", "auction"]
