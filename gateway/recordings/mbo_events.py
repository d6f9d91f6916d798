"""Turns Databento's market-by-order records, once they are in order, into events."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import bits, codes, limits, rows
from engine.table import Table, dtype_of
from gateway.recordings import kinds, mbo_codes, tape


class MboEvents:
    """A trade is a record of its own, then a fill for each resting order, and then the cancel or change of each."""

    def __init__(self) -> None:
        self.records = Table(tape.Mbo)
        self.events = Table(tape.Event, zeroed=False)
        self.in_snapshot = Table(rows.Slot, limits.MAX_RECORDED_SERIES + 1)  # by series
        self.prints_crosses_once = False  # as a share exchange does, whose executions in a cross come with no trade
        self.left_out = self.passed_over = 0
        # The latest trade of the present instant: its record, or -1; and what its fills say of it.
        self.trade = self.last_part = -1
        self.unexplained = 0
        self.has_parts = self.is_auction = False

    def take(self, records: Table, count: int) -> NDArray[Any]:
        """The events of a table's first records, which must be whole instants. They are dropped from it."""
        self.events.adopt(np.empty(count, dtype_of(tape.Event)))
        self.records, self.events.count, self.trade = records, 0, -1
        reordered_to = 0
        with bits.unlocked:
            for index in range(count):
                if tape.mbo(records, index).action == mbo_codes.TRADE and index >= reordered_to:
                    reordered_to = self._put_cancels_first(index, count)
                self._read(index, count)
        records.drop(count)
        return self.events.array()

    def _put_cancels_first(self, start: int, count: int) -> int:
        """CME cancels a resting order that would meet its owner's aggressor, but reports that after the fills.

        So the cancel of an order that its instant's trades never named goes before them. Returns where they end.
        """
        end, has_fills, filled, is_as_filled = start + 1, False, start, True
        while end < count and tape.mbo(self.records, end).time == tape.mbo(self.records, start).time:
            row = tape.mbo(self.records, end)
            if row.flags & mbo_codes.SNAPSHOT or row.action == mbo_codes.CLEAR:  # no cancel may pass these
                break
            has_fills = has_fills or row.action == mbo_codes.FILL
            if row.action == mbo_codes.CANCEL and is_as_filled:  # cancels mostly come in the order of their fills
                filled += 1
                while filled < end and tape.mbo(self.records, filled).id != row.id:
                    filled += 1
                is_as_filled = filled < end
            end += 1
        if has_fills and not is_as_filled:  # with no fills, the cancels are how a trade takes its makers off the book
            self._move_unnamed(start, end)
        return end

    def _move_unnamed(self, start: int, end: int) -> None:
        named, first, rest = set[int](), list[int](), [start]
        for index in range(start + 1, end):
            row = tape.mbo(self.records, index)
            (first if row.action == mbo_codes.CANCEL and row.id not in named else rest).append(index)
            named.add(row.id)
        if first:
            records = self.records.array()
            records[start:end] = records.take(first + rest)

    def _read(self, index: int, count: int) -> None:
        row = tape.mbo(self.records, index)
        is_snapshot = row.flags & mbo_codes.SNAPSHOT != 0
        if is_snapshot != rows.slot(self.in_snapshot, row.series).entry:
            rows.slot(self.in_snapshot, row.series).entry = is_snapshot
            if is_snapshot:  # older files do not clear the book before one
                self._mark(kinds.CLEAR, row)
        if row.flags & mbo_codes.MAYBE_GAP:
            self._mark(kinds.GAP, row)
        if row.action == mbo_codes.ADD or row.action == mbo_codes.MODIFY:
            if row.price == kinds.NO_PRICE or (row.action == mbo_codes.ADD and row.side == mbo_codes.NEITHER):
                self.left_out += 1
            else:
                self._event(kinds.ADD if row.action == mbo_codes.ADD else kinds.MODIFY, row)
        elif row.action == mbo_codes.CANCEL:
            self._event(kinds.REDUCE, row)
        elif row.action == mbo_codes.FILL:
            self._fill(row, index)
        elif row.action == mbo_codes.TRADE:
            self._start_trade(index, count)
        elif row.action == mbo_codes.CLEAR:
            self._event(kinds.CLEAR, row)
        else:
            self.passed_over += 1

    def _start_trade(self, index: int, count: int) -> None:
        trade = tape.mbo(self.records, index)
        self.trade = self.last_part = index
        self.unexplained, self.has_parts, self.is_auction = trade.size, False, False
        for later in range(index + 1, count):
            row = tape.mbo(self.records, later)
            if row.time != trade.time or row.action == mbo_codes.TRADE:
                break
            if row.action == mbo_codes.FILL and row.series == trade.series:
                if row.side != trade.side:
                    self.unexplained, self.last_part = self.unexplained - row.size, later
                elif row.side == mbo_codes.NEITHER:
                    self.is_auction = True
        if self.last_part == index:
            self._print_rest()

    def _fill(self, row: tape.Mbo, index: int) -> None:
        trade = tape.mbo(self.records, max(self.trade, 0))
        if self.trade < 0 or row.time != trade.time or row.series != trade.series:
            event = self._event(kinds.EXECUTE, row)
            event.flags |= kinds.AWAITED | (kinds.UNPRINTED if self.prints_crosses_once else 0)
        elif row.side != trade.side:
            event = self._event(kinds.EXECUTE, row)
            event.flags |= kinds.AWAITED | (kinds.JOINED if self.has_parts else 0)
            event.other, self.has_parts = trade.id or kinds.NO_ID, True
            if index == self.last_part:
                self._print_rest()
        elif row.side == mbo_codes.NEITHER:  # in an auction. Any other fill on the trade's side is the aggressor's own
            event = self._event(kinds.EXECUTE, row)
            event.flags |= kinds.AWAITED | kinds.UNPRINTED

    def _print_rest(self) -> None:
        """What a trade's fills leave unexplained was hidden or implied."""
        trade = tape.mbo(self.records, self.trade)
        if self.unexplained > 0 and trade.price == kinds.NO_PRICE:
            self.left_out += 1
        elif self.unexplained > 0:
            event = self._event(kinds.PRINT, trade)
            event.id, event.other, event.quantity = kinds.NO_ID, trade.id or kinds.NO_ID, self.unexplained
            event.flags |= (kinds.JOINED if self.has_parts else 0) | (kinds.AUCTION if self.is_auction else 0)
            event.side = event.side if event.side == kinds.NO_SIDE else 1 - event.side

    def _mark(self, kind: int, row: tape.Mbo) -> None:
        event = self._event(kind, row)
        event.id, event.price, event.place, event.quantity, event.flags, event.side = kinds.NO_ID, 0, 0, 0, 0, 0

    def _event(self, kind: int, row: tape.Mbo) -> tape.Event:
        index = rows.append(self.events)
        event = tape.event(self.events, index)
        event.time, event.id, event.price, event.other = row.time, row.id, row.price, kinds.NO_ID
        event.place, event.quantity, event.sender, event.interest = row.place + 1, row.size, 0, kinds.NO_INTEREST
        event.series, event.kind, event.tif = row.series, kind, codes.GTC
        event.flags = kinds.SNAPSHOT if row.flags & mbo_codes.SNAPSHOT else 0
        event.side = (row.side == mbo_codes.ASK) * codes.SELL + (row.side == mbo_codes.NEITHER) * kinds.NO_SIDE
        return event
