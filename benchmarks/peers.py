"""Drives each book, call by call, through the same operations."""

from collections.abc import Iterable
from typing import Any

import liquibook

import pitsim
from benchmarks.plain_book import Fill, PlainBook
from benchmarks.workload import SERIES, Operation


class FillListener(liquibook.OrderListener):
    def __init__(self) -> None:
        super().__init__()
        self.fills: list[Fill] = []

    def on_accept(self, order: Any) -> None:
        pass

    def on_cancel(self, order: Any) -> None:
        pass

    def on_fill(self, taker: Any, maker: Any, quantity: int, price: int) -> None:
        self.fills.append((maker.order_id_, taker.order_id_, price, quantity))


class Liquibook:
    """The C++ book behind its Python binding. It reports its fills only to a listener, which slows it."""

    def __init__(self, reports_fills: bool) -> None:
        self.book = liquibook.DepthOrderBook()
        self.listener = FillListener()
        if reports_fills:
            self.book.set_order_listener(self.listener)
        self.orders: dict[int, Any] = {}

    def fills(self) -> list[Fill]:
        ids = {order.order_id_: id for id, order in self.orders.items()}
        return [(ids[maker], ids[taker], price, quantity) for maker, taker, price, quantity in self.listener.fills]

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
