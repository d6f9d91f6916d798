"""A recording may drop a book, or a level, and state it again. What we took stays taken, and we keep our places."""

from __future__ import annotations

from engine import codes, rows
from engine.table import Table
from gateway.playback.earlier_book import RESTATING_TAKES, EarlierBook, EarlierOrder
from gateway.playback.recorded_book import RecordedBook
from gateway.recordings import kinds, tape


def drop_book(recorded_book: RecordedBook, events: Table, index: int) -> None:
    """Handles a CLEAR. If the very same book follows at once, the book is kept and those events are skipped."""
    recorded_book.repeated = recorded_book.repeated or count_repeated(recorded_book, events, index)
    if not recorded_book.repeated:
        if recorded_book.has_met_us and recorded_book.recorded():
            remember(recorded_book)
        recorded_book.mark.await_book()
        recorded_book.clear()


def count_repeated(recorded_book: RecordedBook, events: Table, start: int) -> int:
    """How many orders the book has, if the events from here list them all as they stand; or else 0."""
    count, seen = 0, set[int]()
    for number in recorded_book.recorded():
        count += tape.trace(recorded_book.traces, number).recorded > 0
    first = tape.event(events, start)
    for index in range(start, events.count):
        event = tape.event(events, index)
        if len(seen) == count or event.time != first.time:
            break
        if event.series == first.series and event.kind != kinds.CLEAR and event.kind != kinds.GAP:
            number = recorded_book.find(event.id)
            if (
                event.kind != kinds.ADD
                or not number
                or number in seen
                or not stands_as(recorded_book, number, event, seen)
            ):
                return 0
            seen.add(number)
    return count if len(seen) == count else 0


def stands_as(recorded_book: RecordedBook, number: int, event: tape.Event, listed_before: set[int]) -> bool:
    order, trace = rows.order(recorded_book.orders, number), tape.trace(recorded_book.traces, number)
    ahead = order.ahead if order.remaining else 0
    while ahead and not recorded_book.is_recorded(ahead):
        ahead = rows.order(recorded_book.orders, ahead).ahead
    if order.side != event.side or order.price * recorded_book.tick != event.price or not trace.recorded:
        return False
    return trace.recorded + trace.awaited == event.quantity and (not ahead or ahead in listed_before)


def remember(recorded_book: RecordedBook) -> None:
    queued = recorded_book.book.bids.numbers(codes.FAR) + recorded_book.book.asks.numbers(codes.FAR)
    levels: dict[tuple[int, int], list[int]] = {}
    for number in recorded_book.absent.listed(True) + queued:
        order = rows.order(recorded_book.orders, number)
        levels.setdefault((order.side, order.price), []).append(number)
    earlier = recorded_book.earlier = EarlierBook()
    earlier.dropped_at = recorded_book.register.now
    for (side, price), numbers in levels.items():
        orders, ours, used = [], frozenset[int](), 0
        for number in numbers:
            if recorded_book.is_recorded(number):
                trace = tape.trace(recorded_book.traces, number)
                used += trace.missing
                orders.append(
                    (
                        rows.order(recorded_book.orders, number).id,
                        EarlierOrder(side, price, trace.recorded, trace.missing, ours),
                    )
                )
            else:
                ours |= {number}
        for id, each in orders if ours or used else ():
            earlier.add(id, each)
        if used:
            recorded_book.used_levels[side, price] = used, recorded_book.register.now


def note_lifted(recorded_book: RecordedBook, event: tape.Event, number: int) -> None:
    """Remembers a cancelled order that we had used, in case the next ADD replaces it."""
    price, trace = rows.order(recorded_book.orders, number).price, tape.trace(recorded_book.traces, number)
    recorded_book.lifted = (event.time, trace.sender, trace.label, price, trace.missing)


def used_before(recorded_book: RecordedBook, event: tape.Event, price: int) -> int:
    """How much we had used of an ADD's order. If it is stated again, `ours_ahead` says who was ahead of it."""
    earlier = recall(recorded_book, event, price)
    if earlier:
        recorded_book.ours_ahead = earlier.ours_ahead
        return earlier.used
    return used_before_amend(recorded_book, event, price)


def used_before_amend(recorded_book: RecordedBook, event: tape.Event, price: int) -> int:
    """How much we had used of the order that this ADD replaces.

    An order file shows an increase as a cancel and an add.
    """
    lifted, recorded_book.lifted = recorded_book.lifted, None
    is_same = lifted is not None and lifted[:4] == (event.time, event.sender, event.other, price)
    return min(lifted[4], event.quantity) if lifted and is_same and event.other else 0


def recall(recorded_book: RecordedBook, event: tape.Event, price: int) -> EarlierOrder | None:
    """What an ADD's order was before, if it is an old one. A level that comes back into view is one order."""
    if event.flags & kinds.PARTIAL:
        if event.id < kinds.STAND_IN or (event.side, price) not in recorded_book.used_levels:
            return None
        used, since = recorded_book.used_levels.pop((event.side, price))
        used = min(used, event.quantity) if event.time - since <= RESTATING_TAKES else 0
        return EarlierOrder(event.side, price, event.quantity, used, frozenset())
    if recorded_book.earlier is None:
        return None
    terms = (event.side, price, event.quantity)
    return recorded_book.earlier.recall(
        event.id or kinds.LARGEST_ID, terms, event.flags & kinds.SNAPSHOT != 0, event.time
    )
