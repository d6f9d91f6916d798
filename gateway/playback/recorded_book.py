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
from engine.ids import OpenIds
from engine.ladder import Ladder
from engine.register import Register
from engine.table import Table
from gateway.playback.earlier_book import EarlierBook
from gateway.playback.feed import Feed
from gateway.playback.mark import MidMark
from gateway.playback.places import Places
from gateway.playback.queue_models import QueueModel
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
        self.open_ids = OpenIds(self.orders, register.ids)
        self.vacant = 0  # the first free row; rows stay with their series, as each series' feed has its own delay
        self.absent: set[int] = set()  # the orders that can be looked up but are not in our book
        self.used_up: set[int] = set()  # the absent orders that the recording still has
        # By side, the best rank in `used_up`, or -FAR if it must be found again.
        self.used_up_ranks = [codes.FAR, codes.FAR]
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
        # For a series that is recorded by price level
        self.series = 0  # its index among the recording's
        self.places: Places | None = None
        self.own_levels: dict[int, Any] = {}  # those at which we have an order
        self.changed_levels: set[int] = set()  # of those, in this instant
        self.views = [kinds.UNSURE, kinds.UNSURE]  # by side, the flags that say what its feed leaves unshown
        self.is_lost = False
        self.tick = 1
        self.take_tick()

    def take_tick(self) -> None:
        self.tick = int(self.book.price(DOLLAR))
        if self.feed is not None:
            self.feed.take_tick()

    def estimate_places(self, series: int, model: QueueModel) -> None:
        self.series, self.places = series, Places(model, self.level_size, self._tell_place)
        self.own_levels = self.places.by_level

    def follow_own(self, change: rows.Change) -> None:
        """Keeps the place of an order of ours that has joined or left a queue."""
        places: Any = self.places
        if change.kind == codes.QUEUED:
            self.stats.places_estimated += 1
            places.join(change.order, level_id(change.side, change.price * self.tick), self.register.now)
        elif change.kind == codes.LIFTED or change.kind == codes.ENDED:
            places.leave(change.order)

    def note_change(self, level: int) -> None:
        """In a feed of the best levels alone, one level's change may bring another into view."""
        if self.views[level & 1] & kinds.PARTIAL:
            self.changed_levels.update(self.own_levels)
        elif level in self.own_levels:
            self.changed_levels.add(level)
        self.is_touched |= bits.set_size(self.changed_levels) > 0

    def level_size(self, level: int) -> int | None:
        """Less what trades have taken since it was given. None if the recording does not show it."""
        number, side = self.find(level), level & 1
        if number:
            return tape.trace(self.traces, number).recorded - self.lately_consumed(number)
        rank = (level - kinds.STAND_IN >> 1) // self.tick * (2 * side - 1)
        if self.is_lost or not self.views[side]:
            return None if self.is_lost else 0
        seen_to = self.shown_rank(side) if self.views[side] & kinds.UNSURE else self._worst_rank(side)
        return 0 if rank < seen_to < codes.FAR else None

    def lately_consumed(self, number: int) -> int:
        """What trades have taken of a level. If its size has long stayed the same, as much has joined it."""
        is_late = self.register.now - rows.order(self.orders, number).time > kinds.LONGEST_DEPTH_LAG
        return 0 if is_late else tape.trace(self.traces, number).consumed

    def keep_used(self, number: int) -> None:
        """Remembers what we have used of a level that is about to be dropped."""
        order, used = rows.order(self.orders, number), tape.trace(self.traces, number).missing
        if used:
            self.used_levels[order.side, order.price] = used, self.register.now

    def take_used(self, side: int, price: int) -> int:
        return self.used_levels.pop((side, price), (0, 0))[0]

    def ticks(self, price: int) -> int:
        ticks = price // self.tick
        if bits.rarely(ticks * self.tick != price) or bits.rarely(not -limits.MAX_TICKS <= ticks <= limits.MAX_TICKS):
            self._refuse(price)
        return ticks

    def order_ticks(self, price: int, side: int) -> int:
        """Under a dollar a US share's steps are finer than a cent, so such an order may be rounded, to the worse."""
        if self.is_us_share and 0 <= price < DOLLAR and price % self.tick:
            self.has_rounded = True
            return price // self.tick + (side == codes.SELL)
        return self.ticks(price)

    def queue(self, side: int) -> Ladder:
        """The same as `Book.queue`, repeated here so that compiled code can inline it."""
        return cast(Ladder, self.book.queues[side])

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
        return self.open_ids.find(self.account, self.register.ids, id or kinds.LARGEST_ID) if id >= 0 else 0

    def stand_in(self, event: tape.Event) -> int:
        """The order that stands for all that a partial feed shows at an event's price but has not named, or 0."""
        return self.find(level_id(event.side, event.price)) if event.flags & kinds.PARTIAL else 0

    def is_recorded(self, number: int) -> bool:
        return rows.order(self.orders, number).flags & codes.RECORDED != 0

    def open(self, id: int, side: int, price: int, quantity: int) -> int:
        """A row for an order that is not in the book yet. `price` is in ticks, or FAR."""
        number = self.vacant
        if number:
            self.vacant = rows.order(self.orders, number).behind
        number = rows.blank_order(self.orders, number)
        if bits.rarely(number >= self.traces.count):
            self._make_room(number)
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        order.time, order.id = self.register.now, id or kinds.LARGEST_ID  # a key of 0 is no id
        order.price, order.places = price, codes.NO_PRICE if price == codes.FAR else codes.IN_TICKS
        order.quantity, order.account, order.series = quantity, self.account, self.book.index
        order.side, order.tif, order.flags = side, codes.GTC, codes.RECORDED
        trace.label = id if id < kinds.STAND_IN else kinds.NO_ID
        trace.serial = trace.sender = trace.recorded = trace.missing = trace.awaited = trace.published = (
            trace.consumed
        ) = 0
        trace.indexed, trace.is_absent, trace.place = False, False, self.place
        return number

    def rest(self, number: int, recorded: int, available: int, flags: int) -> None:
        """Puts an order that is in no queue at the back of its own, or where the event's flags say that it belongs."""
        order, trace = rows.order(self.orders, number), tape.trace(self.traces, number)
        order.status, order.tif = codes.OPEN, codes.GTC
        order.remaining = order.shown = available
        trace.recorded = recorded
        self.is_touched |= self._beyond_mark(order) < 0
        if not trace.indexed:
            self.open_ids.add(order, number)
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
            self.feed.publish(codes.QUEUED, number, order.side, order.price, trace.published, later)
        if bits.rarely(available != recorded or trace.is_absent):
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
        if bits.rarely(trace.recorded - order.remaining | trace.missing | trace.awaited | trace.is_absent):
            self._account_for_gap(number)
        shown = trace.recorded if self.shadow else order.remaining + trace.consumed
        if shown != trace.published:
            kind, trace.published = codes.RESIZED if trace.published else codes.QUEUED, shown
            if self.feed is not None:
                self.feed.publish(kind, number, order.side, order.price, shown, 0)

    def _account_for_gap(self, number: int) -> None:
        """Follows an order whose two quantities differ, or may have differed."""
        order, trace, stats = rows.order(self.orders, number), tape.trace(self.traces, number), self.stats
        stats.missing += trace.recorded - trace.consumed - order.remaining - trace.missing
        stats.most_missing = max(stats.most_missing, stats.missing)
        trace.missing = trace.recorded - trace.consumed - order.remaining
        trace.is_absent = not order.remaining and (trace.recorded != 0 or trace.awaited != 0)
        if trace.is_absent:
            self.absent.add(number)
        else:
            self.absent.discard(number)
        if not order.remaining and trace.recorded:
            self.used_up.add(number)
            self.used_up_ranks[order.side] = min(self.used_up_ranks[order.side], self._rank(number))
        elif self.used_up and number in self.used_up:
            self.used_up.remove(number)
            if not self.used_up:
                self.used_up.clear()  # or it would keep its largest size, which each search would walk
            if self.used_up_ranks[order.side] == self._rank(number):
                self.used_up_ranks[order.side] = -codes.FAR

    def reduce(self, number: int, quantity: int, available: int) -> None:
        """Takes a quantity off the recorded order, and leaves at most so much in our book."""
        trace = tape.trace(self.traces, number)
        recorded = max(trace.recorded - quantity, 0)
        if recorded or trace.awaited:
            self.resize(number, recorded, max(min(available, recorded), 0))
        else:
            self.forget(number)

    def forget(self, number: int) -> None:
        trace = tape.trace(self.traces, number)
        if trace.indexed:
            trace.awaited = trace.consumed = 0
            self.resize(number, 0, 0)
            self.open_ids.remove(rows.order(self.orders, number), number)
        if self.stats.keeps_orders and trace.serial:
            self.enter(number, False)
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
        return [number for number in queued if self.is_recorded(number)] + sorted(self.absent)

    def clear(self) -> None:
        for number in self.recorded():
            self.forget(number)

    def hide(self, side: int, price: int) -> None:
        """Forgets a level, which is the worst in view or close to it."""
        ladder = self.queue(side)
        level = ladder.best
        while level and ladder.rank(ladder.price(level)) < ladder.rank(price):
            level = ladder.after(level)
        numbers = sorted(self.absent)
        number = ladder.first(level) if level else 0
        while number:
            numbers.append(number)
            number = rows.order(self.orders, number).behind
        used = 0
        for number in numbers:
            order = rows.order(self.orders, number)
            if order.flags & codes.RECORDED and order.side == side and order.price == price:
                used += tape.trace(self.traces, number).missing
                self.forget(number)
        if used:
            self.used_levels[side, price] = used, self.register.now

    def take_mark(self) -> bool:
        """Updates the mark at the end of an instant. Returns whether our profit moved."""
        bid, ask = -self.book.bids.best_rank, self.book.asks.best_rank
        if bits.rarely(bits.set_size(self.changed_levels) > 0):
            self._review_places()
        if self.has_met_us or bits.set_size(self.used_up):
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
        while level and not self._holds_recorded(ladder.first(level)):
            level = ladder.after(level)
        return ladder.sign * ladder.price(level) if level else codes.FAR

    def doubt_through(self, side: int, last_rank: int) -> None:
        """Drops the recorded orders up to a rank, which a partial feed has shown to be gone without saying so."""
        if self.best_rank(side) <= last_rank:
            for number in self.queue(side).numbers(last_rank):
                self.stats.gaps += self.is_recorded(number)
                self._doubt(number)
        if self.stats.missing:
            # Orders that we used up are in no queue, but a strategy in shadow mode still sees them.
            for number in sorted(self.absent):
                order = rows.order(self.orders, number)
                if order.side == side and self.queue(side).rank(order.price) <= last_rank:
                    self._doubt(number)

    def doubt_beyond(self, side: int, levels: int) -> None:
        """Drops the recorded orders beyond a partial feed's levels, since it would not report their cancels."""
        ladder = self.queue(side)
        level = ladder.best
        while level:
            number, level = ladder.first(level), ladder.after(level)
            levels -= self._holds_recorded(number)
            while levels < 0 and number:
                doubted, number = number, rows.order(self.orders, number).behind
                self._doubt(doubted)

    def _worst_rank(self, side: int) -> int:
        """Of the recorded orders on a side; -FAR if it has none."""
        ladder, worst = self.queue(side), -codes.FAR
        level = ladder.best
        while level:
            worst = ladder.sign * ladder.price(level) if self._holds_recorded(ladder.first(level)) else worst
            level = ladder.after(level)
        for number in self.used_up:
            worst = max(worst, self._rank(number)) if rows.order(self.orders, number).side == side else worst
        return worst

    def _review_places(self) -> None:
        places: Any = self.places
        for level in sorted(self.changed_levels):
            places.review(level, self.register.now)
        self.changed_levels.clear()

    def _tell_place(self, number: int, ahead: int) -> None:
        if self.feed is not None:
            self.feed.publish_place(number, ahead)

    def _beyond_mark(self, order: rows.Order) -> int:
        """How many ticks behind its side's best price an order is, as the mark last saw that price."""
        return (order.price - self.mark.ask) * order.side + (self.mark.bid - order.price) * (1 - order.side)

    def _rank(self, number: int) -> int:
        order = rows.order(self.orders, number)
        return order.price if order.side == codes.SELL else -order.price

    def shown_rank(self, side: int) -> int:
        """The best of the recording's own book, which still has what we took."""
        if self.used_up_ranks[side] == -codes.FAR:
            self._rank_used_up(side)
        return min(self.best_rank(side), self.used_up_ranks[side])

    def _rank_used_up(self, side: int) -> None:
        self.used_up_ranks[side] = codes.FAR
        for number in self.used_up:
            if rows.order(self.orders, number).side == side:
                self.used_up_ranks[side] = min(self.used_up_ranks[side], self._rank(number))

    def _forget_levels_passed(self, bid: int, ask: int) -> None:
        """A level better than the best is gone, so whatever comes to its price is new."""
        for side, price in list(self.used_levels):
            if price < ask < codes.FAR if side == codes.SELL else price > bid > -codes.FAR:
                del self.used_levels[side, price]

    def _make_room(self, number: int) -> None:
        self.traces.reserve(number + 1 - self.traces.count)
        self.traces.count = number + 1

    def _doubt(self, number: int) -> None:
        """Takes an order out of the book, and remembers it in case the recording names it again."""
        if self.is_recorded(number):
            trace = tape.trace(self.traces, number)
            trace.awaited += trace.recorded
            self.resize(number, 0, 0)

    def _holds_recorded(self, number: int) -> bool:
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
