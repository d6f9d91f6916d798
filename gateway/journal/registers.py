"""Fills a register's tables from stored state, and works out what its open orders have filled."""

from typing import Any

import numpy as np

from engine import codes
from engine.register import Extras, Register
from engine.table import Table
from gateway.journal import validation
from gateway.journal.format import GROWING
from gateway.journal.state import StoredState

Progress = dict[int, tuple[int, int]]  # by order, what has filled and its turnover in ticks


def register_tables(register: Register) -> dict[str, Table]:
    """Those of the GROWING tables that are the register's."""
    return {"trades": register.trades, "refusals": register.refusals, "ids": register.ids.words}


def restore_register(register: Register, state: StoredState) -> Any:
    """Fills a register that has its names already, and checks it. Returns the PLACE of each order."""
    for name, table in register_tables(register).items():
        first, content = state.rows.get(name, (table.count, b""))
        if first > table.count:
            table.forget(first)
        fill(table, first, np.frombuffer(content, GROWING[name]))
    orders, places = state.latest_orders()
    validation.check_numbers(places["number"], state.first_order)
    carried = int(places["number"].searchsorted(state.first_order))
    if state.first_order > 1:
        register.orders.forget(state.first_order, places["number"][:carried])
        copy_rows(register.orders.array(), places["number"][:carried], orders[:carried])
    fill(register.orders, state.first_order, orders[carried:])
    register.extras.update({int(key): Extras.restored(each) for key, each in state.present("extras").items()})
    validation.check_register(register, state, orders, places)
    return places


def carried_progress(state: StoredState) -> Progress:
    """What had filled, before the first trade that `state` has, of the orders that were carried into it."""
    carried = state.present("progress") if state.first_order > 1 else {}
    return {int(number): (filled, int(turnover)) for number, (filled, turnover) in carried.items()}


def live_progress(register: Register, carried: Progress) -> Progress:
    progress = {number: each for number, each in carried.items() if register.is_live(number)}
    trades, statuses = register.trades.array()[max(register.trades.first, 1) :], register.orders.array()["status"]
    for role in ("maker", "taker"):
        own = trades[statuses[trades[role]] <= codes.WAITING]
        for number, price, quantity in own[[role, "price", "quantity"]].tolist():
            filled, turnover = progress.get(number, (0, 0))
            progress[number] = filled + quantity, turnover + price * quantity
    return progress


def fill(table: Table, first: int, stored: Any) -> None:
    table.count = 0 if not first else table.count
    table.reserve(first + len(stored) - table.count + 1)
    table.count = first + len(stored)
    copy_rows(table.array(), slice(first, None), stored)


def copy_rows(rows: Any, where: Any, stored: Any) -> None:
    """Copies stored rows in by field name, so that a table's layout may change while the stored one stays fixed."""
    if rows.dtype == stored.dtype:
        whole_row = np.dtype((np.void, rows.itemsize))
        rows.view(whole_row)[where] = stored.view(whole_row)
    else:
        for name in stored.dtype.names:
            rows[name][where] = stored[name]
