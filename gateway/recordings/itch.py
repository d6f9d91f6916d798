"""Reads Nasdaq TotalView-ITCH 5.0 files, in which two bytes of length precede each message."""

import re
from collections.abc import Iterator
from datetime import time
from zoneinfo import ZoneInfo

from engine.errors import InputError
from engine.reference.timetable import HOUR, instant_at
from gateway.recordings.homes import NEW_YORK
from gateway.recordings.itch_messages import LENGTHS, Messages
from gateway.recordings.reader import Reader, Rows

MARKETS = {"NASDAQ": ord("Q"), "BX": ord("B"), "PSX": ord("X")}  # their letters in an operational halt
DATES_IN_NAMES = (
    (r"\d{4}-\d\d-\d\d", "%Y-%m-%d"),
    (r"(?<!\d)(?:19|20)\d{6}(?!\d)", "%Y%m%d"),
    (r"(?<!\d)\d{8}(?!\d)", "%m%d%Y"),
    (r"S(\d{6})(?!\d)", "%m%d%y"),
)


class Itch(Reader):
    name = "Nasdaq ITCH 5.0"
    unit = "byte"
    holds_whole_days = True
    home = NEW_YORK
    messages: Messages

    @staticmethod
    def recognises(start: bytes) -> bool:
        if len(start) < 3 or start[2] not in LENGTHS:
            return False
        length = LENGTHS[start[2]]
        is_unframed = start[:2] == start[2 + length : 4 + length] == b"\0\0"  # as the R package RITCH writes them
        return is_unframed or length == int.from_bytes(start[:2], "big")

    def place(self) -> int:
        return self.messages.offset

    def read(self) -> Iterator[Rows]:
        noon = instant_at(self.named_day(*DATES_IN_NAMES), time(12), ZoneInfo(self.home.timezone))
        self.messages = Messages(noon - 12 * HOUR, self.index, MARKETS[self._market()])
        for piece in self.stream.pieces():
            events = self.messages.decode(piece)
            is_named = events["series"] > 0
            self.unknown_orders += len(events) - int(is_named.sum())
            self.records, self.left_out = self.messages.count, self.messages.broken
            self.passed_over = self.messages.passed_over
            self.venues |= dict.fromkeys(self.series[len(self.venues) + 1 :], self._market())
            yield events if is_named.all() else events.compress(is_named)
        if self.messages.rest not in (b"", b"\0\0"):
            raise InputError("the file ends in the middle of a message; it was cut short")

    def _market(self) -> str:
        """The same layout serves three markets, and only the file's name says which."""
        found = re.search(r"(?i)(?<![a-z])(bx|psx)(?![a-z])", self.path.name)
        return found[1].upper() if found else "NASDAQ"
