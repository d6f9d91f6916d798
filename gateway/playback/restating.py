"""A recording may drop a book, or a level, and state it again. What we took stays taken, and we keep our places."""

from __future__ import annotations

from engine import codes, rows
from engine.table import Table
from gateway.playback.earlier_book import RESTATING_TAKES, EarlierBook, EarlierOrder
from gateway.playback.recorded_book import Lane
from gateway.recordings import kinds, tape


def drop_book(lane: Lane, events: Table, index: int) -> None:
    """For a CLEAR. If the very same book follows at once, it stands, and those events are to be skipped."""
    lane.repeated = lane.repeated or count_repeated(lane, events, index)
    if not lane.repeated:
        if lane.has_met_us and lane.recorded():
            remember(lane)
        lane.mark.await_book()
        lane.clear()


def count_repeated(lane: Lane, events: Table, start: int) -> int:
    """How many orders the book has, if the events from here list them all as they stand; or else 0."""
    count, seen = 0, set[int]()
    for number in lane.recorded():
        count += tape.trace(lane.traces, number).recorded > 0
    first = tape.event(events, start)
    for index in range(start, events.count):
        event = tape.event(events, index)
        if len(seen) == count or event.time != first.time:
            break
        if event.series == first.series and event.kind != kinds.CLEAR and event.kind != kinds.GAP:
            number = lane.find(event.id)
            if event.kind != kinds.ADD or not number or number in seen or not stands_as(lane, number, event, seen):
                return 0
            seen.add(number)
    return count if len(seen) == count else 0


def stands_as(lane: Lane, number: int, event: tape.Event, listed_before: set[int]) -> bool:
    order, trace = rows.order(lane.orders, number), tape.trace(lane.traces, number)
    ahead = order.ahead if order.remaining else 0
    while ahead and not lane.is_recorded(ahead):
        ahead = rows.order(lane.orders, ahead).ahead
    if order.side != event.side or order.price * lane.tick != event.price or not trace.recorded:
        return False
    return trace.recorded + trace.awaited == event.quantity and (not ahead or ahead in listed_before)


def remember(lane: Lane) -> None:
    queued = lane.book.bids.numbers(codes.FAR) + lane.book.asks.numbers(codes.FAR)
    levels: dict[tuple[int, int], list[int]] = {}
    for number in sorted(lane.used_up) + queued:
        order = rows.order(lane.orders, number)
        levels.setdefault((order.side, order.price), []).append(number)
    earlier = lane.earlier = EarlierBook()
    earlier.dropped_at = lane.register.now
    for (side, price), numbers in levels.items():
        orders, ours, used = [], frozenset[int](), 0
        for number in numbers:
            if lane.is_recorded(number):
                trace = tape.trace(lane.traces, number)
                used += trace.missing
                orders.append(
                    (rows.order(lane.orders, number).id, EarlierOrder(side, price, trace.recorded, trace.missing, ours))
                )
            else:
                ours |= {number}
        for id, each in orders if ours or used else ():
            earlier.add(id, each)
        if used:
            lane.used_levels[side, price] = used, lane.register.now


def used_before_amend(lane: Lane, event: tape.Event, price: int) -> int:
    """An order file shows a larger order as a cancel and an add."""
    lifted, lane.lifted = lane.lifted, None
    is_same = lifted is not None and lifted[:4] == (event.time, event.sender, event.other, price)
    return min(lifted[4], event.quantity) if lifted and is_same and event.other else 0


def recall(lane: Lane, event: tape.Event, price: int) -> EarlierOrder | None:
    """What an ADD's order was before, if it is an old one. A level that comes back into view is one order."""
    if event.flags & kinds.PARTIAL:
        if event.id < kinds.STAND_IN or (event.side, price) not in lane.used_levels:
            return None
        used, since = lane.used_levels.pop((event.side, price))
        used = min(used, event.quantity) if event.time - since <= RESTATING_TAKES else 0
        return EarlierOrder(event.side, price, event.quantity, used, frozenset())
    if lane.earlier is None:
        return None
    terms = (event.side, price, event.quantity)
    return lane.earlier.recall(event.id or kinds.LARGEST_ID, terms, event.flags & kinds.SNAPSHOT != 0, event.time)
