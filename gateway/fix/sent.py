"""What a FIX session has been sent. The messages are in the journal; only where they lie is in memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from engine import rows
from engine.table import Table
from gateway.fix.session import Store
from gateway.journal.journal import Journal


class Sent(Store):
    def __init__(self, session: int, name: str, journal: Journal) -> None:
        self.session, self.name = session, name
        self.journal = journal
        # For each record that holds any: the first message's number, and the record's offset.
        self.firsts, self.offsets = Table(rows.Slot), Table(rows.Slot)
        self.unstored: list[bytes] = []
        self.first_unstored = 0  # its number, or 0 if there is none
        self.was_reset = False  # since the last commit
        self.untold_from = 0  # the first message since the client went away; 0 while it is here
        # Saved from a sequence reset: what was written to a line but may not have been read, and what never was.
        self.unproved: list[bytes] = []
        self.missed: list[bytes] = []

    def keep(self, number: int, message: bytes) -> None:
        self.first_unstored = self.first_unstored or number
        self.unstored.append(message)

    def between(self, first: int, last: int) -> Iterator[tuple[int, bytes]]:
        unstored, firsts = list(self.unstored), self.firsts.array()["entry"]
        start, end = max(int(firsts.searchsorted(first, "right")) - 1, 0), int(firsts.searchsorted(last, "right"))
        del firsts  # a table cannot grow in place while an array of it is held
        for offset in self.offsets.array()["entry"][start:end].tolist():
            yield from numbered(self.journal.sent(offset, self.session, self.name), first, last)
        yield from numbered(unstored, first, last)

    def forget(self, proved: int) -> None:
        away = self.untold_from or 1 << 62
        self.unproved = [message for _, message in self.between(proved + 1, away - 1)]
        self.missed = [message for _, message in self.between(away, 1 << 62)] if self.untold_from else []
        self.unstored, self.first_unstored, self.was_reset, self.untold_from = [], 0, True, 1
        self.firsts.count = self.offsets.count = 0

    def take(self, offset: int) -> bytes:
        """The messages for the journal's record at `offset`, end to end."""
        if not self.first_unstored:
            return b""
        index = rows.append(self.firsts)
        rows.append(self.offsets)
        rows.slot(self.firsts, index).entry, rows.slot(self.offsets, index).entry = self.first_unstored, offset
        messages = self.unstored[0] if len(self.unstored) == 1 else b"".join(self.unstored)
        self.unstored, self.first_unstored = [], 0
        return messages

    def resume(self, firsts: Any, offsets: Any) -> None:
        """Takes back, as arrays, where the messages lie."""
        for table, column in ((self.firsts, firsts), (self.offsets, offsets)):
            table.reserve(len(column))
            table.count = len(column)
            table.array()["entry"] = column


def numbered(messages: list[bytes], first: int, last: int) -> Iterator[tuple[int, bytes]]:
    """Those of our messages whose MsgSeqNum, which is their fourth field, is within bounds."""
    for message in messages:
        if first <= (number := int(message.split(b"\x01", 4)[3][3:])) <= last:
            yield number, message
