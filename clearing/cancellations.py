"""Cancels the orders that a margin call bars, and those that funds no longer cover."""

from collections import defaultdict
from collections.abc import Iterable

from clearing.cash_accounts import CashAccount
from clearing.positions import Position
from engine import codes, reasons, rows
from engine.book import Book
from engine.trading import Engine


def cancel_barred(engine: Engine, called: Iterable[CashAccount]) -> None:
    barred = [
        position
        for cash_account in called
        for position in cash_account.client.positions()
        if position.marking.call_bars_trading and position.has_orders()
    ]
    for numbers in live_orders(engine, barred).values():
        for number in numbers:
            engine.cancel(number, reasons.MARGIN_CALL)


def cancel_unfunded(engine: Engine, cash_accounts: Iterable[CashAccount]) -> None:
    """Cancels orders, newest first, on the side that sets a series' margin. An exit is never cancelled."""
    orders = engine.register.orders
    short = [cash_account for cash_account in cash_accounts if cash_account.spare() < 0]
    ordering = [
        position
        for cash_account in short
        for position in cash_account.positions()
        if position.reach() > abs(position.position)
    ]
    live = live_orders(engine, ordering)
    for cash_account in short:
        queues: defaultdict[tuple[Position, int], list[tuple[int, int]]] = defaultdict(list)
        for position in cash_account.positions():
            for number in live.get(position, ()) if position.marking.initial_margin else ():
                order = rows.order(orders, number)
                if order.status == codes.OPEN and not order.flags & codes.REDUCE_ONLY:
                    queues[position, order.side].append((order.time, number))
        for queue in queues.values():
            queue.sort()
        while cash_account.spare() < 0 and (
            adding := [each for key, each in queues.items() if each and sets_margin(*key)]
        ):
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
