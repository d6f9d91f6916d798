"""Drives each book, call by call, through the same operations."""

from collections.abc import Iterable
from typing import Any

import liquibook

import pitsim
from benchmarks.plain_book import Fill, PlainBook
from benchmarks.workload import Operation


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

    def __init__(self, reports_fills: bool, series: int = 1) -> None:
        self.books = [liquibook.DepthOrderBook() for _ in range(series)]
        self.listener = FillListener()
        for book in self.books if reports_fills else ():
            book.set_order_listener(self.listener)
        self.orders: dict[int, Any] = {}
        self.replaced: list[tuple[int, Any]] = []

    def fills(self) -> list[Fill]:
        ids = {order.order_id_: id for id, order in (*self.orders.items(), *self.replaced)}
        return [(ids[maker], ids[taker], price, quantity) for maker, taker, price, quantity in self.listener.fills]

    def run(self, operations: Iterable[Operation]) -> None:
        adds, cancels = [book.add for book in self.books], [book.cancel for book in self.books]
        order_of, orders, ioc = liquibook.SimpleOrder, self.orders, liquibook.oc_immediate_or_cancel
        for id, _, buys, quantity, price, immediate, amends, series in operations:
            if not quantity:
                cancels[series](orders[id])
            elif amends:
                cancels[series](orders[id])  # in this binding, liquibook's `replace` forgets an order's fills
                self.replaced.append((id, orders[id]))
                orders[id] = order = order_of(buys, price, quantity)
                adds[series](order)
            elif immediate:
                orders[id] = order = order_of(buys, price, quantity, 0, ioc)
                adds[series](order, ioc)
            else:
                orders[id] = order = order_of(buys, price, quantity)
                adds[series](order)


class LimitOrderBook:
    """The C++ book behind ctypes. It has no IOC and no amend, so each is two calls; and it reports no fills."""

    def __init__(self, series: int = 1) -> None:
        import limit_order_book

        self.books = [limit_order_book.LimitOrderBook() for _ in range(series)]

    def run(self, operations: Iterable[Operation]) -> None:
        """The operations must be those of `as_adds_and_cancels`."""
        books = self.books
        for id, buys, quantity, price, series in operations:
            if not quantity:
                books[series].cancel(id)
            elif buys:
                books[series].limit_buy(id, quantity, price)
            else:
                books[series].limit_sell(id, quantity, price)


def as_adds_and_cancels(operations: Iterable[Operation], books: list[PlainBook]) -> list[tuple[int, ...]]:
    """Rewrites IOCs and amends as adds and cancels.

    This is done beforehand on plain books, so that the peer is not timed while it asks what is left of an order.
    """
    calls = []
    for id, _, buys, quantity, price, immediate, amends, series in operations:
        book = books[series]
        if amends or not quantity:
            book.cancel(id)
            calls.append((id, buys, 0, 0, series))
        if quantity:
            book.add(id, buys, quantity, price, False)
            calls.append((id, buys, quantity, price, series))
        if immediate and id in book.places:
            book.cancel(id)
            calls.append((id, buys, 0, 0, series))
    return calls


def run_plain(book: PlainBook, operations: Iterable[Operation]) -> None:
    for id, _, buys, quantity, price, immediate, _, _ in operations:
        if quantity:
            book.add(id, buys, quantity, price, immediate)
        else:
            book.cancel(id)


def run_calls(exchange: pitsim.Exchange, operations: Iterable[Operation]) -> None:
    submit, cancel, amend = exchange.submit, exchange.cancel, exchange.amend
    codes = [contract.code for contract in exchange.market.contracts]
    for id, account, buys, quantity, price, immediate, amends, series in operations:
        if not quantity:
            cancel(id)
        elif amends:
            amend(id, None, price)
        elif immediate:
            submit(codes[series], account, "buy" if buys else "sell", quantity, price, tif="ioc")
        else:
            submit(codes[series], account, "buy" if buys else "sell", quantity, price)
