"""Remembers our fills and queue places in a book that the recording has dropped, for when it states it again."""

from collections import defaultdict, deque
from typing import NamedTuple

from engine.reference.timetable import HOUR

RESTATING_TAKES = HOUR  # the longest that restating a book may take, where no flag marks an order as an old one


class EarlierOrder(NamedTuple):
    side: int
    price: int
    quantity: int
    used: int  # by us
    ours_ahead: frozenset[int]


class EarlierBook:
    """It holds only the levels at which we rested or took something."""

    def __init__(self) -> None:
        self.dropped_at = 0
        self.orders: dict[int, EarlierOrder] = {}
        self.alike: defaultdict[tuple[int, int, int], deque[int]] = defaultdict(deque)  # ids, in their queue's order
        self.requeued: set[int] = set()  # our orders that have lost their place since

    def add(self, id: int, order: EarlierOrder) -> None:
        self.orders[id] = order
        self.alike[order[:3]].append(id)

    def recall(self, id: int, terms: tuple[int, int, int], is_snapshot: bool, now: int) -> EarlierOrder | None:
        """A snapshot repeats an order's id. After its clearing, Moscow enters the same terms under a new one."""
        is_soon = now - self.dropped_at <= RESTATING_TAKES
        if id not in self.orders or self.orders[id][:2] != terms[:2] or not (is_snapshot or is_soon):
            alike = self.alike.get(terms) if is_soon and not is_snapshot else None
            while alike and alike[0] not in self.orders:
                alike.popleft()
            if not alike:
                return None
            id = alike.popleft()
        order = self.orders.pop(id)
        return order._replace(used=min(order.used, terms[2]), ours_ahead=order.ours_ahead - self.requeued)
