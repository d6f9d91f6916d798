"""Plays events in order, and between them whatever else falls due.

At one instant the exchange's timetable goes first, then all recorded events, then the agenda. So an order of ours never
gets ahead of a recorded one with the same time, and never meets a book in the middle of a transaction.
"""

from __future__ import annotations

from collections.abc import Callable

from engine import bits, codes, rows
from engine.errors import InputError
from engine.table import Table
from gateway.playback.agenda import ARRIVAL
from gateway.playback.aggressors import Aggressors
from gateway.playback.recorded_book import Lane
from gateway.playback.replay_venue import Stage
from gateway.playback.restating import drop_book, recall, used_before_amend
from gateway.recordings import kinds, tape


class Player:
    def __init__(
        self, stage: Stage, lanes: list[Lane], rematches: bool, instruct: Callable[[int, int, int], object]
    ) -> None:
        """`lanes` has one for each of the recording's series. `instruct` is given an event's kind, series and id."""
        self.stage = stage
        self.lanes = lanes
        self.rematches = rematches
        self.instruct = instruct
        self.aggressors = Aggressors(stage)
        self.register = stage.register
        self.timers = stage.engine.timers
        self.agenda = stage.agenda
        self.tally = stage.tally
        self.unsettled: list[Lane] = []
        self.touched = lanes[0]  # the last series to have had an event
        self.also_touched: list[Lane] = []  # any others in that instant
        self.guesses = [0] * 4

    def play(self, events: Table) -> None:
        index = 0
        while index < events.count:
            if not index & 4095:
                bits.hear_signals()
            event = tape.event(events, index)
            if event.time != self.agenda.now:
                self.reach(event.time)
            lane = self.lanes[event.series]
            if not lane.book.listed and event.kind <= kinds.PRINT:
                raise InputError(
                    f"the recording has orders in {lane.book.code} at a time when the market does not list it"
                )
            if index + 32 < events.count:
                self._look_ahead(lane, events, index)
            if lane is not self.touched:
                self._turn_to(lane)
            lane.place, lane.event_id = event.place, event.id
            if lane.repeated and event.kind == kinds.ADD:
                lane.repeated -= 1
                index += 1
                continue
            if event.flags & kinds.SNAPSHOT:
                lane.stated_at = event.time
            elif event.kind <= kinds.PRINT:
                lane.changed_at = event.time
                if lane.fills_on_snapshot:
                    self.stage.end_silence(lane)
            if event.kind == kinds.ADD:
                index = self._add(lane, events, index)
            elif event.kind == kinds.EXECUTE and not (self.rematches and event.flags & kinds.REMATCHED):
                index = self.aggressors.infer(lane, events, index)
            else:
                self._other(lane, events, index)
                index += 1
            if lane.book.attention:  # such as our stops, which must not get into the middle of a sweep
                self._unsettle(lane)
            if self.stage.has_news:
                self.stage.tell()

    def reach(self, time: int) -> None:
        """Moves the clock to the instant of the next recorded events."""
        if self.unsettled or time > self.agenda.first or time >= self.timers.due:
            self.run_until(time)
        elif self.touched.is_touched or self.also_touched or self.stage.has_moved:
            self._take_marks()
        self.agenda.now = self.register.now = time

    def run_until(self, time: int) -> None:
        """Does the agenda's jobs before a time, and the timetable's up to it."""
        self._take_marks()
        self._review()
        while min(self.agenda.first + 1, self.timers.due) <= time:
            if self.timers.due <= self.agenda.first:
                self.agenda.now = max(self.timers.due, self.agenda.now)
                self.stage.venue.advance(self.agenda.now)
                for lane in self.lanes:
                    self.stage.tell_state(lane)
                self.stage.tell()
                self.stage.audience.revalue()
            else:
                self.agenda.now = self.register.now = self.agenda.first
                self.agenda.do_first()
                bits.hear_signals()
            if self.unsettled:
                self._review()
            if self.stage.has_moved:
                self.stage.observe()

    def _turn_to(self, lane: Lane) -> None:
        if self.touched.is_touched:
            self.also_touched.append(self.touched)
        self.touched = lane

    def _take_marks(self) -> None:
        """Once all of an instant's events are in."""
        self._take_mark(self.touched)
        if self.also_touched:
            for lane in self.also_touched:
                self._take_mark(lane)
            self.also_touched.clear()
        if self.stage.has_moved:
            self.stage.observe()

    def _take_mark(self, lane: Lane) -> None:
        if lane.is_touched:
            lane.is_touched = False
            if lane.take_mark():
                self.stage.has_moved = True

    def _look_ahead(self, lane: Lane, events: Table, index: int) -> None:
        """Fetches what the next few events will need if they are of this series, as `engine.lookahead` does."""
        bits.prefetch(tape.event(events, index + 32))
        lane.open_ids.prefetch_slot(tape.event(events, index + 12).id)
        order = rows.order(lane.orders, self.guesses[index & 3])
        bits.prefetch(rows.order(lane.orders, order.ahead))
        bits.prefetch(rows.order(lane.orders, order.behind))
        guess = self.guesses[index & 3] = lane.open_ids.guess(tape.event(events, index + 8).id)
        bits.prefetch(rows.order(lane.orders, guess))
        bits.prefetch(tape.trace(lane.traces, guess))

    def _add(self, lane: Lane, events: Table, index: int) -> int:
        event = tape.event(events, index)
        end = index + 1
        while event.flags & kinds.LOGGED and end < events.count and self._is_fill_of(event, tape.event(events, end)):
            end += 1
        if event.quantity <= 0:
            return index + 1
        number = lane.find(event.id)
        if number:
            self.tally.gaps += event.id < kinds.STAND_IN and tape.trace(lane.traces, number).recorded > 0
            lane.forget(number)
        price = codes.FAR if event.price == kinds.NO_PRICE else lane.order_ticks(event.price, event.side)
        used, flags = 0, event.flags
        if (lane.earlier is not None or lane.used_levels) and (earlier := recall(lane, event, price)):
            used, flags, lane.ours_ahead = earlier.used, flags | kinds.SNAPSHOT, earlier.ours_ahead
        elif lane.lifted is not None:
            used = used_before_amend(lane, event, price)
        number = lane.open(event.id, event.side, price, event.quantity)
        rows.order(lane.orders, number).tif = event.tif
        trace = tape.trace(lane.traces, number)
        if event.id < kinds.STAND_IN or not event.flags & kinds.PARTIAL:
            self.tally.orders += 1
            trace.serial, trace.label = self.tally.orders, event.other if event.sender else event.id
            trace.sender = event.sender
        opposite = lane.queue(1 - event.side)
        if (
            end == index + 1
            and event.tif < codes.IOC
            and price != codes.FAR
            and opposite.best_rank > opposite.rank(price)
        ):
            lane.rest(number, event.quantity, event.quantity - used, flags)
        elif self.rematches and event.flags & kinds.REMATCHED:
            self.aggressors.rematch(lane, number, events, index + 1, end)
        else:
            self.aggressors.arrive(lane, number, events, index + 1, end, flags, used)
            self._check_crossed(lane)
        if lane.ours_ahead is not None:
            lane.ours_ahead = None
        if event.flags & kinds.PARTIAL:
            self._trim(lane, event, price)
        return end

    def _is_fill_of(self, order: tape.Event, event: tape.Event) -> bool:
        return event.kind == kinds.EXECUTE and event.other == order.id and event.series == order.series

    def _trim(self, lane: Lane, event: tape.Event, price: int) -> None:
        """What an order that a partial feed reports says about the others."""
        if self.tally.missing:
            lane.doubt_through(1 - event.side, lane.queue(1 - event.side).rank(price))
        if event.other == 1:
            lane.doubt_through(event.side, lane.queue(event.side).rank(price) - 1)
        if event.other > 0:
            lane.doubt_beyond(event.side, event.other)

    def _other(self, lane: Lane, events: Table, index: int) -> None:
        event = tape.event(events, index)
        if event.kind <= kinds.MODIFY:
            self._change(lane, event)
        elif event.kind == kinds.EXECUTE:  # a log's, apart from its order, so the engine cannot have made it
            self.tally.recorded_trades += 1
            self.tally.fills += 1
        elif event.kind == kinds.PRINT:
            if event.quantity:
                self.aggressors.unseen(lane, event)
        elif event.kind == kinds.HIDE:
            lane.hide(event.side, lane.order_ticks(event.price, event.side))
        elif event.kind == kinds.CLEAR:
            drop_book(lane, events, index)
        elif event.kind == kinds.GAP:
            self.tally.gaps += 1
        elif event.kind == kinds.CALL:
            self._call(lane, event.id - 1)
        else:
            self.instruct(event.kind, event.series, event.id)

    def _call(self, lane: Lane, last_instant: int) -> None:
        """Our orders gather with the recorded ones."""
        lane.call_ends, lane.book.recording_crossed = last_instant, True
        if not lane.book.in_auction:
            self.stage.engine.start_auction(lane.book)
            lane.book.uncross_waits = True
        self.agenda.add(last_instant, ARRIVAL, self.stage.tell)  # so that the lane is looked at then
        self._unsettle(lane)

    def _change(self, lane: Lane, event: tape.Event) -> None:
        number = lane.find(event.id)
        if not number:
            self.tally.unknown_orders += 1
            number = lane.stand_in(event)
        if event.kind == kinds.MODIFY:
            self._modify(lane, event, number)
        elif number and event.kind == kinds.CANCEL:
            trace = tape.trace(lane.traces, number)
            if trace.missing and trace.sender:
                price = rows.order(lane.orders, number).price
                lane.lifted = (event.time, trace.sender, trace.label, price, trace.missing)
            lane.forget(number)
        elif number:
            trace = tape.trace(lane.traces, number)
            repeated = min(trace.awaited, event.quantity)
            trace.awaited -= repeated
            quantity = event.quantity - repeated
            lane.reduce(number, quantity, rows.order(lane.orders, number).remaining - quantity)

    def _modify(self, lane: Lane, event: tape.Event, number: int) -> None:
        side = rows.order(lane.orders, number).side if number and event.side == kinds.NO_SIDE else event.side
        price, used = lane.order_ticks(event.price, side), 0
        if number:
            order, trace = rows.order(lane.orders, number), tape.trace(lane.traces, number)
            stays = price == order.price and side == order.side
            trace.awaited = 0
            if stays and event.other == kinds.NO_ID and event.quantity <= trace.recorded:
                lane.reduce(number, trace.recorded - event.quantity, event.quantity - trace.missing)
                return
            used = trace.missing if stays else 0  # at a new price it is new liquidity, as a cancel and an add would be
            lane.forget(number)
        if side != kinds.NO_SIDE and event.quantity:
            self._reenter(
                lane, event.id if event.other == kinds.NO_ID else event.other, side, price, event.quantity, used
            )

    def _reenter(self, lane: Lane, id: int, side: int, price: int, quantity: int, used: int) -> None:
        number = lane.find(id)
        if number:
            lane.forget(number)
        number = lane.open(id, side, price, quantity)
        self.tally.orders += 1
        tape.trace(lane.traces, number).serial = self.tally.orders
        opposite = lane.queue(1 - side)
        if opposite.best_rank > opposite.rank(price):
            lane.rest(number, quantity, max(quantity - used, 0), 0)
        else:
            self.aggressors.arrive(lane, number, lane.traces, 0, 0, 0, min(used, quantity))
            self._check_crossed(lane)

    def _check_crossed(self, lane: Lane) -> None:
        if lane.is_crossed():
            self._unsettle(lane)

    def _unsettle(self, lane: Lane) -> None:
        if not lane.is_unsettled:
            lane.is_unsettled = True
            self.unsettled.append(lane)

    def _review(self) -> None:
        """Ends an instant. A recorded book that is crossed then is in an auction, and our orders must wait."""
        for lane in self.unsettled:
            book, engine = lane.book, self.stage.engine
            is_crossed = lane.best_rank(codes.SELL) <= -lane.best_rank(codes.BUY)
            self.tally.crossed_books += is_crossed and not lane.was_crossed
            lane.was_crossed = is_crossed
            book.recording_crossed = is_crossed or self.agenda.now < lane.call_ends
            can_trade = not book.recording_crossed and self.stage.is_trading(book)
            if not book.in_auction and can_trade:
                self.aggressors.meet_crossing(lane)
            elif not book.in_auction and lane.is_crossed():
                engine.start_auction(book)
                book.uncross_waits = True
            elif book.in_auction and book.uncross_waits and can_trade:
                engine.uncross(book)
            engine.follow_up(book)
            if self.stage.has_news or self.register.changes.count:
                self.stage.tell()
            self.stage.tell_state(lane)
            lane.is_unsettled = book.recording_crossed or (book.in_auction and book.uncross_waits)
        self.unsettled = [lane for lane in self.unsettled if lane.is_unsettled]
