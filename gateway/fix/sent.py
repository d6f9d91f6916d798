"""What a FIX session has been sent. The messages are in the journal; only where they lie is in memory."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from engine import rows
from engine.table import Table
from gateway.fix.session import Store
from gateway.fix.stored_messages import WHERE, messages_at, offsets_between, where_in
from gateway.journal.journal import Journal


class Sent(Store):
    def __init__(self, session: int, name: str, journal: Journal) -> None:
        self.session, self.name = session, name
        self.journal = journal
        # For each record that holds any: the first message's number, and the record's offset.
        self.firsts, self.offsets = Table(rows.Slot), Table(rows.Slot)
        self.earlier: list[tuple[int, int]] = []  # for each closed day that holds any: the first number, and the day
        self.unstored: list[bytes] = []
        self.first_unstored = 0  # its number, or 0 if there is none
        self.was_reset = False  # since the last commit
        self.untold_from = 0  # the first message since the client went away; 0 once it has had them
        # Saved from a sequence reset: what was written to a line but may not have been read, and what never was.
        self.unproved: list[bytes] = []
        self.missed: list[bytes] = []

    def keep(self, number: int, message: bytes) -> None:
        self.first_unstored = self.first_unstored or number
        self.unstored.append(message)

    def between(self, first: int, last: int) -> Iterator[tuple[int, bytes]]:
        unstored, today = list(self.unstored), len(self.journal.days)
        latest, earlier = offsets_between(self.where(), first, last), list(self.earlier)
        starts = [start for start, _ in earlier] + self.firsts.array()["entry"][:1].tolist()
        for _, day in earlier[max(bisect_right(starts, first) - 1, 0) : bisect_right(starts, last)]:
            offsets = offsets_between(where_in(self.journal, day, self.session), first, last)
            for messages in messages_at(self.journal, day, offsets, self.session, self.name):
                yield from numbered(messages, first, last)
        for messages in messages_at(self.journal, today, latest, self.session, self.name):
            yield from numbered(messages, first, last)
        yield from numbered(unstored, first, last)

    def forget(self, proved: int) -> None:
        away = self.untold_from or 1 << 62
        self.unproved = [message for _, message in self.between(proved + 1, away - 1)]
        self.missed = [message for _, message in self.between(away, 1 << 62)] if self.untold_from else []
        self.unstored, self.first_unstored, self.was_reset, self.untold_from = [], 0, True, 1
        self.firsts.count = self.offsets.count = 0
        self.earlier = []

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

    def where(self) -> Any:
        """The open day's WHERE rows."""
        where = np.empty(self.firsts.count, WHERE)
        where["first"], where["offset"] = self.firsts.array()["entry"], self.offsets.array()["entry"]
        return where

    def days_with(self, day: int) -> list[tuple[int, int]]:
        """What `earlier` becomes when the open day closes, as the day of that index."""
        return self.earlier + [(first, day) for first in self.firsts.array()["entry"][:1].tolist()]

    def on_day_closed(self) -> None:
        self.earlier = self.days_with(len(self.journal.days) - 1)
        self.firsts, self.offsets = Table(rows.Slot), Table(rows.Slot)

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
