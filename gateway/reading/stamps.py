"""Reads the times in a file quickly, by working out each minute once."""

from __future__ import annotations

from engine import bits
from engine.errors import InputError
from gateway.reading.dates import Dates

MINUTE_WIDTH = 16  # of `2015-02-02 10:00`, and of `02.02.2015 10:00`


class Stamps:
    def __init__(self, dates: Dates) -> None:
        self.text = b""
        self.dates = dates
        self.last_cell = b""
        self.last_instant = 0
        self.minute = b""
        self.offset = b""
        self.minute_instant = 0

    def read(self, text: bytes, start: int, end: int) -> int:
        self.text = text
        at = start + MINUTE_WIDTH
        if (
            end < at + 3
            or bits.byte(text, at - 3) != ord(":")
            or bits.byte(text, at) != ord(":")
            or not 0 <= self._digit(at + 1) <= 5
            or self._digit(at + 2) < 0
        ):
            return self._read_slowly(start, end)
        past_minute = (10 * self._digit(at + 1) + self._digit(at + 2)) * 1_000_000_000
        at += 3
        if at + 1 < end and bits.byte(text, at) in b".," and self._digit(at + 1) >= 0:
            unit = 1_000_000_000
            at += 1
            while at < end and self._digit(at) >= 0:
                unit //= 10
                past_minute += self._digit(at) * unit
                at += 1
        if not (self._holds(self.minute, start, start + MINUTE_WIDTH) and self._holds(self.offset, at, end)):
            minute, offset = text[start : start + MINUTE_WIDTH], text[at:end]
            if offset[:1] not in b" +-Z":
                return self._read_slowly(start, end)
            try:
                self.minute_instant = self.dates.instant((minute + b":00" + offset).decode())
            except InputError:
                return self._read_slowly(start, end)  # for a message that quotes the whole cell
            self.minute, self.offset = minute, offset
        return self.minute_instant + past_minute

    def _read_slowly(self, start: int, end: int) -> int:
        if start == end or not self._holds(self.last_cell, start, end):
            self.last_instant = self.dates.instant(self.text[start:end].decode())
            self.last_cell = self.text[start:end]
        return self.last_instant

    def _digit(self, at: int) -> int:
        digit = bits.byte(self.text, at) - ord("0")
        return digit if 0 <= digit <= 9 else -1

    def _holds(self, expected: bytes, start: int, end: int) -> bool:
        if len(expected) != end - start:
            return False
        while start < end and bits.byte(self.text, end - 1) == bits.byte(expected, end - 1 - start):
            end -= 1
        return start == end
