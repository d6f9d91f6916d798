"""A mistake in a user's program gets an exception, never a crash or a corrupt exchange."""

import subprocess
import sys

import pytest

import pitsim
from tests.helpers import ENVIRONMENT, cross, open_market, plain, send


def test_a_command_inside_a_command_is_refused():
    """This is what a second thread would do, without the timing."""
    exchange = open_market(plain())

    class Intruder:
        def __str__(self):
            return str(send(exchange, "B", "S1@100").order)

    with pytest.raises(RuntimeError, match="another thread"):
        exchange.submit("X", "A", "buy", 1, Intruder())
    assert send(exchange, "A", "B1@100").order == 1


def test_an_exchange_that_was_never_opened_is_refused():
    with pytest.raises((RuntimeError, AttributeError), match=r"never opened|_free"):
        pitsim.Exchange.__new__(pitsim.Exchange).cancel(1)


def test_no_command_follows_an_interrupted_clearing(monkeypatch):
    exchange = open_market(plain())
    cross(exchange, "A", "B", 1, 100)

    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(exchange._venue.house, "_revalue", interrupt)
    with pytest.raises(KeyboardInterrupt):
        exchange.close_day()
    with pytest.raises(RuntimeError, match="interrupted"):
        exchange.close_day()
    assert len(exchange.table("settlements")) == 1


def test_a_path_in_place_of_an_object_says_what_to_do():
    exchange = open_market(plain())
    for call, remedy in (
        (lambda: pitsim.Exchange("market.toml"), "from_file"),
        (lambda: exchange.process("flow.csv"), "read_flow"),
        (lambda: pitsim.read_flow("flow.csv", exchange), r"exchange\.market"),
    ):
        with pytest.raises(TypeError, match=remedy):
            call()


def test_the_ledgers_own_names_are_no_accounts():
    assert send(open_market(plain()), "(clearing house)", "B1@100").reason == "unknown_account"


@pytest.mark.parametrize("module", ["cells", "columns", "order_rows", "table_file"])
def test_a_reader_can_be_the_first_import(module):
    """Joining modules into one extension can make a cycle that the source does not have."""
    command = [sys.executable, "-c", f"import gateway.reading.{module}"]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("key", ["series", "account", "side", "tif"])
def test_a_list_in_place_of_a_word_is_bad_input(key):
    exchange, order = open_market(plain()), {"series": "X", "account": "A", "side": "buy", "tif": "day"}
    with pytest.raises(pitsim.InputError, match=key):
        exchange.submit(**order | {key: [order[key]]}, quantity=1, price=100)
    assert exchange.submit(**order, quantity=1, price=100).order == 1
