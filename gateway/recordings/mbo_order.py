"""Checks Databento's market-by-order records, and puts them in the order of the exchange's own times."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import bits, codes, limits, rows
from engine.table import Table
from gateway.recordings import kinds, mbo_codes, tape

Faults = Callable[[int, str], Exception]  # makes the error for a problem at a place in the file


class MboOrder:
    """Files are sorted by the time of receipt. The exchange's own times are in order only within a channel.

    So records wait here until none that is less than LONGEST_LAG late could go before them.
    """

    def __init__(self, series_of: Callable[[int, int, int], int], fault: Faults, span: tuple[int, int]) -> None:
        """`series_of` takes an instrument, a publisher and a day since 1970, and gives 0 for off-book trades."""
        self.series_of = series_of
        self.fault = fault
        self.earliest, self.latest = span  # of any record
        self.given = Table(tape.DbnRecord)
        self.held = Table(tape.Mbo, zeroed=False)
        self.is_sorted = True
        self.waiting = 0  # how many were held back the last time
        self.released = 0  # the time of the last record that was let go
        self.received = self.received_in_order = codes.NO_TIME
        self.series_times = Table(rows.Slot, limits.MAX_RECORDED_SERIES + 1)
        self.day = -1
        self.keys, self.series = [-1] * 256, [0] * 256  # the latest of `known`, which can be read without the lock
        self.known: dict[int, int] = {}  # that day's series, by publisher and instrument
        self.off_book = 0

    def add(self, records: NDArray[Any], places: NDArray[np.longlong]) -> None:
        """Instruments may have been renamed since the last call."""
        self.given.adopt(records)
        self.held.reserve(len(records))
        self.day = -1
        at = places.data
        with bits.unlocked:
            for index in range(self.given.count):
                self._add(tape.dbn_record(self.given, index), at[index])

    def ready(self, is_last: bool) -> int:
        """How many of the held records, from the first, are in their final order. They are whole instants."""
        if not self.is_sorted:
            if self.held.count < 2 * self.waiting and not is_last:  # or a busy second would be sorted many times
                return 0
            held = self.held.array()
            held[:] = held.take(np.argsort(held["time"], kind="stable"))
            self.is_sorted = True
        settled = codes.NEVER if is_last else self.received - mbo_codes.LONGEST_LAG
        low, high = 0, self.held.count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if tape.mbo(self.held, middle).time < settled else (low, middle)
        # The last instant stays, since a late record may yet take its time.
        self.released = tape.mbo(self.held, low - 1).time if low else self.released
        while low and not is_last and tape.mbo(self.held, low - 1).time == self.released:
            low -= 1
        self.waiting = self.held.count - low
        return low

    def _add(self, record: tape.DbnRecord, place: int) -> None:
        if not self.earliest <= record.ts_recv <= self.latest:
            self._refuse_range(place, "ts_recv", record.ts_recv)
        series = self._series(record)
        if series:
            self._hold(record, series, place)
        else:
            self.off_book += 1

    def _hold(self, record: tape.DbnRecord, series: int, place: int) -> None:
        # A snapshot's orders carry the times at which they were first sent.
        time = record.ts_recv if record.flags & mbo_codes.SNAPSHOT or record.ts_event <= 0 else record.ts_event
        self._check(record, time, place)
        # Within a series the file's order stands, so a record that seems earlier than the last takes its time.
        time = max(time, rows.slot(self.series_times, series).entry, self.released)
        rows.slot(self.series_times, series).entry = time
        if self.held.count and time < tape.mbo(self.held, self.held.count - 1).time:
            self.is_sorted = False
        self.held.count += 1
        row = tape.mbo(self.held, self.held.count - 1)
        row.time, row.id, row.place = time, record.order_id & kinds.LARGEST_ID, place
        row.price = record.price if -limits.MAX_DIGITS < record.price < limits.MAX_DIGITS else kinds.NO_PRICE
        row.size, row.series, row.flags = record.size, series, record.flags
        row.action, row.side = record.action, record.side

    def _series(self, record: tape.DbnRecord) -> int:
        key, day = record.publisher_id, record.ts_recv // kinds.DAY
        key = key << 32 | record.instrument_id
        slot = bits.mix(0, key) >> 56
        if bits.rarely(day != self.day or key != self.keys[slot]):
            self.series[slot] = self._look_up(record, key, day)
            self.keys[slot] = key
        return self.series[slot]

    def _look_up(self, record: tape.DbnRecord, key: int, day: int) -> int:
        if day != self.day:
            self.day = day
            self.known.clear()
            for slot in range(256):
                self.keys[slot] = -1
        if key not in self.known:
            self.known[key] = self.series_of(record.instrument_id, record.publisher_id, day)
        return self.known[key]

    def _check(self, record: tape.DbnRecord, time: int, place: int) -> None:
        is_order = record.rtype == mbo_codes.MBO and not record.flags & (mbo_codes.TOP_OF_BOOK | mbo_codes.LEVEL)
        if not (
            is_order and is_among(record.action, mbo_codes.ACTION_BITS) and is_among(record.side, mbo_codes.SIDE_BITS)
        ):
            self._refuse_codes(record, is_order, place)
        if not self.earliest <= time <= self.latest:
            self._refuse_range(place, "ts_event", time)
        if record.size > limits.MAX_QUANTITY:
            self._refuse_range(place, "size", record.size)
        self.received = record.ts_recv
        if not record.flags & mbo_codes.BAD_RECEIVE_TIME:
            early = self.received_in_order - record.ts_recv
            if early > mbo_codes.LONGEST_LAG // 2:  # a live capture is only nearly in order
                self._refuse_early(place, early)
            self.received_in_order = record.ts_recv

    def _refuse_codes(self, record: tape.DbnRecord, is_order: bool, place: int) -> None:
        if not is_order:
            raise self.fault(place, "holds price levels, not orders; use the MBO schema of a full book")
        if not is_among(record.action, mbo_codes.ACTION_BITS):
            raise self.fault(place, f"action {record.action} is not one of {mbo_codes.ACTIONS.decode()}")
        raise self.fault(place, f"side {record.side} is not one of {mbo_codes.SIDES.decode()}")

    def _refuse_early(self, place: int, early: int) -> None:
        raise self.fault(place, f"is {early / 1e9:g} s earlier than the record before; sort the file by time")

    def _refuse_range(self, place: int, column: str, value: int) -> None:
        raise self.fault(place, f"{column} {value} is out of range; the file is damaged")


def is_among(letter: int, letters: int) -> bool:
    """`letters` has a bit for each capital, from A up."""
    return ord("A") <= letter <= ord("Z") and letters >> (letter - ord("A")) & 1 != 0
