"""Writes CSV cells into a buffer, without a Python object for each."""

from __future__ import annotations

from datetime import datetime

from engine import codes
from engine.ids import Ids
from engine.reference.timetable import Timetable

MINUTE = 60_000_000_000
ROW_ROOM = 4096  # more than any row of a register takes, as its texts are all bounded


def as_text(text: str, for_spreadsheets: bool) -> str:
    """A spreadsheet would run a cell that starts like a formula, so an apostrophe marks it as text."""
    return "'" + text if for_spreadsheets and text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def text_cell(text: str, for_spreadsheets: bool) -> bytes:
    text = as_text(text, for_spreadsheets)
    if not set(text).isdisjoint(',"\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def offset_if_needed(moment: datetime) -> str:
    """Times are written as the market's clocks show them, with an offset only in an hour that repeats."""
    repeats = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.isoformat(timespec="seconds")[19:] if repeats else ""


class CsvWriter:
    """A buffer that CSV rows are written into, cell by cell.

    Each cell is followed by a comma, and `end_row` turns the last one into a line break.
    """

    def __init__(self, timetable: Timetable, for_spreadsheets: bool, size: int) -> None:
        self.timetable = timetable
        self.for_spreadsheets = for_spreadsheets
        self.size = size
        self.buffer = memoryview(bytearray(size + ROW_ROOM))
        self.used = 0
        self.minute = codes.NO_TIME
        self.minute_text = b""
        self.offset_text = b""

    def is_full(self) -> bool:
        return self.used >= self.size

    def take(self) -> bytes:
        written = bytes(self.buffer[: self.used])
        self.used = 0
        return written

    def end_row(self) -> None:
        self.buffer[self.used - 1] = ord("\n")

    def blank(self) -> None:
        self._put(ord(","))

    def ready(self, cell: bytes) -> None:
        self._copy(cell)
        self.blank()

    def whole(self, value: int) -> None:
        self.decimal(value, 0)

    def decimal(self, digits: int, places: int) -> None:
        if digits < 0:
            self._put(ord("-"))
        self._digits(abs(digits), places, 1)
        self.blank()

    def time(self, instant: int) -> None:
        if instant >= codes.NO_TIME // 2:
            if not self.minute <= instant < self.minute + MINUTE:
                self.minute = instant - instant % MINUTE
                moment = self.timetable.local(self.minute)
                self.minute_text = moment.isoformat(" ")[:17].encode()
                self.offset_text = offset_if_needed(moment).encode()
            self._copy(self.minute_text)
            seconds, places = instant - self.minute, 9
            while places and seconds % 1000 == 0:
                seconds, places = seconds // 1000, places - 3
            self._digits(seconds, places, 2)
            self._copy(self.offset_text)
        self.blank()

    def id(self, ids: Ids, key: int, seed: int) -> None:
        start = self.used
        while ids.byte(key, seed, self.used - start) >= 0:
            byte = ids.byte(key, seed, self.used - start)
            if byte in b',"\r\n' or (self.used == start and byte in b"=+-@\t"):
                self.used = start
                self._copy(text_cell(ids.text(key, seed), self.for_spreadsheets))
                break
            self._put(byte)
        self.blank()

    def _digits(self, value: int, places: int, least_whole: int) -> None:
        count, rest = 0, value
        while rest:
            count, rest = count + 1, rest // 10
        count = max(count, places + least_whole)
        self.used += count + (places > 0)
        at = self.used
        for place in range(count):
            if places and place == places:
                at -= 1
                self.buffer[at] = ord(".")
            at -= 1
            self.buffer[at] = ord("0") + value % 10
            value //= 10

    def _copy(self, text: bytes) -> None:
        for byte in text:
            self._put(byte)

    def _put(self, byte: int) -> None:
        self.buffer[self.used] = byte
        self.used += 1
