"""Writes FIX fields into a buffer, with no object for each."""

from __future__ import annotations

from engine import bits
from gateway.fix import tags
from gateway.fix.wire import SOH, TRAILERS

LONGEST_NUMBER = 21  # bytes, with a sign or a decimal point


class Draft:
    """Taking the bytes empties it."""

    def __init__(self) -> None:
        self.buffer = bytearray(1024)
        self.used = 0

    def text(self, tag: int, value: bytes) -> None:
        self._make_room(len(value) + LONGEST_NUMBER + 2)
        self._digits(tag, 1, ord("="))
        bits.put(self.buffer, self.used, value)
        self.used += len(value) + 1
        bits.set_byte(self.buffer, self.used - 1, SOH)

    def number(self, tag: int, value: int) -> None:
        """Writes a field whose value is an integer of zero or more."""
        self._make_room(2 * LONGEST_NUMBER + 2)
        self._digits(tag, 1, ord("="))
        self._digits(value, 1, SOH)

    def decimal(self, tag: int, digits: int, places: int) -> None:
        """Writes `digits` with a decimal point before the last `places`, of which there may be 18."""
        self._make_room(3 * LONGEST_NUMBER + 3)
        self._digits(tag, 1, ord("="))
        if digits < 0:
            bits.set_byte(self.buffer, self.used, ord("-"))
            self.used += 1
        size, unit = abs(digits), 1
        for _ in range(places):
            unit *= 10
        self._digits(size // unit, 1, ord(".") if places else SOH)
        if places:
            self._digits(size % unit, places, SOH)

    def ready(self, fields: bytes) -> None:
        self._make_room(len(fields) + 1)
        bits.put(self.buffer, self.used, fields)
        self.used += len(fields)

    def take(self) -> bytes:
        size, self.used = self.used, 0
        return bits.head(self.buffer, size)

    def begin(self, begin_string: bytes, body_length: int) -> None:
        self.text(tags.BEGIN_STRING, begin_string)
        self.number(tags.BODY_LENGTH, body_length)

    def take_message(self) -> bytes:
        """What has been written since `begin`, with its CheckSum."""
        self.ready(TRAILERS[bits.buffer_sum(self.buffer, self.used) & 255])
        return self.take()

    def _digits(self, value: int, fewest: int, ending: int) -> None:
        count = max(digits_in(value), fewest)
        end = self.used + count
        for place in range(count):
            bits.set_byte(self.buffer, end - 1 - place, ord("0") + value % 10)
            value //= 10
        bits.set_byte(self.buffer, end, ending)
        self.used = end + 1

    def _make_room(self, size: int) -> None:
        if self.used + size > len(self.buffer):
            self.buffer += bytes(self.used + size)


def digits_in(value: int) -> int:
    count = 1
    while value >= 10:
        count, value = count + 1, value // 10
    return count
