"""Decodes ITCH 5.0 messages into events. Every read is checked against the end of the data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import bits, codes, limits, rows
from engine.errors import InputError
from engine.table import Table
from gateway.recordings import kinds, tape

LENGTHS = dict(
    zip(
        b"SRHYLVWKJhAFECXDUPQBINO",
        (12, 39, 25, 20, 26, 35, 12, 28, 35, 21, 36, 40, 31, 36, 23, 19, 35, 44, 40, 19, 50, 20, 48),
        strict=True,
    )
)
UNIT = 100_000  # billionths in a ten-thousandth of a dollar
REGULATORY, OPERATIONAL, SYSTEM_HOURS_OVER = 1, 2, 4


class Messages:
    def __init__(self, midnight: int, index_of: Callable[[str], int], market: int) -> None:
        self.midnight = midnight
        self.market = market  # its letter in an operational halt
        self.index_of = index_of
        self.lengths = np.array([LENGTHS.get(type, 0) for type in range(256)], np.longlong).data
        # By stock locate code: its series, and the symbol that was found from.
        self.series = np.zeros(1 << 16, np.longlong).data
        self.symbols = np.zeros(1 << 16, np.longlong).data
        self.halts = np.zeros(1 << 16, np.longlong).data  # a bit for each kind that is in force
        self.found = 0  # the highest index of a series so far
        self.events = Table(tape.Event)
        self.data = self.rest = b""
        self.at = 0  # of the present message's type, in `data`
        self.offset = 0  # of its length, in the file
        self.time = 0
        self.count = self.passed_over = self.broken = 0

    def decode(self, piece: bytes) -> NDArray[Any]:
        """The events of all the whole messages so far."""
        self.data = self.rest + piece
        self.events.count = start = 0
        while start + 2 < len(self.data):
            length = bits.byte(self.data, start) << 8 | bits.byte(self.data, start + 1)
            length = length or self.lengths[bits.byte(self.data, start + 2)]
            if start + 2 + length > len(self.data):
                break
            if length:
                self.at = start + 2
                self._message(bits.byte(self.data, self.at), length)
                self.count += 1
            start += 2 + length
            self.offset += 2 + length
        self.rest = self.data[start:]
        return self.events.copy()

    def _message(self, type: int, length: int) -> None:
        if length != self.lengths[type] and (self.lengths[type] or length < 11 or not ord("A") <= type <= ord("z")):
            raise InputError(f"a message of type {chr(type)!r} cannot be {length} bytes long; the file is damaged")
        time = self._number(5, 6)
        if time < self.time:
            gap = (self.time - time) / 1e9
            raise InputError(f"is {gap:g} s earlier than the message before; sort the file by time")
        self.time = time
        if type == ord("A") or type == ord("F"):
            self._name(24)
            event = self._event(kinds.ADD, self._number(11, 8), self._number(20, 4), self._number(32, 4) * UNIT)
            if self._number(19, 1) != ord("B") and self._number(19, 1) != ord("S"):
                raise InputError(f"an order's side is {chr(self._number(19, 1))!r}, not B or S")
            event.side = codes.BUY if self._number(19, 1) == ord("B") else codes.SELL
        elif type == ord("D"):
            self._event(kinds.CANCEL, self._number(11, 8), 0, kinds.NO_PRICE)
        elif type == ord("U"):
            event = self._event(kinds.MODIFY, self._number(11, 8), self._number(27, 4), self._number(31, 4) * UNIT)
            event.other = self._number(19, 8)
        elif type == ord("X"):
            self._event(kinds.REDUCE, self._number(11, 8), self._number(19, 4), kinds.NO_PRICE)
        elif type == ord("E"):
            self._event(kinds.EXECUTE, self._number(11, 8), self._number(19, 4), kinds.NO_PRICE)
        elif type == ord("C"):
            event = self._event(kinds.EXECUTE, self._number(11, 8), self._number(19, 4), self._number(32, 4) * UNIT)
            event.flags = kinds.UNPRINTED if self._number(31, 1) == ord("N") else 0
        elif type == ord("P"):  # Nasdaq has long given every hidden trade the side B, so it says nothing
            self._name(24)
            self._event(kinds.PRINT, kinds.NO_ID, self._number(20, 4), self._number(32, 4) * UNIT)
        elif type == ord("Q"):
            self._name(19)
            event = self._event(kinds.PRINT, kinds.NO_ID, self._number(11, 8), self._number(27, 4) * UNIT)
            event.flags = kinds.AUCTION
        elif type == ord("H"):
            self._name(11)
            self._halt(self._number(1, 2), REGULATORY, self._number(19, 1) != ord("T"))
        elif type == ord("h") and self._number(19, 1) == self.market:
            self._name(11)
            self._halt(self._number(1, 2), OPERATIONAL, self._number(20, 1) != ord("T"))
        elif type == ord("S") and self._number(11, 1) == ord("E"):  # after this the book is only taken apart
            for locate in range(1 << 16):
                if self.series[locate]:
                    self._halt(locate, SYSTEM_HOURS_OVER, True)
        elif type == ord("R"):
            self._name(11)
        elif type == ord("B"):
            self.broken += 1
        else:
            self.passed_over += 1

    def _halt(self, locate: int, kind: int, is_on: bool) -> None:
        """A share trades only while no kind of halt is in force."""
        self.halts[locate] = self.halts[locate] & ~kind | (kind if is_on else 0)
        event = self._event(kinds.HALT if self.halts[locate] else kinds.RESUME, kinds.NO_ID, 0, kinds.NO_PRICE)
        event.series = self.series[locate]

    def _name(self, start: int) -> None:
        """Learns which series a locate code stands for. Each day's book starts empty."""
        locate, symbol = self._number(1, 2), self._number(start, 8)
        if self.symbols[locate] != symbol or not self.series[locate]:
            self.symbols[locate] = symbol
            self.series[locate] = self.index_of(
                self.data[self.at + start : self.at + start + 8].decode("latin-1").strip()
            )
            if self.series[locate] > self.found:
                self.found = self.series[locate]
                self._event(kinds.CLEAR, kinds.NO_ID, 0, kinds.NO_PRICE)

    def _event(self, kind: int, id: int, quantity: int, price: int) -> tape.Event:
        if quantity > limits.MAX_QUANTITY:
            raise InputError(f"quantity {quantity} is out of range; the file is damaged")
        index = rows.append(self.events)
        event = tape.event(self.events, index)
        event.time = self.midnight + self.time
        event.id, event.other, event.place = id, kinds.NO_ID, self.offset + 1
        event.price, event.quantity = price, quantity
        event.series = self.series[self._number(1, 2)]
        event.interest = kinds.NO_INTEREST
        event.kind, event.side, event.tif, event.flags = kind, kinds.NO_SIDE, codes.GTC, 0
        return event

    def _number(self, start: int, size: int) -> int:
        """Big-endian, without the top bit of eight bytes."""
        number = 0
        for at in range(self.at + start, self.at + start + size):
            number = (number & kinds.LARGEST_ID >> 8) << 8 | bits.byte(self.data, at)
        return number
