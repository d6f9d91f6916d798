"""What a FIX session has been sent. The messages are in the journal; only where they lie is in memory."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections.abc import Iterator

from gateway.journal.journal import Journal


class Sent:
    def __init__(self, account: str, journal: Journal) -> None:
        self.account = account
        self.journal = journal
        # For each record that holds any: the first message's number, and the record's offset.
        self.firsts, self.offsets = array("q"), array("q")
        self.unstored: list[tuple[int, bytes]] = []
        self.was_reset = False  # since the last commit
        self.away_from = 0  # the first message since the client went away; 0 while it is here
        self.missed: list[bytes] = []  # messages sent while the client was away, saved from a sequence reset

    def keep(self, number: int, message: bytes) -> None:
        self.unstored.append((number, message))

    def between(self, first: int, last: int) -> Iterator[tuple[int, bytes]]:
        unstored = list(self.unstored)
        start, end = max(bisect_right(self.firsts, first) - 1, 0), bisect_right(self.firsts, last)
        for offset in self.offsets[start:end]:
            yield from (each for each in self.journal.sent(offset, self.account) if first <= each[0] <= last)
        yield from (each for each in unstored if first <= each[0] <= last)

    def forget(self) -> None:
        self.missed = [message for _, message in self.between(self.away_from, 1 << 62)] if self.away_from else []
        self.unstored, self.was_reset, self.away_from = [], True, 1
        self.note(0, 0)

    def note(self, first: int, offset: int) -> None:
        """Notes that the journal record at `offset` starts with message `first`. A `first` of 0 means a reset."""
        if first:
            self.firsts.append(first)
            self.offsets.append(offset)
        else:
            self.firsts, self.offsets = array("q"), array("q")
