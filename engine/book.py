"""One series as the engine sees it: its queues, its state, and the limits that its orders must keep."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import cast

from engine import bits, codes, exact, limits, reasons, rows
from engine.ladder import Forest, Ladder
from engine.table import Table


def rank_on(side: int, price: int) -> int:
    """A price's rank among the orders on a side."""
    return price * (2 * side - 1)


class Book:
    """Prices are in ticks. A book exists for any code that was ever named, listed or not."""

    def __init__(self, index: int, code: str, orders: Table, forest: Forest) -> None:
        self.index = index
        self.code = code
        self.bids = Ladder(orders, -1, forest)
        self.asks = Ladder(orders, 1, forest)
        # By side, because a test of the side is a branch half mispredicted.
        self.queues = [bits.pointer_to(self.bids), bits.pointer_to(self.asks)]
        self.buy_stops = Ladder(orders, 1, forest)
        self.sell_stops = Ladder(orders, -1, forest)
        self.tick_digits = 1
        self.tick_places = 0
        # In ticks: a price from `coarse_from` up must be a multiple of `coarse_step`.
        self.coarse_step = self.coarse_from = 0
        self.listed = False
        self.closed = reasons.NONE  # why a listed series takes no orders
        self.in_auction = False
        self.recording_crossed = False  # the real exchange is in an auction, which only the recording can end
        self.uncross_waits = False  # an uncross is due, but must wait for the recording's auction to end
        self.reference = codes.FAR  # the price at the centre of the band; FAR if there is none
        self.last_price = codes.FAR
        self.lowest = -limits.MAX_TICKS
        self.highest = limits.MAX_TICKS
        self.position_limits = [codes.NO_LIMIT, codes.NO_LIMIT]
        self.max_share = 0  # in billionths; 0: no limit
        self.share_floor = 0
        self.initial_margin = 0  # kopecks a contract
        self.open_interest = 0
        self.icebergs = 0
        self.edge_patience = 0  # how long the market may stay at a band edge; 0: for ever
        self.at_edge_since = codes.NEVER
        self.attention = 0  # what must be looked at after each command

    def stored(self) -> tuple[int, ...]:
        """The state that a journal stores, in an order that must not change. The orders and contract give the rest."""
        prices = [self.reference, self.last_price, self.lowest, self.highest]
        return self.closed, self.in_auction, *prices, self.open_interest, self.at_edge_since, self.attention

    def restore(self, stored: Sequence[int]) -> None:
        self.closed, in_auction, self.reference, self.last_price, self.lowest, self.highest = stored[:6]
        self.open_interest, self.at_edge_since, self.attention = stored[6:]
        self.in_auction = bool(in_auction)

    def queue(self, side: int) -> Ladder:
        return cast(Ladder, self.queues[side])

    def best_rank(self, side: int) -> int:
        return cast(Ladder, self.queues[side]).best_rank

    def front(self, side: int) -> int:
        return cast(Ladder, self.queues[side]).front()

    def add(self, order: rows.Order, number: int) -> None:
        cast(Ladder, self.queues[order.side]).add(order, number, order.price)

    def remove(self, order: rows.Order) -> None:
        cast(Ladder, self.queues[order.side]).remove(order)

    def show(self, order: rows.Order, shown: int) -> None:
        cast(Ladder, self.queues[order.side]).show(order, shown)

    def stops(self, side: int) -> Ladder:
        return self.buy_stops if side == codes.BUY else self.sell_stops

    def resting_orders(self) -> list[int]:
        """The numbers of the resting orders, without recorded ones, which this exchange's rules do not govern."""
        orders = self.bids.orders
        queued = self.bids.numbers(codes.FAR) + self.asks.numbers(codes.FAR)
        return [number for number in queued if not rows.order(orders, number).flags & codes.RECORDED]

    def live_orders(self) -> list[int]:
        return self.resting_orders() + self.buy_stops.numbers(codes.FAR) + self.sell_stops.numbers(codes.FAR)

    def ticks(self, digits: int, places: int) -> int:
        """A price in ticks, or OFF_TICK. One beyond the maximum becomes FAR, which no band admits."""
        if bits.rarely(places != self.tick_places):
            if places == codes.TOO_LARGE:
                return codes.FAR
            if places == codes.TOO_FINE or places > self.tick_places:
                return codes.OFF_TICK
            for _ in range(places, self.tick_places):
                if abs(digits) > limits.MAX_DIGITS // 10:
                    return codes.FAR
                digits *= 10
        if self.tick_digits != 1:
            size, tick = abs(digits), self.tick_digits  # unsigned division is the quicker
            if bits.rarely(size % tick != 0):
                return codes.OFF_TICK
            size //= tick
            digits = -size if bits.rarely(digits < 0) else size
        if bits.rarely(self.coarse_step != 0) and digits >= self.coarse_from and digits % self.coarse_step:
            return codes.OFF_TICK
        return codes.FAR if bits.rarely(not -limits.MAX_TICKS <= digits <= limits.MAX_TICKS) else digits

    def price(self, ticks: int) -> Decimal:
        return exact.decimal(ticks * self.tick_digits, self.tick_places)

    def watch_edge(self, patience: int) -> None:
        self.edge_patience = patience
        self.attention = self.attention & ~codes.WATCHES_EDGE | (codes.WATCHES_EDGE if patience else 0)
        if not patience:
            self.at_edge_since = codes.NEVER

    def last_rank(self, side: int) -> int:
        """The worst rank that an order on this side can have within the price band."""
        return self.highest if side == codes.SELL else -self.lowest

    def has_within_band(self, side: int) -> bool:
        return self.best_rank(side) <= self.last_rank(side)

    def at_edge(self) -> bool:
        """Whether buyers bid the top of the band, or sellers offer its bottom."""
        return self.bids.best_rank == -self.highest or self.asks.best_rank == self.lowest
