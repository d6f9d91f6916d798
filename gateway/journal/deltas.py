"""Makes a delta of what has changed in the exchange, and restores an exchange from stored state."""

from __future__ import annotations

import numpy as np

from engine import codes
from engine.reference.market import Market
from engine.table import Table
from gateway.journal import capture, validation
from gateway.journal.format import GROWING, Delta
from gateway.journal.order_events import OrderTracker
from gateway.journal.registers import carried_progress, fill, live_progress, register_tables, restore_register
from gateway.journal.state import StoredState
from gateway.journal.upgrade import is_of_format_1
from gateway.venue.venue import Venue


class Growing:
    """A table that only grows, and how many of its rows the journal has."""

    def __init__(self, name: str, table: Table) -> None:
        self.name, self.table, self.stored = name, table, table.count


class DeltaTracker:
    """The owner of a journalled exchange, which tracks what has changed in it and makes a delta for each commit."""

    def __init__(self, market: Market, state: StoredState) -> None:
        """Restores the exchange from `state`, or starts a new one if `state` is empty."""
        is_new = state.now is None
        if state.now is None:
            self.venue = Venue(market)
            self.tracker = OrderTracker(self.venue.hot_parts()[0])
        else:
            with validation.blaming(state.source):
                self.venue = capture.restore(market, state)
                self.tracker = self._restore_orders(state, state.now)
        self.register, self.timers = self.venue.register, self.venue.timers
        self.growing = [
            Growing(*each) for each in (*register_tables(self.register).items(), ("fills", self.venue.fills))
        ]
        self.lists = self.venue.record_lists()
        self.call_events = self.lists["margin_calls"]
        self.stored_lists = {name: 0 if is_new else len(found) for name, found in self.lists.items()}
        self.stored: capture.Things = {} if is_new else capture.capture(self.venue)
        self.signs = self._signs()
        self.day = self.venue.day
        self.needs_full_capture = is_new  # set when anything but an order may have changed the exchange
        if any(map(is_of_format_1, state.present("listings").values())):
            self.stored["listings"], self.stored["house"], self.needs_full_capture = (
                {},
                {},
                True,
            )  # to be written as upgraded

    def delta(self) -> Delta:
        tracker, delta = self.tracker, Delta(self.register.now)
        if self.needs_full_capture or self.signs != self._signs():
            self._note_everything(delta)
        elif tracker.books:
            venue, books = self.venue, [book for book in tracker.books if book.listed]
            self._note(delta, capture.capture_trading(venue, books, map(venue.position_numbered, tracker.holdings)))
        tracker.books.clear()
        tracker.holdings.clear()
        tracker.take(delta)
        for growing in self.growing:
            if growing.table.count != growing.stored:
                delta.rows[growing.name] = growing.stored, growing.table.cut(growing.stored, growing.table.count)
                growing.stored = growing.table.count
        return delta

    def on_day_closed(self) -> None:
        """Call it once the register has forgotten the day. The new journal has every row that is left."""
        self.tracker.on_day_closed()
        for growing in self.growing:
            growing.stored = growing.table.count

    def _signs(self) -> int:
        """This grows when an order changes more than its book, its traders' positions and other orders."""
        return len(self.call_events) + self.timers.on_series + len(self.register.accounts) + len(self.register.books)

    def _note_everything(self, delta: Delta) -> None:
        present = capture.capture(self.venue)
        for kind, things in self.stored.items():
            present[kind] |= {key: None for key in things if key not in present[kind]}
        self._note(delta, present)
        for name, found in self.lists.items():
            if len(found) > self.stored_lists[name]:
                delta.lists[name] = [record.stored() for record in found[self.stored_lists[name] :]]
                self.stored_lists[name] = len(found)
        if self.day != self.venue.day:  # the evening clearing has emptied the table of fills
            self.day = self.venue.day
            [fills] = [each for each in self.growing if each.name == "fills"]
            fills.stored = 0
        self.signs, self.needs_full_capture = self._signs(), False

    def _note(self, delta: Delta, present: capture.Things) -> None:
        for kind, things in present.items():
            stored = self.stored.setdefault(kind, {})
            for key, value in things.items():
                if key not in stored or stored[key] != value:
                    delta.things.setdefault(kind, {})[key] = stored[key] = value

    def _restore_orders(self, state: StoredState, now: int) -> OrderTracker:
        venue, register = self.venue, self.venue.register
        if "fills" in state.rows:
            fill(venue.fills, state.rows["fills"][0], np.frombuffer(state.rows["fills"][1], GROWING["fills"]))
        places = restore_register(register, state)
        live = places[register.orders.array()["status"][places["number"]] <= codes.WAITING]
        progress = live_progress(register, carried_progress(state))
        validation.check_live_orders(register, live["number"], progress)
        tracker = OrderTracker(venue.hot_parts()[0])
        tracker.turns.array()["entry"][places["number"]] = places["turn"]
        in_turn = live["number"][np.argsort(live["turn"])].tolist()
        tracker.resume(in_turn, int(places["turn"].max(initial=0)), progress)
        venue.resume(now)
        return tracker
