"""The loops that visit each of a recording's events outside a run: to count what it holds, and to choose from it."""

from __future__ import annotations

from math import gcd
from typing import Any

from numpy.typing import NDArray

from engine import bits, codes, limits, rows
from engine.reference.timetable import QUARTER_HOUR
from engine.table import Table
from gateway.reading import cell_kinds
from gateway.recordings import kinds, tape


def power_of_ten(exponent: int) -> int:
    power = 1
    for _ in range(exponent):
        power *= 10
    return power


def common_divisor(divisor: int, number: int) -> int:
    return gcd(divisor, number)


class Census:
    """What each series' events have in common, in a `tape.Count` under its index."""

    def __init__(self) -> None:
        self.counts = Table(tape.Count, limits.MAX_RECORDED_SERIES + 1)
        self.events = Table(tape.Event)
        self.executions = 0
        self.needs_selection = False  # whether any event has no series, or a size to be counted in contracts
        self.traded_at: set[int] = set()  # the start of each quarter of an hour that has a trade
        self.quarter_ends = codes.NO_TIME

    def add(self, events: NDArray[Any]) -> None:
        self.events.adopt(events)
        with bits.unlocked:
            for index in range(self.events.count):
                event = tape.event(self.events, index)
                self.needs_selection |= not event.series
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
        is_level = event.kind == kinds.DEPTH or event.kind == kinds.TOP
        count.has_levels |= is_level
        count.has_order_log |= event.kind <= kinds.EXECUTE or event.kind == kinds.PRINT
        if kinds.DEPTH <= event.kind <= kinds.TRADE:
            self.needs_selection = True
            digits, places = event.other >> cell_kinds.SIZE_SHIFT, event.other & 15
            count.size_places = max(count.size_places, places)
            if digits > count.largest_size:
                count.largest_size = max(count.largest_size, (digits - 1) // power_of_ten(places) + 1)
        if event.kind == kinds.EXECUTE or event.kind == kinds.TRADE or event.kind == kinds.PRINT:
            self.executions += 1
            count.has_trades = True
            if event.kind == kinds.TRADE and (not count.trade_divisor or abs(event.price) % count.trade_divisor):
                count.trade_divisor = common_divisor(count.trade_divisor, event.price)
            if event.time >= self.quarter_ends:
                self._note_quarter(event.time)
        elif (event.kind == kinds.ADD or event.kind == kinds.MODIFY or is_level) and event.price != kinds.NO_PRICE:
            size = abs(event.price)
            count.seen |= bits.bit(size % 1_000_003 % 61)
            if not count.divisor or size % count.divisor:
                count.divisor = common_divisor(count.divisor, size)
            is_finer = count.dollar_divisor != count.divisor  # or else the test above has served for both
            if event.price >= 1_000_000_000 and is_finer and (not count.dollar_divisor or size % count.dollar_divisor):
                count.dollar_divisor = common_divisor(count.dollar_divisor, size)

    def _note_quarter(self, time: int) -> None:
        self.quarter_ends = (time // QUARTER_HOUR + 1) * QUARTER_HOUR
        self.traded_at.add(self.quarter_ends - QUARTER_HOUR)


class Selection:
    """Keeps the events of a file's chosen series, under the indexes that those have in the whole recording."""

    def __init__(self, indexes: list[int], cuts: list[int], exponents: list[int], file: int) -> None:
        """The lists go by the file's own index of a series.

        They give the recording's index, or 0 to leave it out; the time from which it is left out; and the power of ten
        that makes one contract.
        """
        self.exponents = Table(rows.Slot, len(exponents))
        self.exponents.array()["entry"] = exponents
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
                if kinds.DEPTH <= event.kind <= kinds.TRADE:
                    self._count_contracts(event, rows.slot(self.exponents, event.series).entry)
                event.series, event.place = series, event.place | self.file
                if kept != index:
                    tape.put_event(self.events, kept, event)
                kept += 1
        self.events.count = kept
        return self.events.array()

    def _count_contracts(self, event: tape.Event, exponent: int) -> None:
        """Gives a level its id too."""
        digits, shift = event.other >> cell_kinds.SIZE_SHIFT, (event.other & 15) + exponent
        if shift <= 0:
            digits *= power_of_ten(-shift)
        else:
            unit = power_of_ten(min(shift, 18))
            digits = (digits + (unit // 2 if event.kind == kinds.TRADE else unit - 1)) // unit
        event.quantity, event.other = min(digits, limits.MAX_QUANTITY), kinds.NO_ID
        if event.kind != kinds.TRADE:
            event.id = kinds.STAND_IN + 2 * event.price + event.side
