"""Where a strategy's orders stand in their queues, as far as market data has told it.

No recorded order is kept. Each has a turn, which is how many of ours were queued before it, and that says which of ours
it is ahead of.
"""

from __future__ import annotations

from engine import codes
from engine.ladder import Ladder
from gateway.recordings import tape
from gateway.venue import views


class SeenOrder:
    def __init__(self, level: int, turn: int, shown: int) -> None:
        self.level = level  # twice its price, and its side
        self.turn = turn
        self.shown = shown
        self.orders_ahead = self.quantity_ahead = 0  # of recorded orders
        self.estimate = -1  # of the quantity ahead, where only price levels are recorded


class SeenQueues:
    def __init__(self) -> None:
        self.by_number: dict[int, SeenOrder] = {}
        self.by_level: dict[int, list[SeenOrder]] = {}
        self.counts = [0] * 1024  # by a level's low bits, so that most updates need no look in `by_level`
        self.turn = 0

    def follow_recorded(self, update: tape.Update) -> None:
        if self.counts[2 * update.price + update.side & 1023] and update.order < self.turn:
            self._count_ahead(update)

    def follow_own(self, update: tape.Update, ladder: Ladder) -> None:
        if update.kind == codes.QUEUED:
            order = self.by_number[update.order] = SeenOrder(2 * update.price + update.side, self.turn, update.quantity)
            order.orders_ahead, order.quantity_ahead = ladder.tally(update.price, 0, 0), ladder.volume_at(update.price)
            self.by_level.setdefault(order.level, []).append(order)
            self.counts[order.level & 1023] += 1
            self.turn += 1
        else:
            self._resize(self.by_number[update.order], update)

    def take_estimate(self, number: int, ahead: int) -> None:
        if (order := self.by_number.get(number)) is not None:
            order.estimate = ahead

    def place(self, number: int, is_estimate: bool) -> views.QueuePlace | None:
        if (order := self.by_number.get(number)) is None or (is_estimate and order.estimate < 0):
            return None
        orders = quantity = 0
        for other in self.by_level[order.level]:
            if other is order:
                break
            orders += 1
            quantity += other.shown
        if is_estimate:
            return views.EstimatedPlace(orders + (order.estimate > 0), quantity + order.estimate)
        return views.QueuePlace(orders + order.orders_ahead, quantity + order.quantity_ahead)

    def _resize(self, order: SeenOrder, update: tape.Update) -> None:
        order.shown = order.shown - update.quantity if update.kind == codes.TAKEN else update.quantity
        if order.shown <= 0:
            del self.by_number[update.order]
            self.by_level[order.level].remove(order)
            if not self.by_level[order.level]:
                del self.by_level[order.level]
            self.counts[order.level & 1023] -= 1

    def _count_ahead(self, update: tape.Update) -> None:
        ours = self.by_level.get(2 * update.price + update.side)
        if ours is not None:
            for order in reversed(ours):
                if order.turn < update.order:
                    break
                order.orders_ahead += update.orders
                order.quantity_ahead += update.quantity
