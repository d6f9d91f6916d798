"""Makes the events of price-level feeds. Until its series' contract size is known, a size is a `packed_size`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import bits, codes, limits, rows
from engine.errors import InputError, shown
from engine.table import Table
from gateway.reading.numerals import Numeral
from gateway.recordings import kinds, tape


def nanoseconds(stamp: int) -> int:
    """A venue counts in milliseconds or microseconds, and a collector in microseconds or nanoseconds."""
    unit = 1_000_000 if stamp < 100_000_000_000_000 else 1000 if stamp < 100_000_000_000_000_000 else 1
    if not 0 < stamp < kinds.END_OF_TIME // unit:
        raise InputError(f"the time {stamp} is out of range")
    return stamp * unit


class LevelEvents:
    """Set `time`, `series` and `place` for a message, and then add what it says."""

    def __init__(self) -> None:
        self.events = Table(tape.Event, zeroed=False)
        self.time = self.series = self.place = 0
        self.numeral = Numeral()
        self.at = 0  # in the text being read
        self.views: dict[int, NDArray[Any]] = {}  # by series, the last row of a feed that shows its best levels

    def take(self) -> NDArray[Any]:
        taken, self.events.count = self.events.copy(), 0
        return taken

    def mark(self, kind: int, flags: int) -> None:
        self._add(kind, flags, kinds.NO_SIDE, 0, 0)

    def add_levels(self, side: int, text: bytes, start: int, flags: int) -> None:
        """From `start` on, `text` has a JSON list of lists, each of which starts with a price and a size."""
        self.at, depth = start, 0
        while self.at < len(text) and (depth or self.at == start):
            letter = bits.byte(text, self.at)
            self.at += 1
            depth += (letter == ord("[")) - (letter == ord("]"))
            if letter == ord("[") and depth == 2:
                price = self._price(text)
                self._add(kinds.DEPTH, flags, side, price, self._size(text))
            elif depth < 2 and letter > ord(" ") and letter not in b"[],":
                raise InputError(f"{shown(text[start : start + 40].decode(errors='replace'))} is no list of levels")

    def add_one(self, kind: int, side: int, text: bytes, price_at: int, size_at: int, flags: int) -> None:
        """The price and the size are JSON values in `text`."""
        self.at = price_at
        price = self._price(text)
        self.at = size_at
        self._add(kind, flags, side, price, self._size(text))

    def add_views(self, heads: NDArray[Any], levels: NDArray[Any]) -> None:
        """Adds what has changed in rows that each show a series' best levels, and any trade that follows them.

        A head is a time, a series, a place and flags; then a trade's side, price and size, which is 0 if there is none.
        `levels` has a price and a size by row, side and depth, best first. The first size of 0 ends a side.
        """
        head, shown_now = heads.data, levels.data
        series, traded_at = -1, codes.NO_TIME
        for row in range(len(heads)):
            self.time, self.series, self.place = head[row, 0], head[row, 1], head[row, 2]
            if self.series != series:
                series, traded_at = self.series, codes.NO_TIME
                if series not in self.views:
                    self.views[series] = np.zeros(levels.shape[1:], np.longlong)
                    if levels.shape[2]:
                        self.mark(kinds.CLEAR, 0)
                shown_before = self.views[series].data
            # Each trade of one sweep shows the book before them all.
            for side in range(2 if levels.shape[2] and not (head[row, 6] and self.time == traded_at) else 0):
                self._add_view(side, shown_before, shown_now, row, head[row, 3] & kinds.SNAPSHOT)
            traded_at = self.time if head[row, 6] else codes.NO_TIME
            if head[row, 6]:
                self._add(kinds.TRADE, head[row, 3] & ~kinds.SNAPSHOT, head[row, 4], head[row, 5], head[row, 6])

    def _add_view(self, side: int, before: Any, now: Any, row: int, flags: int) -> None:
        depth, sign = now.shape[2], 2 * side - 1
        flags |= kinds.PARTIAL if now[row, side, depth - 1, 1] else 0
        old = new = 0
        while True:
            old_rank = sign * before[side, old, 0] if old < depth and before[side, old, 1] else codes.NEVER
            new_rank = sign * now[row, side, new, 0] if new < depth and now[row, side, new, 1] else codes.NEVER
            if old_rank < new_rank:
                self._add(kinds.DEPTH, flags, side, sign * old_rank, 0)
                old += 1
            elif new_rank == codes.NEVER:
                break
            else:
                # The best is always given: trades may have taken from it, and as much may have come since.
                if old_rank != new_rank or not new or before[side, old, 1] != now[row, side, new, 1]:
                    self._add(kinds.DEPTH, flags, side, sign * new_rank, now[row, side, new, 1])
                old, new = old + (old_rank == new_rank), new + 1
                if new < depth and now[row, side, new, 1] and sign * now[row, side, new, 0] <= new_rank:
                    raise InputError("its levels are not in order of price, best first")
        for new in range(depth):
            before[side, new, 0], before[side, new, 1] = now[row, side, new, 0], now[row, side, new, 1]

    def _add(self, kind: int, flags: int, side: int, price: int, size: int) -> None:
        index = rows.append(self.events)
        event = tape.event(self.events, index)
        event.time, event.series, event.place = self.time, self.series, self.place + 1
        event.kind, event.flags, event.side, event.price, event.other = kind, flags, side, price, size
        event.id, event.interest, event.tif = kinds.NO_ID, kinds.NO_INTEREST, codes.GTC
        event.quantity = event.sender = 0

    def _price(self, text: bytes) -> int:
        self._read_number(text, "price")
        return self.numeral.exact_billionths()

    def _size(self, text: bytes) -> int:
        self._read_number(text, "size")
        return self.numeral.packed_size()

    def _read_number(self, text: bytes, what: str) -> None:
        while self.at < len(text) and bits.byte(text, self.at) in b' ",':
            self.at += 1
        start = self.at
        while self.at < len(text) and bits.byte(text, self.at) not in b' ",]}':
            self.at += 1
        if not self.numeral.read(text, start, self.at) or not 0 <= self.numeral.places <= 2 * limits.MAX_PLACES:
            raise InputError(f"{shown(text[start : self.at].decode(errors='replace'))} is no usable {what}")
