"""What grows or is estimated for speed must give the same answers as what is not."""

import random

import numpy as np
import pytest

from engine import rows
from engine.table import Table
from tests.helpers import open_market, plain, send


@pytest.mark.parametrize("is_watched", [False, True])
def test_a_large_table_keeps_its_rows_as_it_grows(is_watched):
    table, held = Table(rows.Slot), []
    for _ in range(12):
        table.reserve(100_000)
        table.count += 100_000
        assert not table.array()["entry"][-100_000:].any()
        table.array()["entry"][-100_000:] = np.arange(table.count - 100_000, table.count)
        held += [table.array()] * is_watched  # which must stay readable, and so stops the pages from moving
    assert all((each["entry"] == np.arange(len(each))).all() for each in (*held, table.array()))


def test_ids_are_found_while_their_table_is_being_moved():
    chance, exchange, live = random.Random(3), open_market(plain()), {}
    for _ in range(30_000):
        id = f"{chance.randrange(9000)}" + chance.choice(("", " and a long tail"))
        ack = send(exchange, "A", "B1@99", id=id)
        assert ack.reason == ("duplicate_id" if id in live else None)
        live.setdefault(id, ack.order)
        if chance.random() < 0.3:
            assert exchange.cancel(live.pop(id)).status == "cancelled"


@pytest.mark.parametrize(("side", "price"), [("B", 60), ("S", 140)])
def test_a_move_in_one_series_is_felt_by_an_order_in_another(side, price):
    series = [plain(code, initial_margin=100) for code in "XY"]
    exchange = open_market(series, {"A": 5000, "B": 10**9, "C": 10**9})
    send(exchange, "B", f"{'S' if side == 'B' else 'B'}10@100")
    send(exchange, "A", f"{side}10")
    assert send(exchange, "A", "B1@100", "Y").status == "open"  # 3,900 is known to be spare
    send(exchange, "B", f"B990@{price}")
    send(exchange, "C", "S990")  # the running price moves 40 against A, which costs it 4,000
    assert send(exchange, "A", "B1@100", "Y").reason == "insufficient_funds"
