"""Finds one series' recorded orders by their ids.

`OpenIds` also tells accounts apart, holds long ids and grows without a pause. A playback needs none of that, and looks
an order up more often than it does anything else.
"""

from __future__ import annotations

from engine import bits, rows
from engine.table import Table
from gateway.recordings import tape

LOOKAHEAD = 32  # events


class RecordedIds:
    """A hash table whose chains run through the orders' traces."""

    def __init__(self, orders: Table, traces: Table) -> None:
        self.orders = orders
        self.traces = traces
        self.chains = Table(rows.Number, 64)  # the first order of each
        self.shift = 58  # which leaves as many bits of a hash as choose a chain
        self.room = 16
        self.guesses = [0] * 4

    def chain(self, id: int) -> rows.Number:
        return rows.number(self.chains, bits.mix(0, id) >> self.shift)

    def find(self, id: int) -> int:
        """The order's number, or 0."""
        number = self.chain(id).number
        while number and bits.rarely(rows.order(self.orders, number).id != id):
            number = tape.trace(self.traces, number).same_hash
        return number

    def add(self, id: int, number: int) -> None:
        self._link(id, number)
        self.room -= 1
        if bits.rarely(not self.room):
            self._grow()

    def remove(self, id: int, number: int) -> None:
        chain, following = self.chain(id), tape.trace(self.traces, number).same_hash
        self.room += 1
        if bits.rarely(chain.number != number):
            trace = tape.trace(self.traces, chain.number)
            while trace.same_hash != number:
                trace = tape.trace(self.traces, trace.same_hash)
            trace.same_hash = following
        else:
            chain.number = following

    def look_ahead(self, events: Table, index: int) -> None:
        """Fetches what the next few events will need if they are of this series, as `engine.lookahead` does."""
        bits.prefetch(tape.event(events, index + LOOKAHEAD))
        bits.prefetch(self.chain(tape.event(events, index + 16).id))
        order = rows.order(self.orders, self.guesses[index & 3])
        bits.prefetch(rows.order(self.orders, order.ahead))
        bits.prefetch(rows.order(self.orders, order.behind))
        guess = self.guesses[index & 3] = self.chain(tape.event(events, index + 8).id).number
        bits.prefetch(rows.order(self.orders, guess))
        bits.prefetch(tape.trace(self.traces, guess))

    def _link(self, id: int, number: int) -> None:
        chain = self.chain(id)
        tape.trace(self.traces, number).same_hash, chain.number = chain.number, number

    def _grow(self) -> None:
        """Doubles the chains, so that at most a quarter are in use."""
        old = self.chains
        self.chains, self.shift, self.room = Table(rows.Number, 2 * old.count), self.shift - 1, old.count // 4
        for index in range(old.count):
            number = rows.number(old, index).number
            while number:
                moved, number = number, tape.trace(self.traces, number).same_hash
                self._link(rows.order(self.orders, moved).id, moved)
