"""Plays price levels and trades.

Each level is one recorded order in the exchange's book, so our own orders take from it as from any other. Where ours
stand in its queue is only estimated, by `places.py`, and a recorded trade fills those that it reaches.
"""

from __future__ import annotations

from engine import bits, codes, limits, rows
from engine.table import Table
from gateway.playback.aggressors import Aggressors
from gateway.playback.recorded_book import RecordedBook, level_id
from gateway.playback.replay_venue import ReplayVenue
from gateway.recordings import kinds, tape

EVENTS_SEARCHED = 256  # for a trade's own fall, among those of its instant


class Levels:
    def __init__(self, replay_venue: ReplayVenue, aggressors: Aggressors) -> None:
        self.replay_venue = replay_venue
        self.aggressors = aggressors
        self.register = replay_venue.register
        self.stats = replay_venue.stats
        self.falls = Table(tape.Fall, 1024)  # by a hash of the level; a newer one may push an older out

    def depth(self, recorded_book: RecordedBook, event: tape.Event) -> None:
        recorded_book.level_state.views[event.side] = event.flags & (kinds.PARTIAL | kinds.UNSURE)
        if event.kind == kinds.TOP:
            self._drop_better(recorded_book, event)
        recorded_book.level_state.note_change(event.id)
        number = recorded_book.find(event.id)
        if number:
            self._resize(recorded_book, number, event.quantity, event.flags)
        elif event.quantity and abs(event.price) // limits.MAX_TICKS < recorded_book.tick:
            price = recorded_book.order_ticks(event.price, event.side)
            used = (
                recorded_book.level_state.take_used(event.side, price)
                if bits.dict_size(recorded_book.used_levels)
                else 0
            )
            number = recorded_book.open(event.id, event.side, price, event.quantity)
            recorded_book.rest(number, event.quantity, max(event.quantity - used, 0), 0)

    def drop(self, recorded_book: RecordedBook, is_lost: bool) -> None:
        """Empties the book, for a snapshot or after a gap. What we took stays taken, and we keep our places."""
        for number in recorded_book.recorded():
            recorded_book.level_state.keep_used(number)
            recorded_book.forget(number)
        recorded_book.level_state.is_lost = is_lost
        for level in recorded_book.level_state.own_levels:
            recorded_book.level_state.note_change(level)

    def trade(self, recorded_book: RecordedBook, events: Table, index: int) -> None:
        event = tape.event(events, index)
        side = self._resting_side(recorded_book, event)
        if not event.quantity:
            pass
        elif recorded_book.level_state.is_lost:
            self.stats.recorded_trades += 1
            self._print(recorded_book, event, event.quantity)
        elif side == kinds.NO_SIDE or event.price % recorded_book.tick or recorded_book.level_state.places is None:
            self.stats.unexplained_trades += not event.flags & kinds.HIDDEN and recorded_book.mark.spread != 0
            self.aggressors.unseen(recorded_book, event)
        else:
            self._trade_at(recorded_book, events, index, side)

    def _resting_side(self, recorded_book: RecordedBook, event: tape.Event) -> int:
        if event.side != kinds.NO_SIDE or event.flags & kinds.HIDDEN:
            return event.side
        is_at_bid = event.price // recorded_book.tick <= recorded_book.mark.bid
        is_at_ask = event.price // recorded_book.tick >= recorded_book.mark.ask
        return kinds.NO_SIDE if is_at_bid == is_at_ask else codes.BUY if is_at_bid else codes.SELL

    def _trade_at(self, recorded_book: RecordedBook, events: Table, index: int, side: int) -> None:
        event = tape.event(events, index)
        price, level = recorded_book.ticks(event.price), level_id(side, event.price)
        shown_already = self._shown_already(events, index, level, side)
        number = recorded_book.find(level)
        self.stats.recorded_trades += 1
        self.stats.unexplained_trades += not number and not shown_already and recorded_book.mark.spread != 0
        taken = 0
        if bits.dict_size(recorded_book.level_state.own_levels):
            taken = self._fill_ours(recorded_book, event, side, shown_already)
        if not shown_already:  # the trade has passed all better levels, though they may still be shown
            while recorded_book.best_rank(side) < recorded_book.rank(side, price):
                better = level_id(side, recorded_book.rank(side, recorded_book.best_rank(side)) * recorded_book.tick)
                if not self._consume(recorded_book, recorded_book.find(better), limits.MAX_QUANTITY):
                    break
        self._consume(recorded_book, number, event.quantity - shown_already)
        recorded_book.level_state.note_change(level)
        if not self.replay_venue.shadow:
            self.stats.displaced += taken
        self._print(recorded_book, event, event.quantity if self.replay_venue.shadow else event.quantity - taken)

    def _fill_ours(self, recorded_book: RecordedBook, event: tape.Event, side: int, shown_already: int) -> int:
        """Fills our orders at better prices, and then those at the trade's own that it reaches. Returns how much."""
        price, level, book = recorded_book.ticks(event.price), level_id(side, event.price), recorded_book.book
        can_trade = self.replay_venue.is_trading(book) and not book.in_auction
        taker, taken = recorded_book.open(kinds.NO_ID, 1 - side, price, event.quantity), 0
        if can_trade:
            rank = recorded_book.rank(side, price)
            taken = self.aggressors.fill_ahead(recorded_book, taker, side, rank, 0, event.quantity, codes.FAR)
        taken_here = 0
        if level in recorded_book.level_state.own_levels:
            reached = recorded_book.level_state.places.reached(level, event.quantity, shown_already, event.time)
            for number, passed in reached if can_trade else ():
                most = min(passed, event.quantity - taken) - taken_here
                if most > 0 and self.register.is_live(number):
                    taken_here += self.aggressors.strike(number, taker, most, codes.FAR)
        recorded_book.forget(taker)
        return taken + taken_here

    def _shown_already(self, events: Table, index: int, level: int, side: int) -> int:
        """How much of a trade its level has just lost, where the trade has no fall of its own after it."""
        trade, fall = tape.event(events, index), self._fall(level)
        is_recent = fall.level == level and trade.time - fall.time <= kinds.LONGEST_TRADE_LAG
        if trade.flags & kinds.AWAITED or not is_recent or fall.series != trade.series:
            return 0
        for later in range(index + 1, min(index + EVENTS_SEARCHED, events.count)):
            event = tape.event(events, later)
            if event.time != trade.time:
                break
            if event.series == trade.series and (event.id == level or (event.kind == kinds.TOP and event.side == side)):
                return 0
        shown_already = min(fall.quantity, trade.quantity)
        fall.quantity -= shown_already
        return shown_already

    def _fall(self, level: int) -> tape.Fall:
        return tape.fall(self.falls, bits.mix(0, level) >> 54)

    def _consume(self, recorded_book: RecordedBook, number: int, quantity: int) -> int:
        """Puts part of a level out of our reach, until its new size comes. Returns how much."""
        if not number or not quantity:
            return 0
        order, trace = rows.order(recorded_book.orders, number), tape.trace(recorded_book.traces, number)
        consumed = recorded_book.level_state.lately_consumed(number)
        available = order.remaining + trace.consumed - consumed
        quantity = min(quantity, available)
        trace.consumed, order.time = consumed + quantity, self.register.now
        recorded_book.resize(number, trace.recorded, available - quantity)
        return quantity

    def _resize(self, recorded_book: RecordedBook, number: int, size: int, flags: int) -> None:
        order, trace = rows.order(recorded_book.orders, number), tape.trace(recorded_book.traces, number)
        fallen = trace.recorded - trace.consumed - size
        if fallen > 0:
            fall = self._fall(order.id)
            is_same = fall.level == order.id and self.register.now - fall.time <= kinds.LONGEST_TRADE_LAG
            fall.quantity = fall.quantity * is_same + fallen
            fall.level, fall.time, fall.series = order.id, self.register.now, recorded_book.level_state.series
        trace.consumed, trace.place, order.filled = 0, recorded_book.place, 0
        if size:
            recorded_book.resize(number, size, max(size - trace.missing, 0))
        else:
            if bits.rarely(trace.missing) and flags & kinds.PARTIAL:  # it may only have passed out of view
                recorded_book.level_state.keep_used(number)
            recorded_book.forget(number)

    def _drop_better(self, recorded_book: RecordedBook, event: tape.Event) -> None:
        """A feed of the best level alone also drops the one that was best before, since it will not follow that."""
        drops_all = event.flags & kinds.PARTIAL != 0 or not event.quantity
        while (rank := recorded_book.shown_rank(event.side)) != codes.FAR:
            price = recorded_book.rank(event.side, rank) * recorded_book.tick
            number = recorded_book.find(level_id(event.side, price))
            if (
                not number
                or price == event.price
                or (recorded_book.rank(event.side, price - event.price) > 0 and not drops_all)
            ):
                break
            recorded_book.level_state.note_change(level_id(event.side, price))
            self._resize(recorded_book, number, 0, event.flags)

    def _print(self, recorded_book: RecordedBook, event: tape.Event, quantity: int) -> None:
        if quantity:
            taker_side = event.side if event.side == kinds.NO_SIDE else 1 - event.side
            self.replay_venue.print_recorded(recorded_book, event, event.price, quantity, taker_side)
