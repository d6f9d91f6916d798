"""One series' recorded orders, in the exchange's own book.

Each has two quantities: what the recording says is left of it, and what is left in our book. The second is never the
greater. It is less by what our orders have used, and so the book is the recording's again once that order has gone.
"""

from __future__ import annotations

from typing import Any, cast

from engine import bits, codes, limits, reasons, rows
from engine.book import Book
from engine.errors import InputError
from engine.exact import decimal, trimmed
from engine.ladder import Ladder
from engine.register import Register
from engine.table import Table
from gateway.playback.absent_orders import AbsentOrders
from gateway.playback.earlier_book import EarlierBook
from gateway.playback.feed import Feed
from gateway.playback.mark import MidMark
from gateway.playback.recorded_ids import RecordedIds
from gateway.playback.stats import ReplayStats
from gateway.recordings import kinds, tape

DOLLAR = 1_000_000_000


def level_id(side: int, price: int) -> int:
    """The id of the order that stands for a price level. The price is in billionths."""
    return kinds.STAND_IN + 2 * price + side


class RecordedBook:
    """The recorded orders of one series, kept in the exchange's book beside ours."""

    def __init__(
        self, book: Book, register: Register, account: int, traces: Table, stats: ReplayStats, shadow: bool
    ) -> None:
        self.book = book
        self.register = register
        self.orders = register.orders
        self.account = account
        self.traces = traces  # under the same numbers as the orders
        self.stats = stats
        self.shadow = shadow
        self.feed: Feed | None = None
        self.level_state: Any = None  # a `LevelState`, which `ReplayVenue` gives it
        self.ids = RecordedIds(self.orders, traces)
        self.vacant = 0  # the first free row; rows stay with their series, as each series' feed has its own delay
        self.absent = AbsentOrders(self.orders, traces)
        self.has_met_us = False  # whether any order of ours has entered
        self.mark = MidMark()
        # The present event, and when the last one came that showed the market to be alive.
        self.place = self.event_id = 0
        self.changed_at = self.stated_at = codes.NO_TIME  # the second is a snapshot's time
        self.fills_on_snapshot = 0  # our fills on a book that has had only a snapshot, and no live event since
        self.is_touched = False  # whether its best prices may have changed since the mark was taken
        self.call_ends = codes.NO_TIME  # when the recorded auction ends, if one is under way
        self.was_crossed = False
        # For a book that is stated again
        self.repeated = 0  # how many of the next ADDs only repeat it
        self.earlier: EarlierBook | None = None
        self.used_levels: dict[tuple[int, int], tuple[int, int]] = {}  # out of view: what we had used, and since when
        # The last cancel's time, sender, id and price, and how much of the order we had used.
        self.lifted: tuple[int, ...] | None = None
        self.ours_ahead: frozenset[int] | None = None  # our orders that were ahead of the order being restated
        self.is_us_share = False
        # Whether any order's price was rounded to our tick, and whether the best offer has been under 1 since.
        self.has_rounded = self.shows_rounded = False
        self.interest = 0
        self.is_unsettled = False  # whether it must be looked at when the instant ends
        self.tick = 1
        self.take_tick()

    def take_tick(self) -> None:
        self.tick = int(self.book.price(DOLLAR))
        if self.feed is not None:
            self.feed.take_tick()

    def ticks(self, price: int) -> int:
        ticks = price // self.tick
        if bits.rarely(ticks * self.tick != price) or bits.rarely(not -limits.MAX_TICKS <= ticks <= limits.MAX_TICKS):
            self._refuse(price)
        return ticks

    def order_ticks(self, price: int, side: int) -> int:
        """Under a dollar a US share's steps are finer than a cent, so such an order may be rounded, to the worse."""
        if bits.rarely(self.is_us_share) and 0 <= price < DOLLAR and price % self.tick:
            self.has_rounded = True
            return price // self.tick + (side == codes.SELL)
        return self.ticks(price)

    def queue(self, side: int) -> Ladder:
        """The same as `Book.queue`, repeated here so that compiled code can inline it."""
        return cast(Ladder, self.book.queues[side])

    def rank(self, side: int, price: int) -> int:
        """A price's rank on a side, or a rank's price."""
        return cast(Ladder, self.book.queues[side]).sign * price

    def would_cross(self, side: int, price: int) -> bool:
        return cast(Ladder, self.book.queues[1 - side]).best_rank <= price * (1 - 2 * side)

    def may_restate(self) -> bool:
        """Whether an ADD may be an order that the book had before."""
        return (self.earlier is not None) | (self.lifted is not None) | (bits.dict_size(self.used_levels) > 0)

    def forget_earlier(self) -> None:
        self.earlier = None

    def forget_ours_ahead(self) -> None:
        self.ours_ahead = None

    def find(self, id: int) -> int:
        """The order's number, or 0."""
        return self.ids.find(id or kinds.LARGEST_ID) if id >= 0 else 0

    def named_by(self, event: tape.Event) -> int:
        """An event's order. If it is unknown, the one for all that a partial feed shows unnamed at its price, or 0."""
        number = self.find(event.id)
        if bits.rarely(not number):
            self.stats.unknown_orders += 1
            return self.find(level_id(event.side, event.price)) if event.flags & kinds.PARTIAL else 0
        return number

    def is_recorded(self, number: int) -> bool:
        return rows.order(self.orders, number).flags & codes.RECORDED != 0

    def open(self, id: int, side: int, price: int, quantity: int) -> int:
        """A row for an order that is not in the book yet. `price` is in ticks, or FAR."""
        number = rows.blank_order(self.orders, self.take_row())
        if bits.rarely(number >= self.traces.count):
            self._make_room(number)
        order, trace = rows.order(self.orders, number), tape.blank_trace(self.traces, number)
        order.time, order.id = self.register.now, id or kinds.LARGEST_ID  # a key of 0 is no id
        order.price, order.places = price, codes.NO_PRICE if price == codes.FAR else codes.IN_TICKS
        order.quantity, order.account, order.series = quantity, self.account, self.book.index
        order.side, order.tif, order.flags = side, codes.GTC, codes.RECORDED
        trace.label, trace.place = id if id < kinds.STAND_IN else kinds.NO_ID, self.place
        return number

    def rest(self, number: int, recorded: int, available: int, flags: int) -> None:
        """Puts an order that is in no queue at the back of its own, or where the event's flags say that it belongs."""
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        order.status, order.tif = codes.OPEN, codes.GTC
        order.remaining = order.shown = available
        trace.recorded = recorded
        self.is_touched |= self._beyond_mark(order) < 0
        if not trace.indexed:
            self.ids.add(order.id, number)
            trace.indexed = True
        later = 0
        if available:
            self.book.add(order, number)
            if bits.rarely(flags & (kinds.PARTIAL | kinds.SNAPSHOT)):
                later = self._successor(number, flags)
                if later:
                    cast(Ladder, self.book.queues[order.side]).move_before(number, later)
        trace.published = recorded if self.shadow else available
        if trace.published and self.feed is not None:
            trace.turn = tape.trace(self.traces, later).turn if bits.rarely(later) else self.feed.turn
            self.feed.publish(order.side, order.price, 0, trace.published, trace.turn)
        if bits.rarely(available != recorded or trace.absent_at):
            self.account_for(number)

    def resize(self, number: int, recorded: int, available: int) -> None:
        """Changes an order's quantities. It keeps its place. Only a price level's can rise."""
        order = rows.order(self.orders, number)
        if bits.rarely(available != 0 and not order.remaining):
            order.status, order.shown = codes.OPEN, available
            self.book.add(order, number)
        elif available:
            self.book.show(order, available)
        elif order.remaining:
            self.book.remove(order)
        order.remaining = available
        self.is_touched |= not recorded and self._beyond_mark(order) <= 0
        tape.trace(self.traces, number).recorded = recorded
        self.account_for(number)

    def account_for(self, number: int) -> None:
        """Follows a change to either of an order's quantities."""
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        if bits.rarely(trace.recorded - order.remaining | trace.missing | trace.awaited | trace.absent_at):
            self._account_for_gap(number)
        shown = trace.recorded if self.shadow else order.remaining + trace.consumed
        if shown != trace.published:
            before, trace.published = trace.published, shown
            if self.feed is not None:
                trace.turn = trace.turn if before else self.feed.turn
                self.feed.publish(order.side, order.price, before, shown, trace.turn)

    def publish_own(self, change: rows.Change) -> None:
        if self.feed is not None:
            if change.order >= self.traces.count:
                self._make_room(change.order)
            if change.kind == codes.QUEUED:  # for a recorded order that is put before it
                tape.trace(self.traces, change.order).turn = self.feed.turn
            self.feed.publish_own(change)

    def _account_for_gap(self, number: int) -> None:
        """Follows an order whose two quantities differ, or may have differed."""
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        self.stats.missing += trace.recorded - trace.consumed - order.remaining - trace.missing
        self.stats.most_missing = max(self.stats.most_missing, self.stats.missing)
        trace.missing = trace.recorded - trace.consumed - order.remaining
        self.absent.follow(number)

    def reduce(self, number: int, quantity: int, available: int) -> None:
        """Takes a quantity off the recorded order, and leaves at most so much in our book."""
        trace = tape.trace(self.traces, number)
        recorded = max(trace.recorded - quantity, 0)
        if recorded or trace.awaited:
            self.resize(number, recorded, max(min(available, recorded), 0))
        else:
            self.forget(number)

    def forget(self, number: int) -> None:
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        if trace.indexed:
            self.ids.remove(order.id, number)
            self.is_touched |= self._beyond_mark(order) <= 0
            if order.remaining:
                self.book.remove(order)
            order.remaining = trace.recorded = trace.awaited = trace.consumed = 0
            if bits.rarely(trace.missing | trace.absent_at):
                self._account_for_gap(number)
            if trace.published and self.feed is not None:
                self.feed.publish(order.side, order.price, trace.published, 0, trace.turn)
            trace.published = 0
        if self.stats.keeps_orders and trace.serial:
            self.enter(number, False)
        self.release(number)

    def take_row(self) -> int:
        """A free row, or 0."""
        number = self.vacant
        if number:
            self.vacant = rows.order(self.orders, number).behind
        return number

    def release(self, number: int) -> None:
        rows.order(self.orders, number).behind, self.vacant = self.vacant, number

    def enter(self, number: int, is_open: bool) -> None:
        """Hands an order to the table of orders."""
        index = rows.append(self.stats.ended)
        entry = tape.entry(self.stats.ended, index)
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        entry.serial, entry.label, entry.sender = trace.serial, trace.label, trace.sender
        entry.time, entry.price, entry.quantity, entry.filled = order.time, order.price, order.quantity, order.filled
        entry.series, entry.side, entry.tif = order.series, order.side, order.tif
        entry.status = codes.OPEN if is_open else codes.FILLED if order.filled >= order.quantity else codes.CANCELLED

    def enter_open(self) -> None:
        """A price level is no order, and has no serial number."""
        for number in self.recorded():
            if tape.trace(self.traces, number).serial:
                self.enter(number, True)

    def recorded(self) -> list[int]:
        queued = self.book.bids.numbers(codes.FAR) + self.book.asks.numbers(codes.FAR)
        return [number for number in queued if self.is_recorded(number)] + self.absent.listed(False)

    def clear(self) -> None:
        for number in self.recorded():
            self.forget(number)

    def take_mark(self) -> bool:
        """Updates the mark at the end of an instant. Returns whether our profit moved."""
        bid, ask = -self.book.bids.best_rank, self.book.asks.best_rank
        if self.has_met_us or self.absent.used_up:
            bid, ask = -self.shown_rank(codes.BUY), self.shown_rank(codes.SELL)
        if bid == self.mark.bid and ask == self.mark.ask and self.mark.traded == codes.FAR:
            return False
        if self.book.closed == reasons.SERIES_HALTED or self.register.now < self.call_ends:
            self.is_touched = True
            return False  # a book in a halt or an auction gives no meaningful price
        if self.has_rounded and ask < DOLLAR // self.tick:
            self.shows_rounded = True
        if bits.dict_size(self.used_levels):
            self._forget_levels_passed(bid, ask)
        return self.mark.follow(bid, ask)

    def is_crossed(self) -> bool:
        """Whether the book is crossed, counting our orders."""
        return self.book.asks.best_rank <= -self.book.bids.best_rank

    def best_rank(self, side: int) -> int:
        """The best rank on a side among the recorded orders alone, or FAR."""
        return self._best_recorded(cast(Ladder, self.book.queues[side]))

    def _best_recorded(self, ladder: Ladder) -> int:
        level = ladder.best
        while level and not self.holds_recorded(ladder.first(level)):
            level = ladder.after(level)
        return ladder.sign * ladder.price(level) if level else codes.FAR

    def _beyond_mark(self, order: rows.Order) -> int:
        """How many ticks behind its side's best price an order is, as the mark last saw that price."""
        return (order.price - self.mark.ask) * order.side + (self.mark.bid - order.price) * (1 - order.side)

    def shown_rank(self, side: int) -> int:
        """The best of the recording's own book, which still has what we took."""
        return min(self.best_rank(side), self.absent.best_rank(side))

    def _forget_levels_passed(self, bid: int, ask: int) -> None:
        """A level better than the best is gone, so whatever comes to its price is new."""
        for side, price in list(self.used_levels):
            if price < ask < codes.FAR if side == codes.SELL else price > bid > -codes.FAR:
                del self.used_levels[side, price]

    def _make_room(self, number: int) -> None:
        self.traces.reserve(number + 1 - self.traces.count)
        self.traces.count = number + 1

    def holds_recorded(self, number: int) -> bool:
        """Whether a queue holds a recorded order, from order `number` on."""
        while number and not self.is_recorded(number):
            number = rows.order(self.orders, number).behind
        return number != 0

    def _successor(self, number: int, flags: int) -> int:
        """The order that the last in a queue should go before, or 0."""
        order = rows.order(self.orders, number)
        later, ahead = 0, order.ahead
        while ahead:
            other = rows.order(self.orders, ahead)
            if self.ours_ahead is not None and ahead in self.ours_ahead:
                break
            if not other.flags & codes.RECORDED:
                later = ahead if flags & kinds.SNAPSHOT or order.id >= kinds.STAND_IN else later
            elif flags & kinds.PARTIAL and order.id < other.id < kinds.STAND_IN:
                later = ahead
            else:
                break
            ahead = other.ahead
        return later

    def _refuse(self, price: int) -> None:
        written, tick = (f"{trimmed(decimal(each, limits.MAX_PLACES)):f}" for each in (price, self.tick))
        problem = "is too many ticks from zero" if price % self.tick == 0 else "is not a multiple of the tick"
        raise InputError(f"the recorded price {written} {problem}; the market gives {self.book.code} a tick of {tick}")
