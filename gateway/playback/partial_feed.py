"""A feed of the best levels alone does not report all that leaves the book, so some orders must be dropped unasked."""

from __future__ import annotations

from engine import codes, rows
from gateway.playback.recorded_book import RecordedBook
from gateway.recordings import tape


def hide(recorded_book: RecordedBook, side: int, price: int) -> None:
    """Forgets a level, which is the worst in view or close to it."""
    ladder = recorded_book.queue(side)
    level = ladder.best
    while level and ladder.rank(ladder.price(level)) < ladder.rank(price):
        level = ladder.after(level)
    numbers = recorded_book.absent.listed(False)
    number = ladder.first(level) if level else 0
    while number:
        numbers.append(number)
        number = rows.order(recorded_book.orders, number).behind
    used = 0
    for number in numbers:
        order = rows.order(recorded_book.orders, number)
        if order.flags & codes.RECORDED and order.side == side and order.price == price:
            used += tape.trace(recorded_book.traces, number).missing
            recorded_book.forget(number)
    if used:
        recorded_book.used_levels[side, price] = used, recorded_book.register.now


def trim(recorded_book: RecordedBook, event: tape.Event, price: int) -> None:
    """Drops the orders that a partial feed's new order shows to be gone or out of view."""
    if recorded_book.stats.missing:
        doubt_through(recorded_book, 1 - event.side, recorded_book.rank(1 - event.side, price))
    if event.other == 1:
        doubt_through(recorded_book, event.side, recorded_book.rank(event.side, price) - 1)
    if event.other > 0:
        doubt_beyond(recorded_book, event.side, event.other)


def doubt_through(recorded_book: RecordedBook, side: int, last_rank: int) -> None:
    """Drops the recorded orders up to a rank, which a partial feed has shown to be gone without saying so."""
    if recorded_book.best_rank(side) <= last_rank:
        for number in recorded_book.queue(side).numbers(last_rank):
            recorded_book.stats.gaps += recorded_book.is_recorded(number)
            doubt(recorded_book, number)
    if recorded_book.stats.missing:
        # Orders that we used up are in no queue, but a strategy in shadow mode still sees them.
        for number in recorded_book.absent.listed(False):
            order = rows.order(recorded_book.orders, number)
            if order.side == side and recorded_book.rank(side, order.price) <= last_rank:
                doubt(recorded_book, number)


def doubt_beyond(recorded_book: RecordedBook, side: int, levels: int) -> None:
    """Drops the recorded orders beyond a partial feed's levels, since it would not report their cancels."""
    ladder = recorded_book.queue(side)
    level = ladder.best
    while level:
        number, level = ladder.first(level), ladder.after(level)
        levels -= recorded_book.holds_recorded(number)
        while levels < 0 and number:
            doubted, number = number, rows.order(recorded_book.orders, number).behind
            doubt(recorded_book, doubted)


def doubt(recorded_book: RecordedBook, number: int) -> None:
    """Takes an order out of the book, and remembers it in case the recording names it again."""
    if recorded_book.is_recorded(number):
        trace = tape.trace(recorded_book.traces, number)
        trace.awaited += trace.recorded
        recorded_book.resize(number, 0, 0)
