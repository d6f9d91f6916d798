"""The loops that visit each of a recording's events outside a run: to count what it holds, and to choose from it."""

from __future__ import annotations

from math import gcd
from typing import Any

from numpy.typing import NDArray

from engine import bits, codes, limits, rows
from engine.reference.timetable import QUARTER_HOUR
from engine.table import Table
from gateway.recordings import kinds, tape


class Census:
    """What each series' events have in common, in a `tape.Count` under its index."""

    def __init__(self) -> None:
        self.counts = Table(tape.Count, limits.MAX_RECORDED_SERIES + 1)
        self.events = Table(tape.Event)
        self.executions = 0
        self.traded_at: set[int] = set()  # the start of each quarter of an hour that has a trade
        self.quarter_ends = codes.NO_TIME

    def add(self, events: NDArray[Any]) -> None:
        self.events.adopt(events)
        for index in range(self.events.count):
            event = tape.event(self.events, index)
            if event.kind < kinds.INSTRUCTION:
                self._count(event, tape.count(self.counts, event.series))

    def _count(self, event: tape.Event, count: tape.Count) -> None:
        if not count.has_events:
            count.has_events, count.first, count.starts_empty = True, event.time, event.kind == kinds.CLEAR
        count.last = event.time
        if event.kind >= kinds.HALT:
            count.is_halted = event.kind == kinds.HALT
        elif event.kind <= kinds.PRINT:
            count.has_orders = True
        if event.kind == kinds.EXECUTE or event.kind == kinds.PRINT:
            self.executions += 1
            if event.time >= self.quarter_ends:
                self.quarter_ends = (event.time // QUARTER_HOUR + 1) * QUARTER_HOUR
                self.traded_at.add(self.quarter_ends - QUARTER_HOUR)
        elif (event.kind == kinds.ADD or event.kind == kinds.MODIFY) and event.price != kinds.NO_PRICE:
            size = abs(event.price)
            count.seen |= bits.bit(size % 1_000_003 % 61)
            if not count.divisor or size % count.divisor:
                count.divisor = gcd(count.divisor, size)
            is_finer = count.dollar_divisor != count.divisor  # or else the test above has served for both
            if event.price >= 1_000_000_000 and is_finer and (not count.dollar_divisor or size % count.dollar_divisor):
                count.dollar_divisor = gcd(count.dollar_divisor, size)


class Selection:
    """Keeps the events of a file's chosen series, under the indexes that those have in the whole recording."""

    def __init__(self, indexes: list[int], cuts: list[int], file: int) -> None:
        """By the file's own index: the recording's, or 0 to leave it out; and the time from which it is left out."""
        self.indexes, self.cuts = Table(rows.Slot, len(indexes)), Table(rows.Slot, len(cuts))
        self.indexes.array()["entry"], self.cuts.array()["entry"] = indexes, cuts
        self.file = file << kinds.PLACE_BITS
        self.events = Table(tape.Event)

    def of(self, events: NDArray[Any]) -> NDArray[Any] | None:
        """Changes them in place. None if one names a series that the file did not have when it was checked."""
        self.events.adopt(events)
        kept = 0
        for index in range(self.events.count):
            event = tape.event(self.events, index)
            if event.series >= self.indexes.count:
                return None
            series = rows.slot(self.indexes, event.series).entry
            if (series and event.time < rows.slot(self.cuts, event.series).entry) or event.kind == kinds.INSTRUCTION:
                event.series, event.place = series, event.place | self.file
                if kept != index:
                    tape.put_event(self.events, kept, event)
                kept += 1
        self.events.count = kept
        return self.events.array()
