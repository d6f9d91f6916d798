"""Reads Nasdaq TotalView-ITCH 5.0 files, in which two bytes of length precede each message."""

from collections.abc import Iterator
from datetime import time
from zoneinfo import ZoneInfo

from engine.errors import InputError
from engine.timetable import HOUR, instant_at
from gateway.recordings.itch_messages import LENGTHS, Messages
from gateway.recordings.reader import BILLION, Reader, Rows

DATES_IN_NAMES = (
    (r"\d{4}-\d\d-\d\d", "%Y-%m-%d"),
    (r"(?<!\d)(?:19|20)\d{6}(?!\d)", "%Y%m%d"),
    (r"(?<!\d)\d{8}(?!\d)", "%m%d%Y"),
    (r"S(\d{6})(?!\d)", "%m%d%y"),
)


class Itch(Reader):
    name = "Nasdaq ITCH 5.0"
    unit = "byte"
    coarsest_tick = BILLION // 100
    messages: Messages

    @staticmethod
    def recognises(start: bytes) -> bool:
        return len(start) > 2 and LENGTHS.get(start[2]) == int.from_bytes(start[:2], "big")

    def place(self) -> int:
        return self.messages.offset

    def read(self) -> Iterator[Rows]:
        noon = instant_at(self.named_day(*DATES_IN_NAMES), time(12), ZoneInfo(self.home.timezone))
        self.messages = Messages(noon - 12 * HOUR, self.index)
        for piece in self.stream.pieces():
            events = self.messages.decode(piece)
            self.records = self.messages.count
            yield events
        if self.messages.rest:
            raise InputError("the file ends in the middle of a message; it was cut short")
