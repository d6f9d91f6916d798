"""What a recorded aggressor does when our orders are in its way.

It makes its recorded trades in turn, but before each it fills any order of ours that has priority over that maker.
So with nothing of ours in the book, the trades are exactly the recorded ones.

With impact, what we get the maker does not, and what the maker is left with beyond the recording is withdrawn. Where we
have used the maker up, the aggressor goes on through the book to its limit. In shadow, the recorded trades all stand.
"""

from __future__ import annotations

from typing import cast

from engine import bits, codes, limits, rows
from engine.ladder import Ladder
from engine.table import Table
from gateway.playback.partial_feed import doubt_through
from gateway.playback.recorded_book import RecordedBook
from gateway.playback.replay_venue import ReplayVenue
from gateway.recordings import kinds, tape


class Aggressors:
    def __init__(self, replay_venue: ReplayVenue) -> None:
        self.replay_venue = replay_venue
        self.matcher = replay_venue.engine.matcher
        self.orders = replay_venue.register.orders
        self.stats = replay_venue.stats
        self.executions = Table(tape.Event, zeroed=False)  # a copy of an inferred aggressor's, which may be reordered
        self.carried = 0  # what an inferred aggressor has yet to fill, when its executions are interrupted
        self.joinable = 0  # the count of trades just after the last recorded one, which a JOINED execution may add to

    def rematch(self, recorded_book: RecordedBook, number: int, events: Table, start: int, end: int) -> None:
        """Gives an order to the engine, and compares the trades that it makes with the recorded ones."""
        order = rows.order(self.orders, number)
        first, tif = self.stats.trades.count, order.tif
        self._match(recorded_book, number, order.quantity, max(tif, codes.IOC))
        for index in range(first, self.stats.trades.count):
            maker = recorded_book.find(tape.printed(self.stats.trades, index).maker)
            if maker:
                recorded_book.reduce(maker, tape.trace(recorded_book.traces, maker).missing, codes.FAR)
        reproduced = self.stats.common(events, start, end, first, recorded_book.tick)
        self.stats.recorded_trades += end - start
        self.stats.fills += end - start
        self.stats.reproduced += reproduced
        self.stats.explained += reproduced
        self.stats.extra += self.stats.trades.count - first - reproduced
        if end > start:
            self.replay_venue.note_interest(recorded_book, tape.event(events, end - 1))
        order = rows.order(self.orders, number)
        order.tif = tif
        self._rest(recorded_book, number, order.quantity - order.filled, order.quantity - order.filled, 0)

    def arrive(
        self, recorded_book: RecordedBook, number: int, events: Table, start: int, end: int, flags: int, used: int
    ) -> None:
        """Plays an order that the recording shows with its executions. `used` is what we took before it was amended."""
        order = rows.order(self.orders, number)
        side, quantity, tif = 1 - order.side, order.quantity, order.tif
        last_rank = codes.FAR - 1 if order.places == codes.NO_PRICE else recorded_book.rank(side, order.price)
        if flags & kinds.PARTIAL:
            doubt_through(recorded_book, side, last_rank)
        unfilled = quantity
        for index in range(start, end):
            unfilled -= tape.event(events, index).quantity
        unfilled = max(unfilled, 0)
        left = self._execute(recorded_book, number, events, start, end, quantity - used)
        left = self._divert(recorded_book, number, left, unfilled)
        # If it crosses a recorded order without a trade, the real exchange was not matching.
        if (
            left
            and (start < end or tif != codes.FOK)
            and (tif >= codes.IOC or recorded_book.best_rank(side) > last_rank)
        ):
            left -= self._fill_front(recorded_book, number, side, last_rank, left)
        order = rows.order(self.orders, number)
        order.tif, order.filled = tif, quantity - unfilled
        self._rest(recorded_book, number, unfilled, left, flags)

    def infer(self, recorded_book: RecordedBook, events: Table, start: int) -> int:
        """Plays consecutive executions on one side as one aggressor's. Returns the index after them."""
        event = tape.event(events, start)
        maker = recorded_book.find(event.id)
        if not (maker and self._is_lone(events, start) and self._is_undisturbed(recorded_book, maker)):
            return self._infer(recorded_book, events, start)
        taker, ladder = recorded_book.take_row(), recorded_book.book.queues[rows.order(self.orders, maker).side]
        self._judge(recorded_book, cast(Ladder, ladder), event, maker, 0)
        self._trade(recorded_book, event, maker, 0, event.quantity)
        self.replay_venue.note_interest(recorded_book, event)
        recorded_book.release(taker)
        return start + 1

    def _is_lone(self, events: Table, index: int) -> bool:
        """Whether an execution is a whole aggressor's, and a plain one."""
        if (
            tape.event(events, index).flags & ~(kinds.AWAITED | kinds.JOINED)
            or self.carried
            or index + 1 == events.count
        ):
            return False
        following = tape.event(events, index + 1)
        return following.kind != kinds.EXECUTE or following.time != tape.event(events, index).time

    def _is_undisturbed(self, recorded_book: RecordedBook, maker: int) -> bool:
        """Whether a maker is first in line and we have used none of it, so that it trades as recorded."""
        order = rows.order(self.orders, maker)
        is_whole = order.remaining == tape.trace(recorded_book.traces, maker).recorded
        return is_whole and recorded_book.vacant != 0 and recorded_book.book.front(order.side) == maker

    def _infer(self, recorded_book: RecordedBook, events: Table, start: int) -> int:
        first = tape.event(events, start)
        side = self._side(recorded_book, first)
        if first.flags & kinds.UNPRINTED or side == kinds.NO_SIDE:
            self._strike_off(recorded_book, first, recorded_book.named_by(first), first.quantity)
            if not first.flags & kinds.UNPRINTED and first.price != kinds.NO_PRICE:  # of an order that was never shown
                self.unseen(recorded_book, first)
            return start + 1
        end, quantity, last_rank = start, 0, -codes.FAR
        self.executions.count = 0
        while end < events.count and self._continues(recorded_book, first, tape.event(events, end), side):
            event = tape.event(events, end)
            tape.append_event(self.executions, event)
            quantity += event.quantity
            last_rank = max(last_rank, self._rank(recorded_book, side, event, recorded_book.find(event.id)))
            end += 1
        taker = recorded_book.open(
            first.other, 1 - side, recorded_book.rank(side, last_rank), min(quantity, limits.MAX_QUANTITY)
        )
        self.carried = self._execute(recorded_book, taker, self.executions, 0, end - start, quantity + self.carried)
        if self.carried and not self._goes_on(recorded_book, first, events, end, side):
            self.carried = self._divert(recorded_book, taker, self.carried, 0)
        recorded_book.forget(taker)
        if first.flags & kinds.LOGGED:  # it may have been logged apart from its fills
            self._strike_off(recorded_book, first, recorded_book.find(first.other), quantity)
        return end

    def meet_crossing(self, recorded_book: RecordedBook) -> None:
        """Fills our orders against recorded ones that came to cross them while the recording was itself crossed."""
        while recorded_book.is_crossed():
            ours, theirs = recorded_book.queue(codes.BUY).front(), recorded_book.queue(codes.SELL).front()
            if recorded_book.is_recorded(ours):
                ours, theirs = theirs, ours
            available = rows.order(self.orders, theirs).remaining
            taken = self.strike(ours, theirs, available, codes.FAR)
            recorded_book.resize(theirs, tape.trace(recorded_book.traces, theirs).recorded, available - taken)

    def unseen(self, recorded_book: RecordedBook, event: tape.Event) -> None:
        """A trade with no order on display. Any order of ours at a better price would have had it first."""
        in_auction = event.flags & kinds.AUCTION != 0
        self.stats.recorded_trades += not event.flags & kinds.JOINED
        taken = 0
        for side in range(2):
            if event.side == side or event.side == kinds.NO_SIDE or in_auction:
                taken = max(taken, self._take_unseen(recorded_book, event, side, in_auction))
        self.joinable = self.joinable if event.flags & kinds.JOINED else 0
        quantity = event.quantity if self.replay_venue.shadow else event.quantity - taken
        if quantity:
            self._print(
                recorded_book,
                event,
                event.price,
                quantity,
                recorded_book.find(event.id),
                recorded_book.find(event.other),
            )
        self.replay_venue.note_interest(recorded_book, event)

    def _execute(self, recorded_book: RecordedBook, taker: int, events: Table, start: int, end: int, left: int) -> int:
        """Returns how much of the aggressor is left."""
        side = 1 - rows.order(self.orders, taker).side
        ladder = recorded_book.book.queues[side]
        for index in range(start, end):
            event = tape.event(events, index)
            if event.flags & kinds.AWAITED:
                self._bring_forward(recorded_book, cast(Ladder, ladder), index)
            maker = recorded_book.named_by(event)
            rank = self._rank(recorded_book, side, event, maker)
            self._judge(recorded_book, cast(Ladder, ladder), event, maker, rank)
            if event.flags & kinds.PARTIAL:
                doubt_through(recorded_book, side, rank - 1)
            if bits.rarely(cast(Ladder, ladder).front() != maker) and not recorded_book.book.in_auction:
                left -= self.fill_ahead(recorded_book, taker, side, rank, maker, left, codes.FAR)
            left -= self._trade(recorded_book, event, maker, taker, left)
            self.replay_venue.note_interest(recorded_book, event)
        return left

    def _bring_forward(self, recorded_book: RecordedBook, ladder: Ladder, index: int) -> None:
        """CME does not always list the fills of one trade in the order of the queue, so the front one is put next."""
        event, front = tape.event(self.executions, index), ladder.front()
        while front and not recorded_book.is_recorded(front):
            front = rows.order(self.orders, front).behind
        # A maker that we have used up is in no queue, and may well have been ahead of the front one.
        if (
            front
            and rows.order(self.orders, front).id != event.id
            and rows.order(self.orders, recorded_book.find(event.id)).remaining
        ):
            for later in range(index + 1, self.executions.count):
                other = tape.event(self.executions, later)
                if other.id == rows.order(self.orders, front).id and other.price == event.price:
                    event.id, other.id = other.id, event.id
                    event.quantity, other.quantity = other.quantity, event.quantity
                    break

    def _trade(self, recorded_book: RecordedBook, event: tape.Event, maker: int, taker: int, left: int) -> int:
        """One recorded execution. Returns how much of the aggressor it used."""
        recorded = tape.trace(recorded_book.traces, maker).recorded if maker else 0
        available = rows.order(self.orders, maker).remaining if maker else 0
        if self.replay_venue.shadow:
            traded = event.quantity
        else:
            # What the maker trades beyond its display was hidden from us too, so we cannot have used it.
            traded = min(event.quantity - max(min(event.quantity, recorded) - available, 0), left)
            self.stats.displaced += max(available - traded - max(recorded - event.quantity, 0), 0)
        if traded:
            price = (
                event.price
                if event.price != kinds.NO_PRICE
                else rows.order(self.orders, maker).price * recorded_book.tick
            )
            self._print(recorded_book, event, price, traded, maker, taker)
        elif not event.flags & kinds.JOINED:
            self.joinable = 0
        self._strike_off(recorded_book, event, maker, traded)
        return min(traded, left)

    def _strike_off(self, recorded_book: RecordedBook, event: tape.Event, number: int, traded: int) -> None:
        """Takes an execution off an order: all of it in the recording, and so much in our book."""
        if number:
            order, trace = rows.order(self.orders, number), tape.trace(recorded_book.traces, number)
            quantity = max(traded, event.quantity)
            order.filled = min(order.filled + quantity, limits.MAX_QUANTITY)
            if event.flags & kinds.AWAITED:
                trace.awaited += min(quantity, trace.recorded)
            else:
                trace.awaited = max(trace.awaited - quantity, 0)
            recorded_book.reduce(number, quantity, order.remaining - traded)

    def _print(
        self, recorded_book: RecordedBook, event: tape.Event, price: int, quantity: int, maker: int, taker: int
    ) -> None:
        joins = event.flags & kinds.JOINED != 0 and self.joinable == self.stats.trades.count > 0
        side = 1 - rows.order(self.orders, maker).side if maker else event.side
        side = side if maker or side == kinds.NO_SIDE else 1 - side
        trade = self.replay_venue.print_recorded(recorded_book, event, price, quantity, side)
        if maker and tape.trace(recorded_book.traces, maker).sender:
            self.replay_venue.name_maker(trade, maker)
        if taker and tape.trace(recorded_book.traces, taker).sender:
            self.replay_venue.name_taker(trade, taker)
        if joins:
            earlier = tape.printed(self.stats.trades, self.stats.trades.count - 2)
            if earlier.price == trade.price and earlier.stray == trade.stray and earlier.series == trade.series:
                earlier.quantity += quantity
                earlier.maker = kinds.NO_ID
                self.stats.trades.count -= 1
        self.joinable = self.stats.trades.count

    def _divert(self, recorded_book: RecordedBook, taker: int, left: int, unfilled: int) -> int:
        """Matches again what the recording filled but our book could not. Returns what is left of the aggressor."""
        if left > unfilled:
            filled = 0
            if (
                self.replay_venue.is_trading(recorded_book.book)
                and not recorded_book.book.in_auction
                and not recorded_book.is_crossed()
            ):
                filled = self._match(recorded_book, taker, min(left - unfilled, limits.MAX_QUANTITY), codes.IOC)
            self.stats.diverted += filled
            self.stats.unfilled += left - unfilled - filled
        return min(left, unfilled)

    def _match(self, recorded_book: RecordedBook, number: int, quantity: int, tif: int) -> int:
        """Has the engine match a recorded order up to its limit. Returns how much traded."""
        order = rows.order(self.orders, number)
        before = order.filled
        order.status, order.remaining, order.tif = codes.OPEN, quantity, tif
        self.matcher.enter(recorded_book.book, self.matcher.holding(self.replay_venue.account, order.series), number)
        self.replay_venue.read_log()
        return rows.order(self.orders, number).filled - before

    def _rest(self, recorded_book: RecordedBook, number: int, recorded: int, available: int, flags: int) -> None:
        order = rows.order(self.orders, number)
        if recorded and order.tif < codes.IOC and order.places == codes.IN_TICKS:
            recorded_book.rest(number, recorded, available, flags)
        else:
            recorded_book.forget(number)

    def _take_unseen(self, recorded_book: RecordedBook, event: tape.Event, side: int, in_auction: bool) -> int:
        ladder = recorded_book.queue(side)
        rank = ladder.sign * event.price  # in billionths
        if ladder.best_rank > rank // recorded_book.tick or (recorded_book.book.in_auction and not in_auction):
            return 0
        taker = recorded_book.open(kinds.NO_ID, 1 - side, codes.FAR, event.quantity)
        price = event.price // recorded_book.tick if in_auction else codes.FAR
        taken = self.fill_ahead(
            recorded_book, taker, side, (rank - 1) // recorded_book.tick + 1, 0, event.quantity, price
        )
        if event.side == side and not in_auction:  # a hidden order ranks behind all on display at its price
            taken += self._fill_front(recorded_book, taker, side, rank // recorded_book.tick, event.quantity - taken)
        recorded_book.forget(taker)
        return taken

    def fill_ahead(
        self, recorded_book: RecordedBook, taker: int, side: int, rank: int, maker: int, most: int, price: int
    ) -> int:
        """Fills our orders that are better than `rank`, or ahead of the maker at it.

        `price` is an auction's, or FAR.
        """
        taken = 0
        while taken < most and self.replay_venue.is_trading(recorded_book.book):
            number = self._own_ahead(recorded_book, recorded_book.queue(side), rank, maker)
            if not number:
                break
            taken += self.strike(number, taker, most - taken, price)
        return taken

    def _fill_front(self, recorded_book: RecordedBook, taker: int, side: int, last_rank: int, most: int) -> int:
        """Fills our orders up to a rank, as far as no recorded order is ahead of them."""
        ladder, taken = recorded_book.queue(side), 0
        while taken < most and ladder.best_rank <= last_rank and not recorded_book.is_recorded(ladder.front()):
            if recorded_book.book.in_auction or not self.replay_venue.is_trading(recorded_book.book):
                break
            taken += self.strike(ladder.front(), taker, most - taken, codes.FAR)
        return taken

    def strike(self, number: int, taker: int, most: int, price: int) -> int:
        order = rows.order(self.orders, number)
        quantity = min(order.shown, most)
        self.matcher.strike(number, taker, order.price if price == codes.FAR else price, quantity, price != codes.FAR)
        self.replay_venue.read_log()
        return quantity

    def _own_ahead(self, recorded_book: RecordedBook, ladder: Ladder, rank: int, maker: int) -> int:
        """Our first order with priority over the maker, or 0. A maker not in our book counts as older than ours."""
        is_queued = maker != 0 and rows.order(self.orders, maker).remaining > 0
        level = ladder.best
        while level and ladder.rank(ladder.price(level)) < rank + is_queued:
            number = ladder.first(level)
            while number and number != maker and recorded_book.is_recorded(number):
                number = rows.order(self.orders, number).behind
            if number:
                return number if number != maker else 0
            level = ladder.after(level)
        return 0

    def _judge(self, recorded_book: RecordedBook, ladder: Ladder, event: tape.Event, maker: int, rank: int) -> None:
        """Counts whether the maker was the order that price and time would choose."""
        self.stats.recorded_trades += not event.flags & kinds.JOINED
        if maker and tape.trace(recorded_book.traces, maker).serial:
            self.stats.fills += 1
            if event.flags & kinds.PARTIAL and not rows.order(self.orders, maker).remaining:
                front = rows.order(self.orders, ladder.front())
                self.stats.explained += ladder.best_rank > rank or (ladder.best_rank == rank and front.id > event.id)
            else:
                self.stats.explained += ladder.front() == maker

    def _side(self, recorded_book: RecordedBook, event: tape.Event) -> int:
        maker = recorded_book.find(event.id)
        return (
            rows.order(self.orders, maker).side
            if maker
            else event.side
            if event.price != kinds.NO_PRICE
            else kinds.NO_SIDE
        )

    def _rank(self, recorded_book: RecordedBook, side: int, event: tape.Event, maker: int) -> int:
        """How far the aggressor is known to have reached. A trade may be at a better price than its maker showed."""
        sign = recorded_book.rank(side, 1)
        if event.price == kinds.NO_PRICE:  # with no maker, its order was used up by an execution before
            return sign * rows.order(self.orders, maker).price if maker else -codes.FAR
        if not maker:
            return sign * recorded_book.ticks(event.price - event.price % recorded_book.tick)
        rank = sign * rows.order(self.orders, maker).price
        return rank if sign * event.price >= rank * recorded_book.tick else sign * event.price // recorded_book.tick

    def _continues(self, recorded_book: RecordedBook, first: tape.Event, event: tape.Event, side: int) -> bool:
        if event.kind != kinds.EXECUTE or event.flags & kinds.UNPRINTED or event.series != first.series:
            return False
        return event.time == first.time and event.other == first.other and self._side(recorded_book, event) == side

    def _goes_on(self, recorded_book: RecordedBook, first: tape.Event, events: Table, index: int, side: int) -> bool:
        """Whether an inferred aggressor has more executions, after hidden trades or levels that came into view."""
        while index < events.count and tape.event(events, index).time == first.time:
            event = tape.event(events, index)
            is_level = event.kind == kinds.HIDE or (event.kind == kinds.ADD and event.id >= kinds.STAND_IN)
            if event.kind != kinds.PRINT and not is_level:
                return self._continues(recorded_book, first, event, side)
            index += 1
        return False
