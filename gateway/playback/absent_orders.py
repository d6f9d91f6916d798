"""One series' recorded orders that can be looked up but are not in our book.

Some are used up: the recording still has them. The rest await a record that will take them off.
"""

from __future__ import annotations

from engine import bits, codes, rows
from engine.table import Table
from gateway.recordings import tape


class AbsentOrders:
    def __init__(self, orders: Table, traces: Table) -> None:
        self.orders = orders
        self.traces = traces
        self.numbers = Table(rows.Number, 1)  # those that are used up come first
        self.used_up = 0  # how many are
        self.best_ranks = [codes.FAR, codes.FAR]  # of those, by side; -FAR if it must be found again

    def follow(self, number: int) -> None:
        """Takes in an order's present quantities."""
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        is_absent = not order.remaining and trace.recorded | trace.awaited != 0
        if is_absent and not trace.absent_at:
            trace.absent_at = rows.append(self.numbers)
            rows.number(self.numbers, trace.absent_at).number = number
        was_used_up = 0 < trace.absent_at <= self.used_up
        if bits.rarely(is_absent and trace.recorded):
            if not was_used_up:
                self.used_up += 1
                self._move(number, self.used_up)
                self.best_ranks[order.side] = min(self.best_ranks[order.side], self._rank(order))
        elif bits.rarely(was_used_up):
            self._move(number, self.used_up)
            self.used_up -= 1
            if self.best_ranks[order.side] == self._rank(order):
                self.best_ranks[order.side] = -codes.FAR
        if trace.absent_at and not is_absent:
            self.numbers.count -= 1
            self._move(number, self.numbers.count)
            trace.absent_at = 0

    def listed(self, only_used_up: bool) -> list[int]:
        end = self.used_up + 1 if only_used_up else self.numbers.count
        return sorted([rows.number(self.numbers, index).number for index in range(1, end)])

    def best_rank(self, side: int) -> int:
        """Of those that are used up, or FAR."""
        if bits.rarely(self.best_ranks[side] == -codes.FAR):
            self._find_best(side)
        return self.best_ranks[side]

    def _find_best(self, side: int) -> None:
        best = codes.FAR
        for index in range(1, self.used_up + 1):
            order = rows.order(self.orders, rows.number(self.numbers, index).number)
            best = min(best, self._rank(order) if order.side == side else codes.FAR)
        self.best_ranks[side] = best

    def _rank(self, order: rows.Order) -> int:
        return order.price if order.side == codes.SELL else -order.price

    def _move(self, number: int, index: int) -> None:
        """Changes places with the order in that row."""
        other, before = rows.number(self.numbers, index).number, tape.trace(self.traces, number).absent_at
        rows.number(self.numbers, before).number, tape.trace(self.traces, other).absent_at = other, before
        rows.number(self.numbers, index).number, tape.trace(self.traces, number).absent_at = number, index
