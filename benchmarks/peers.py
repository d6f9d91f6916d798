"""Drives each book, call by call, through the same operations."""

from collections.abc import Iterable
from typing import Any

import liquibook

import pitsim
from benchmarks.plain_book import PlainBook
from benchmarks.workload import SERIES, Operation


class Liquibook:
    """The C++ book behind its Python binding. It has no listener, so it is spared reporting its fills."""

    def __init__(self) -> None:
        self.book = liquibook.SimpleOrderBook()
        self.orders: dict[int, Any] = {}

    def run(self, operations: Iterable[Operation]) -> None:
        add, cancel, order_of, orders = self.book.add, self.book.cancel, liquibook.SimpleOrder, self.orders
        ioc = liquibook.oc_immediate_or_cancel
        for id, _, buys, quantity, price, immediate in operations:
            if not quantity:
                cancel(orders[id])
            elif immediate:
                orders[id] = order = order_of(buys, price, quantity, 0, ioc)
                add(order, ioc)
            else:
                orders[id] = order = order_of(buys, price, quantity)
                add(order)


def run_plain(book: PlainBook, operations: Iterable[Operation]) -> None:
    for id, _, buys, quantity, price, immediate in operations:
        if quantity:
            book.add(id, buys, quantity, price, immediate)
        else:
            book.cancel(id)


def run_calls(exchange: pitsim.Exchange, operations: Iterable[Operation]) -> None:
    submit, cancel = exchange.submit, exchange.cancel
    for id, account, buys, quantity, price, immediate in operations:
        if not quantity:
            cancel(id)
        elif immediate:
            submit(SERIES, account, "buy" if buys else "sell", quantity, price, tif="ioc")
        else:
            submit(SERIES, account, "buy" if buys else "sell", quantity, price)
