"""Data folders in `tests/data`, each written by the release of its format. Never write one again."""

import shutil
from decimal import Decimal

import msgspec
import pytest

from engine.register import Extras
from gateway.journal import schema
from gateway.journal.history import History
from gateway.output.tables import Tables
from gateway.venue import queries
from gateway.web.answers import Answers
from tests.gateway.journal.test_journal import STOPPED, open_live, restarted
from tests.helpers import ROOT
from tests.live import Fix, Server

UIRD = "PSE/UIRD-s2/15/08"


@pytest.fixture
def stored(tmp_path):
    def stored(name):
        history = History(shutil.copytree(ROOT / "tests" / "data" / name, tmp_path / "data"))
        (tmp_path / "market.toml").write_text(history.opening.market)
        return history

    return stored


@pytest.fixture
def reopen(stored, tmp_path):
    return lambda name: open_live(tmp_path / "data", tmp_path / "market.toml", stored(name).state.now)


def trade(exchange, series, quantity, price):
    for name, side in (("B", "sell"), ("C", "buy")):
        exchange.submit(exchange.register.account(name), series, side, quantity, price)


def fees_of(exchange, name):
    return [fill.fee for fill in Answers(exchange).fills(exchange.register.account(name))]


def test_a_holder_whom_format_1_had_not_called_is_called_by_the_next_move(reopen, tmp_path):
    """A has 70, bought 20 at 20.00 with a margin of 3 each, and bids for 3 more. The running price is 18.50."""
    exchange = reopen("format-1-uird")
    funds = queries.funds(exchange.venue, "A", "UAH")
    assert (funds.total, funds.unpaid_fees, funds.margin_call) == (Decimal("39.60"), Decimal("0.40"), 0)
    assert queries.open_orders(exchange.venue, "A") == [3]
    trade(exchange, UIRD, 20, "18.00")  # to 18.40
    exchange = restarted(exchange, tmp_path / "data", tmp_path / "market.toml")
    assert queries.funds(exchange.venue, "A", "UAH").margin_call == Decimal("22.40")
    assert (queries.open_orders(exchange.venue, "A"), fees_of(exchange, "C")) == ([], [None, Decimal("0.40")])


def test_a_market_that_would_now_be_refused_opens_and_falls_in_with_todays_hours(reopen):
    """Its clearing is within its next session, and its series ends on a day when Moscow was shut.

    A bought 2 at 100, to be settled at 103 with 75 to the point, and bid for another on Friday at 17:30.
    """
    exchange = reopen("format-1-overnight")
    assert (queries.funds(exchange.venue, "A", "RUB").cash, Tables(exchange.venue).read("settlements")) == (5000, [])
    exchange.clock.set(exchange.register.now + 75 * 60 * 10**9, STOPPED)
    exchange.tick()
    assert [(row["id"], row["status"]) for row in Tables(exchange.venue).read("orders")][-1] == (None, "open")
    assert [str(row["date"]) for row in Tables(exchange.venue).read("settlements")] == ["2022-02-11"]
    assert queries.funds(exchange.venue, "A", "RUB").cash == 5450
    assert exchange.submit(exchange.register.account("A"), "ABCD-3.22", "buy", 1, 90).reason == "market_closed"


@pytest.mark.parametrize("name", ["format-1-uird", "format-1-overnight", "format-2"])
def test_the_server_starts_on_it(stored, tmp_path, name):
    with Server(tmp_path, market=stored(name).opening.market) as server:
        assert server.http("A", "GET", "fills").json()[0]["side"] == "buy"


def test_format_2_keeps_fees_rates_and_a_percentage_margin(reopen):
    """A point is 10 euros. A took 3 at 100, cleared at 1.25 with a fee of 0.02%, and 2 more at 1.5 with 0.01%."""
    exchange = reopen("format-2")
    assert fees_of(exchange, "A") == [Decimal("0.75"), Decimal("0.30")]
    assert fees_of(exchange, "B") == [Decimal("-0.012"), Decimal("-0.008")]
    funds = queries.funds(exchange.venue, "A", "USD")
    assert (funds.cash, funds.unpaid_fees, funds.required_margin) == (Decimal("999.25"), Decimal("0.30"), 625)
    trade(exchange, "X", 2, 88)  # to 94, which costs A 5 x 6 x 15
    assert queries.funds(exchange.venue, "A", "USD").margin_call == Decimal("76.05")


def test_a_fix_session_of_format_1_goes_on_and_is_resent_its_reports(stored, tmp_path):
    """B had sent five messages and been sent six. The first order that it sent was `s`, and it was filled."""
    with Server(tmp_path, market=stored("format-1").opening.market) as server:
        for _ in ("as it is migrated", "and after that"):
            server.kill()
            server.start()
        b = Fix(server, "B", 6)
        b.send("2", "7=2|16=3")
        assert (b.logon[34], [b.take(34, 11, 150, 43) for _ in range(2)]) == (
            "7",
            [("2", "s", "0", "Y"), ("3", "s", "F", "Y")],
        )


def test_format_3_keeps_a_closed_day_and_its_fix_messages(stored, tmp_path):
    """A point is 10 dollars. Over FIX, A bid for 5 at 100 under the label `desk`, and replaced another bid as `second`.

    It bought 2 on the first day, which was settled at 103 and has closed, and 1 on the second.
    """
    with Server(tmp_path, market=stored("format-3").opening.market) as server, server.client("A") as client:
        assert [(fill.trade, fill.id, fill.quantity) for fill in client.fills()] == [
            (1, "good till cancelled", 2),
            (2, "good till cancelled", 1),
        ]
        assert [(row.variation_margin, row.fees) for row in client.statements()] == [(60, 2)]
        assert [(order.number, order.remaining) for order in client.open_orders()] == [(1, 2)]
        a = Fix(server, "A", 6)
        assert a.ask("2", "7=5|16=5", 11, 1, 150, 32) == ("good till cancelled", "desk", "F", "2")
        assert a.ask("H", "11=second|55=X|54=1", 37, 39, 44) == ("2", "C", "97.0")


def test_the_terms_of_a_stop_or_an_iceberg_are_read_as_formats_1_and_2_stored_them():
    stored = [5, 1_712_000_000_000_000_000, 103]  # display, expire time and stop price
    msgspec.convert({"extras": {"7": stored}}, schema.Things)
    extras = Extras.restored(stored)
    assert [extras.display, extras.expire_time, extras.stop_price] == stored
