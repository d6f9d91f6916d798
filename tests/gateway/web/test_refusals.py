"""Refusals in words, with figures worked by hand."""

import pytest

from engine import reasons
from gateway.commands.instructions import instruction
from gateway.web import refusals, shapes
from tests.floor import QUIET, Rehearsal, case_file


@pytest.fixture
def play(tmp_path):
    play = Rehearsal(tmp_path, case_file(tmp_path, QUIET.replace("fee = 1", "fee = 1\nshort_limit = 6")), "A", "B")
    play.order("B", "sell", 5, 101)
    play.order("A", "buy", 3)
    play.order("A", "buy", 2, 95)
    return play


def test_every_reason_has_words():
    assert refusals.WORDS.keys() == set(reasons.NAMES.values())


@pytest.mark.parametrize(
    ("order", "terms", "words"),
    [
        (
            ("buy", 6, 99),
            {},
            "600.00 USD more margin (6 x 100.00). "
            "Your funds are 1,097.00 USD, of which 500.00 are in use, which leaves 597.00",
        ),
        (("sell", 10, 105), {}, "could make you short 7; the limit is 6."),
        (("buy", 1, 109), {}, "109 is outside the price band, which is 92 to 108."),
        (("buy", 1, "99.5"), {}, "steps of 1, and 99.5 is not on one."),
        (("buy", 1, 103), {"stop_price": "102.5"}, "a price of the order is not on one."),
        (("buy", 1, "1e30"), {}, "of the order is outside the price band"),
        (("buy", 1, 102), {"post_only": True}, "102 reaches the best offer, 101."),
        (("buy", 1, 99), {"reduce_only": True}, "yours in X is 3."),
        (("sell", 1), {"stop_price": 104}, "A sell stop must be below the last price, which is 101."),
        (("buy", 2, 99), {"display": 3}, "from 1 to the order's quantity, 2,"),
        (("buy", "0.5", 99), {}, "a whole number"),
        (("buy", 1, 99, "{Y}"), {}, "No such series"),
    ],
)
def test_a_refused_order(play, order, terms, words):
    assert words in play.round.answers.explained_order(play.order("A", *order, **terms).order).detail


def test_a_refused_amend_counts_only_what_it_adds(play):
    order, asked = play.round.answers.order(3), shapes.Amendment(quantity=9)
    words = refusals.explain_amendment(play.round.venue, play.account("A"), order, asked, "insufficient_funds")
    assert "700.00 USD more margin (7 x 100.00)" in words


def test_an_order_cancelled_for_funds_says_so(play):
    play.round.exchange.instruct(instruction("set", {"series": "X", "name": "initial_margin", "value": 300}))
    assert (
        "no longer covered the margin for this order, which is 300.00" in play.round.answers.explained_order(3).detail
    )
