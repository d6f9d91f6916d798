"""Decodes the bytes of a QSH version 4 file. Every read is checked against the end of the file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import bits
from engine.errors import InputError

FIELDS = ("byte", "stream", "flags", "time", "id", "price", "quantity", "deal", "deal_price", "interest", "is_fill")
LEVEL_FIELDS = ("byte", "stream", "flags", "received", "time", "price", "quantity", "is_repeat")
MOST_QUOTES = 1 << 16  # in one record
ADD = 0x0004
LONG_STEP = 268_435_455  # announces a step that is negative or too large for the short form
LARGEST = 2**63 - 1


class Instrument:
    """The running values of one instrument. A record gives only what changed."""

    def __init__(self, has_deals: bool) -> None:
        self.has_deals = has_deals
        self.time = self.last_added = self.price = self.quantity = self.deal = self.deal_price = self.interest = 0


class Frames:
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self.pieces = pieces
        self.data = b""
        self.passed = 0  # bytes in earlier pieces
        self.position = 0
        self.received = 0  # milliseconds since the year 1, in UTC
        self.count = 0  # of Quotes and Deals records
        self.instruments: list[Instrument] = []

    def offset(self) -> int:
        return self.passed + self.position

    def byte(self) -> int:
        if not self._has_more():
            raise InputError("the file ends in the middle of a record; it was cut short")
        self.position += 1
        return bits.byte(self.data, self.position - 1)

    def take(self, count: int) -> bytes:
        return bytes([self.byte() for _ in range(count)])

    def text(self) -> str:
        return self.take(min(self._number(False), 1 << 16)).decode(errors="replace")

    def records(self, most: int) -> NDArray[Any]:
        """The next records, up to so many, with a column for each of FIELDS."""
        found = np.zeros(most * len(FIELDS), np.longlong)
        cells = found.data
        count = 0
        while count < most and self._has_more():
            at = count * len(FIELDS)
            cells[at] = self.passed + self.position
            self._step()  # the time of receipt, which can run backwards and so is of no use
            index = self._stream()
            stream = self.instruments[index]
            present = self.byte()
            flags = self.byte()
            flags |= self.byte() << 8
            cells[at + 4] = self._advance(stream, present, flags)
            cells[at + 1], cells[at + 2], cells[at + 3] = index, flags, stream.time
            cells[at + 5], cells[at + 6] = stream.price, stream.quantity
            cells[at + 7], cells[at + 8], cells[at + 9] = stream.deal, stream.deal_price, stream.interest
            count += 1
        return found.view([(name, np.longlong) for name in FIELDS])[:count]

    def level_records(self, least: int) -> NDArray[Any]:
        """The next deals and quotes, with a column for each of LEVEL_FIELDS. A bid's quantity is negative."""
        found = np.zeros((least + MOST_QUOTES) * len(LEVEL_FIELDS), np.longlong)
        cells = found.data
        count = 0
        while count < least and self._has_more():
            byte = self.passed + self.position
            self.received, self.count = self._bounded(self.received + self._step()), self.count + 1
            index = self._stream()
            stream = self.instruments[index]
            entries = 1 if stream.has_deals else self._bounded(self._number(True))
            if not 0 <= entries <= MOST_QUOTES:
                raise InputError(f"a record claims to hold {entries:,} levels; the file is damaged")
            for at in range(count * len(LEVEL_FIELDS), (count + entries) * len(LEVEL_FIELDS), len(LEVEL_FIELDS)):
                if stream.has_deals:
                    last_deal = stream.deal
                    cells[at + 2] = self._advance_deal(stream)
                    cells[at + 7] = cells[at + 2] & 0x08 != 0 and stream.deal == last_deal != 0
                else:
                    stream.price = self._bounded(stream.price + self._number(True))
                    stream.quantity = self._bounded(self._number(True))
                cells[at], cells[at + 1], cells[at + 3] = byte, index, self.received
                cells[at + 4], cells[at + 5], cells[at + 6] = stream.time, stream.price, stream.quantity
            count += entries
        return found.view([(name, np.longlong) for name in LEVEL_FIELDS])[:count]

    def _stream(self) -> int:
        index = self.byte() if len(self.instruments) > 1 else 0
        if index >= len(self.instruments):
            raise InputError(f"a record names stream {index}, but there are {len(self.instruments)}")
        return index

    def _advance_deal(self, stream: Instrument) -> int:
        """Applies a deal's fields to the running values. Returns its mask, whose lowest bits are the aggressor."""
        present = self.byte()
        if present & 0x04:
            stream.time = self._bounded(stream.time + self._step())
        if present & 0x08:
            stream.deal = self._bounded(stream.deal + self._step())
        if present & 0x10:
            self._number(True)  # the order's id
        if present & 0x20:
            stream.price = self._bounded(stream.price + self._number(True))
        if present & 0x40:
            stream.quantity = self._bounded(self._number(True))
        if present & 0x80:
            self._number(True)  # the open interest
        return present

    def _has_more(self) -> bool:
        if self.position == len(self.data):
            self.data, self.passed, self.position = next(self.pieces, b""), self.offset(), 0
        return self.position < len(self.data)

    def _advance(self, stream: Instrument, present: int, flags: int) -> int:
        """Applies a record's fields to the running values. Returns its order's id."""
        if present & 0x01:
            stream.time = self._bounded(stream.time + self._step())
        order = stream.last_added
        if present & 0x02 and flags & ADD:
            order = stream.last_added = self._bounded(order + self._step())
        elif present & 0x02:
            order = self._bounded(order + self._number(True))
        if present & 0x04:
            stream.price = self._bounded(stream.price + self._number(True))
        if present & 0x08:
            stream.quantity = self._bounded(self._number(True))
        if present & 0x10:
            self._number(True)  # the order's remainder
        if present & 0x20:
            stream.deal = self._bounded(stream.deal + self._step())
        if present & 0x40:
            stream.deal_price = self._bounded(stream.deal_price + self._number(True))
        if present & 0x80:
            stream.interest = self._bounded(stream.interest + self._number(True))
        return order

    def _number(self, is_signed: bool) -> int:
        """LEB128."""
        value, unit = 0, 1
        for _ in range(10):
            byte = self.byte()
            value += (byte & 0x7F) * unit
            unit *= 128
            if byte < 0x80:
                return value - unit if is_signed and byte & 0x40 else value
        raise InputError("a number runs on for more than 10 bytes; the file is damaged")

    def _step(self) -> int:
        step = self._number(False)
        return self._number(True) if step == LONG_STEP else step

    def _bounded(self, value: int) -> int:
        if not -LARGEST <= value <= LARGEST:
            raise InputError(f"the value {value} is out of range; the file is damaged")
        return value
