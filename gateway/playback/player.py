"""Plays events in order, and between them whatever else falls due.

At one instant the exchange's timetable goes first, then all recorded events, then the agenda. So an order of ours never
gets ahead of a recorded one with the same time, and never meets a book in the middle of a transaction.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from engine import bits, codes, rows
from engine.errors import InputError
from engine.table import Table
from gateway.playback.agenda import ARRIVAL
from gateway.playback.aggressors import Aggressors
from gateway.playback.levels import Levels
from gateway.playback.partial_feed import hide, trim
from gateway.playback.recorded_book import RecordedBook
from gateway.playback.recorded_ids import LOOKAHEAD
from gateway.playback.replay_venue import ReplayVenue
from gateway.playback.restating import drop_book, note_lifted, used_before
from gateway.recordings import kinds, tape


class Player:
    def __init__(
        self,
        replay_venue: ReplayVenue,
        recorded_books: list[RecordedBook],
        rematches: bool,
        instruct: Callable[[int, int, int], object],
    ) -> None:
        """`recorded_books` is indexed by an event's series. `instruct` is given an event's kind, series and id."""
        self.replay_venue = replay_venue
        self.recorded_books = recorded_books
        self.rematches = rematches
        self.instruct = instruct
        self.aggressors = Aggressors(replay_venue)
        self.levels = Levels(replay_venue, self.aggressors)
        self.register = replay_venue.register
        self.timers = replay_venue.engine.timers
        self.agenda = replay_venue.agenda
        self.stats = replay_venue.stats
        self.unsettled: list[RecordedBook] = []
        self.touched = recorded_books[0]  # the last series to have had an event
        self.also_touched: list[RecordedBook] = []  # any others in that instant

    def play(self, events: Table) -> None:
        index = 0
        while index < events.count:
            bits.check_interrupt()
            index = self._play_to(events, index, min(index + 4096, events.count))

    def _play_to(self, events: Table, index: int, end: int) -> int:
        while index < end:
            event = tape.event(events, index)
            if event.time != self.agenda.now:
                self.reach(event.time)
            index = self._play(cast(RecordedBook, bits.borrow(self.recorded_books, event.series)), events, index)
            if self._is_calm(self.touched):
                index = self._play_calm(self.touched, events, index, min(end, events.count - LOOKAHEAD))
        return index

    def _is_calm(self, recorded_book: RecordedBook) -> bool:
        """Whether the last event has left nothing that `reach` or `_play` would have to see to before the next."""
        waiting = bits.list_size(self.unsettled) | bits.list_size(self.also_touched) | self.replay_venue.has_moved
        return not waiting | recorded_book.repeated | recorded_book.fills_on_snapshot and recorded_book.book.listed

    def _play_calm(self, recorded_book: RecordedBook, events: Table, index: int, end: int) -> int:
        """Goes on with the last event's series while it stays calm and nothing falls due. Returns how far it got."""
        series = tape.event(events, index - 1).series
        while index < end:
            event = tape.event(events, index)
            if bits.rarely(event.time > self.agenda.first or event.time >= self.timers.due or event.series != series):
                break
            if bits.rarely(event.kind > kinds.PRINT or event.flags & kinds.SNAPSHOT):
                break
            if bits.rarely(recorded_book.is_touched) and event.time != self.agenda.now:
                self._take_marks()
            self.agenda.now = self.register.now = recorded_book.changed_at = event.time
            recorded_book.place, recorded_book.event_id = event.place, event.id
            recorded_book.ids.look_ahead(events, index)
            if event.kind == kinds.CANCEL or event.kind == kinds.REDUCE:
                self._take_off(recorded_book, event)
                index += 1
            elif event.kind == kinds.ADD and self._add_plain(recorded_book, events, index):
                index += 1
            else:
                index = self._carry_out(recorded_book, events, index)
                if bits.rarely(self._follow_up(recorded_book)):
                    break
        return index

    def _play(self, recorded_book: RecordedBook, events: Table, index: int) -> int:
        """Plays an event, with any that belong to it. Returns the index after them."""
        event = tape.event(events, index)
        if bits.rarely(not recorded_book.book.listed) and event.kind <= kinds.PRINT:
            self._refuse_unlisted(recorded_book)
        if not bits.rarely(index + LOOKAHEAD >= events.count):
            recorded_book.ids.look_ahead(events, index)
        if bits.rarely(recorded_book is not self.touched):
            self._turn_to(recorded_book)
        recorded_book.place, recorded_book.event_id = event.place, event.id
        if bits.rarely(recorded_book.repeated != 0) and event.kind == kinds.ADD:
            recorded_book.repeated -= 1
            return index + 1
        if bits.rarely(event.flags & kinds.SNAPSHOT):
            recorded_book.stated_at = event.time
        elif event.kind <= kinds.PRINT:
            recorded_book.changed_at = event.time
            if bits.rarely(recorded_book.fills_on_snapshot != 0):
                self.replay_venue.end_silence(recorded_book)
        index = self._carry_out(recorded_book, events, index)
        self._follow_up(recorded_book)
        return index

    def _carry_out(self, recorded_book: RecordedBook, events: Table, index: int) -> int:
        event = tape.event(events, index)
        if event.kind == kinds.EXECUTE and not (self.rematches and event.flags & kinds.REMATCHED):
            return self.aggressors.infer(recorded_book, events, index)
        if event.kind == kinds.ADD:
            return self._add(recorded_book, events, index)
        if event.kind == kinds.MODIFY:
            self._modify(recorded_book, event)
        elif event.kind < kinds.MODIFY:
            self._take_off(recorded_book, event)
        elif event.kind == kinds.DEPTH or event.kind == kinds.TOP:
            self.levels.depth(recorded_book, event)
            self._check_crossed(recorded_book)
        elif event.kind == kinds.TRADE:
            self.levels.trade(recorded_book, events, index)
        else:
            self._other(recorded_book, events, index)
        return index + 1

    def _follow_up(self, recorded_book: RecordedBook) -> bool:
        """Returns whether there was news, or is work for the end of the instant."""
        if bits.rarely(recorded_book.book.attention):
            # Work such as our triggered stops waits for the end of the instant, so that it cannot split a sweep.
            self._unsettle(recorded_book)
        if bits.rarely(self.replay_venue.has_news):
            self.replay_venue.tell()
            return True
        return recorded_book.is_unsettled

    def _refuse_unlisted(self, recorded_book: RecordedBook) -> None:
        code = recorded_book.book.code
        raise InputError(f"the recording has orders in {code} at a time when the market does not list it")

    def reach(self, time: int) -> None:
        """Moves the clock to the instant of the next recorded events."""
        if bits.rarely((bits.list_size(self.unsettled) > 0) | (time > self.agenda.first) | (time >= self.timers.due)):
            self.run_until(time)
        elif self.touched.is_touched | (bits.list_size(self.also_touched) > 0) | self.replay_venue.has_moved:
            self._take_marks()
        self.agenda.now = self.register.now = time

    def run_until(self, time: int) -> None:
        """Does the agenda's jobs before a time, and the timetable's up to it."""
        self._take_marks()
        if self.unsettled:
            self._review()
        while min(self.agenda.first + 1, self.timers.due) <= time:
            if self.timers.due <= self.agenda.first:
                self.agenda.now = max(self.timers.due, self.agenda.now)
                self.replay_venue.venue.advance(self.agenda.now)
                for recorded_book in self.recorded_books:
                    self.replay_venue.tell_state(recorded_book)
                self.replay_venue.tell()
                self.replay_venue.listener.revalue()
            else:
                self.agenda.now = self.register.now = self.agenda.first
                self.agenda.do_first()
                bits.check_interrupt()
            if self.unsettled:
                self._review()
            if self.replay_venue.has_moved:
                self.replay_venue.observe()

    def _turn_to(self, recorded_book: RecordedBook) -> None:
        if self.touched.is_touched:
            self.also_touched.append(self.touched)
        self.touched = recorded_book

    def _take_marks(self) -> None:
        """Updates the mark of each series that had events. Call it once all of an instant's events are in."""
        self._take_mark(self.touched)
        if bits.list_size(self.also_touched):
            self._take_other_marks()
        if self.replay_venue.has_moved:
            self.replay_venue.observe()

    def _take_other_marks(self) -> None:
        for recorded_book in self.also_touched:
            self._take_mark(recorded_book)
        self.also_touched.clear()

    def _take_mark(self, recorded_book: RecordedBook) -> None:
        if recorded_book.is_touched:
            recorded_book.is_touched = False
            if bits.rarely(bits.set_size(recorded_book.level_state.changed_levels) > 0):
                recorded_book.level_state.review_places()
            if recorded_book.take_mark():
                self.replay_venue.has_moved = True

    def _add(self, recorded_book: RecordedBook, events: Table, index: int) -> int:
        event = tape.event(events, index)
        end = index + 1
        while (
            bits.rarely(event.flags & kinds.LOGGED)
            and end < events.count
            and self._is_fill_of(event, tape.event(events, end))
        ):
            end += 1
        if bits.rarely(event.quantity <= 0):
            return index + 1
        number = recorded_book.find(event.id)
        if bits.rarely(number):
            self.stats.gaps += event.id < kinds.STAND_IN and tape.trace(recorded_book.traces, number).recorded > 0
            recorded_book.forget(number)
        price = codes.FAR if event.price == kinds.NO_PRICE else recorded_book.order_ticks(event.price, event.side)
        used, flags = 0, event.flags
        if bits.rarely(recorded_book.may_restate()):
            used = used_before(recorded_book, event, price)
            flags |= 0 if recorded_book.ours_ahead is None else kinds.SNAPSHOT
        number = recorded_book.open(event.id, event.side, price, event.quantity)
        rows.order(recorded_book.orders, number).tif = event.tif
        if event.id < kinds.STAND_IN or not event.flags & kinds.PARTIAL:
            self._count_order(tape.trace(recorded_book.traces, number), event)
        is_plain = (end == index + 1) & (event.tif < codes.IOC) & (price != codes.FAR)
        if is_plain and not bits.rarely(recorded_book.would_cross(event.side, price)):
            recorded_book.rest(number, event.quantity, event.quantity - used, flags)
        elif self.rematches and event.flags & kinds.REMATCHED:
            self.aggressors.rematch(recorded_book, number, events, index + 1, end)
        else:
            self.aggressors.arrive(recorded_book, number, events, index + 1, end, flags, used)
            self._check_crossed(recorded_book)
        if bits.rarely(recorded_book.ours_ahead is not None):
            recorded_book.forget_ours_ahead()
        if bits.rarely(event.flags & kinds.PARTIAL):
            trim(recorded_book, event, price)
        return end

    def _add_plain(self, recorded_book: RecordedBook, events: Table, index: int) -> bool:
        """What `_add` does with a new order that only rests. Returns False, having done nothing, for any other."""
        event = tape.event(events, index)
        if bits.rarely(event.tif >= codes.IOC or event.quantity <= 0 or not 0 < event.id < kinds.STAND_IN):
            return False
        if bits.rarely(event.flags) and (
            event.flags & kinds.PARTIAL or tape.event(events, index + 1).kind == kinds.EXECUTE
        ):
            return False
        if bits.rarely(event.price == kinds.NO_PRICE or recorded_book.may_restate() or recorded_book.find(event.id)):
            return False
        price = recorded_book.order_ticks(event.price, event.side)
        if bits.rarely(recorded_book.would_cross(event.side, price)):
            return False
        number = recorded_book.open(event.id, event.side, price, event.quantity)
        self._count_order(tape.trace(recorded_book.traces, number), event)
        recorded_book.rest(number, event.quantity, event.quantity, 0)
        return True

    def _count_order(self, trace: tape.Trace, event: tape.Event) -> None:
        self.stats.orders += 1
        trace.serial, trace.sender = self.stats.orders, event.sender
        trace.label = event.other if event.sender else event.id

    def _is_fill_of(self, order: tape.Event, event: tape.Event) -> bool:
        return event.kind == kinds.EXECUTE and event.other == order.id and event.series == order.series

    def _other(self, recorded_book: RecordedBook, events: Table, index: int) -> None:
        event = tape.event(events, index)
        if event.kind == kinds.EXECUTE:
            # A log's execution that came apart from its order, so the engine cannot have reproduced it.
            self.stats.recorded_trades += 1
            self.stats.fills += 1
        elif event.kind == kinds.PRINT:
            if event.quantity:
                self.aggressors.unseen(recorded_book, event)
        elif event.kind == kinds.HIDE:
            hide(recorded_book, event.side, recorded_book.order_ticks(event.price, event.side))
        elif event.kind == kinds.CLEAR and recorded_book.level_state.places is not None:
            self.levels.drop(recorded_book, False)
        elif event.kind == kinds.CLEAR:
            drop_book(recorded_book, events, index)
        elif event.kind == kinds.GAP:
            self.stats.gaps += 1
            if event.flags & kinds.LOST:
                self.stats.books_lost += 1
                self.levels.drop(recorded_book, True)
        elif event.kind == kinds.CALL:
            self._call(recorded_book, event.id - 1)
        else:
            self.instruct(event.kind, event.series, event.id)

    def _call(self, recorded_book: RecordedBook, last_instant: int) -> None:
        """Starts a recorded auction, in which our orders gather with the recorded ones."""
        recorded_book.call_ends, recorded_book.book.recording_crossed = last_instant, True
        if not recorded_book.book.in_auction:
            self.replay_venue.engine.start_auction(recorded_book.book)
            recorded_book.book.uncross_waits = True
        # So that the book is reviewed when the auction ends.
        self.agenda.add(last_instant, ARRIVAL, self.replay_venue.tell)
        self._unsettle(recorded_book)

    def _take_off(self, recorded_book: RecordedBook, event: tape.Event) -> None:
        number = recorded_book.named_by(event)
        if number and event.kind == kinds.CANCEL:
            trace = tape.trace(recorded_book.traces, number)
            if bits.rarely(trace.missing) and trace.sender:
                note_lifted(recorded_book, event, number)
            recorded_book.forget(number)
        elif number:
            trace = tape.trace(recorded_book.traces, number)
            repeated = min(trace.awaited, event.quantity)
            trace.awaited -= repeated
            quantity = event.quantity - repeated
            recorded_book.reduce(number, quantity, rows.order(recorded_book.orders, number).remaining - quantity)

    def _modify(self, recorded_book: RecordedBook, event: tape.Event) -> None:
        number = recorded_book.named_by(event)
        side = rows.order(recorded_book.orders, number).side if number and event.side == kinds.NO_SIDE else event.side
        price, used = recorded_book.order_ticks(event.price, side), 0
        reenters = side != kinds.NO_SIDE and event.quantity != 0
        if number:
            order, trace = rows.order(recorded_book.orders, number), tape.trace(recorded_book.traces, number)
            stays = price == order.price and side == order.side
            trace.awaited = 0
            if stays and event.other == kinds.NO_ID and event.quantity <= trace.recorded:
                recorded_book.reduce(number, trace.recorded - event.quantity, event.quantity - trace.missing)
                reenters = False
            else:
                # At a new price it is new liquidity, as a cancel and an add would be.
                used = trace.missing if stays else 0
                recorded_book.forget(number)
        if reenters:
            self._reenter(
                recorded_book,
                event.id if event.other == kinds.NO_ID else event.other,
                side,
                price,
                event.quantity,
                used,
            )

    def _reenter(self, recorded_book: RecordedBook, id: int, side: int, price: int, quantity: int, used: int) -> None:
        number = recorded_book.find(id)
        if number:
            recorded_book.forget(number)
        number = recorded_book.open(id, side, price, quantity)
        self.stats.orders += 1
        tape.trace(recorded_book.traces, number).serial = self.stats.orders
        if not recorded_book.would_cross(side, price):
            recorded_book.rest(number, quantity, max(quantity - used, 0), 0)
        else:
            self.aggressors.arrive(recorded_book, number, recorded_book.traces, 0, 0, 0, min(used, quantity))
            self._check_crossed(recorded_book)

    def _check_crossed(self, recorded_book: RecordedBook) -> None:
        if recorded_book.is_crossed():
            self._unsettle(recorded_book)

    def _unsettle(self, recorded_book: RecordedBook) -> None:
        if not recorded_book.is_unsettled:
            recorded_book.is_unsettled = True
            self.unsettled.append(recorded_book)

    def _review(self) -> None:
        """Ends an instant. A recorded book that is crossed then is in an auction, and our orders must wait."""
        for recorded_book in self.unsettled:
            book, engine = recorded_book.book, self.replay_venue.engine
            is_crossed = recorded_book.best_rank(codes.SELL) <= -recorded_book.best_rank(codes.BUY)
            self.stats.crossed_books += is_crossed and not recorded_book.was_crossed
            recorded_book.was_crossed = is_crossed
            book.recording_crossed = is_crossed or self.agenda.now < recorded_book.call_ends
            can_trade = not book.recording_crossed and self.replay_venue.is_trading(book)
            if not book.in_auction and can_trade:
                self.aggressors.meet_crossing(recorded_book)
            elif not book.in_auction and recorded_book.is_crossed():
                engine.start_auction(book)
                book.uncross_waits = True
            elif book.in_auction and book.uncross_waits and can_trade:
                engine.uncross(book)
            engine.follow_up(book)
            if self.replay_venue.has_news or self.register.changes.count:
                self.replay_venue.tell()
            self.replay_venue.tell_state(recorded_book)
            recorded_book.is_unsettled = book.recording_crossed or (book.in_auction and book.uncross_waits)
        self.unsettled = [recorded_book for recorded_book in self.unsettled if recorded_book.is_unsettled]
