"""Cancels the orders that a margin call bars, and those that funds no longer cover."""

from collections import defaultdict
from collections.abc import Iterable

from clearing.positions import Position, Purse
from engine import codes, reasons, rows
from engine.book import Book
from engine.trading import Engine


def cancel_barred(engine: Engine, called: Iterable[Purse]) -> None:
    barred = [
        position
        for purse in called
        for position in purse.client.positions()
        if position.marker.call_bars_trading and position.has_orders()
    ]
    for numbers in live_orders(engine, barred).values():
        for number in numbers:
            engine.cancel(number, reasons.MARGIN_CALL)


def cancel_unfunded(engine: Engine, purses: Iterable[Purse]) -> None:
    """Newest first, of those on the side that sets a series' margin. An exit is never cancelled."""
    orders = engine.register.orders
    short = [purse for purse in purses if purse.spare() < 0]
    ordering = [
        position for purse in short for position in purse.positions if position.reach() > abs(position.position)
    ]
    live = live_orders(engine, ordering)
    for purse in short:
        queues: defaultdict[tuple[Position, int], list[tuple[int, int]]] = defaultdict(list)
        for position in purse.positions:
            for number in live.get(position, ()) if position.marker.initial_margin else ():
                order = rows.order(orders, number)
                if order.status == codes.OPEN and not order.flags & codes.REDUCE_ONLY:
                    queues[position, order.side].append((order.time, number))
        for queue in queues.values():
            queue.sort()
        while purse.spare() < 0 and (adding := [each for key, each in queues.items() if each and sets_margin(*key)]):
            _, newest = max(adding, key=lambda queue: queue[-1]).pop()
            engine.cancel(newest, reasons.INSUFFICIENT_FUNDS)


def sets_margin(position: Position, side: int) -> bool:
    return position.reach_on(side) == position.reach() > abs(position.position)


def live_orders(engine: Engine, positions: Iterable[Position]) -> dict[Position, list[int]]:
    """Goes through each book once, however many of its holders are asked about."""
    found: dict[Position, list[int]] = {position: [] for position in positions}
    owners: defaultdict[Book, dict[int, list[int]]] = defaultdict(dict)
    for position, numbers in found.items():
        owners[position.book][position.account.index] = numbers
    for book, by_account in owners.items():
        for number in book.live_orders():
            if (account := rows.order(engine.register.orders, number).account) in by_account:
                by_account[account].append(number)
    return found
