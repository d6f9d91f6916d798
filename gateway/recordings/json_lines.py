"""Reads a venue's stream as a collector saves it: a line for each message, perhaps after its time of receipt."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from engine import limits
from engine.errors import InputError
from gateway.reading.encodings import as_utf8
from gateway.recordings.homes import CRYPTO
from gateway.recordings.level_reader import LevelReader
from gateway.recordings.reader import BILLION, FIRST_INSTANT, LAST_INSTANT, Rows

LONGEST_LAG = 5 * BILLION  # by which one kind of message may arrive behind another
MOST_HELD = 1 << 19
# A message's time at the exchange, its turn among those of that time, its line, and its content.
Message = tuple[int, int, int, Any]
ORDER = itemgetter(0, 1)


def starts_with_json(start: bytes, wanted: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*(\d+ +)?\{", start) and re.search(wanted, start[: 1 << 18]))


def nanoseconds(stamp: int) -> int:
    """A venue counts in milliseconds or microseconds, and a collector in microseconds or nanoseconds."""
    instant = stamp * 10**6 if stamp < 10**14 else stamp * 1000 if stamp < 10**17 else stamp
    if not FIRST_INSTANT < instant < LAST_INSTANT:
        raise InputError(f"the time {stamp} is out of range")
    return instant


class JsonLines(LevelReader):
    """Messages are put in the order in which the exchange made them, since each kind comes by a way of its own."""

    home = CRYPTO
    line = 0
    held: list[Message]
    leads: list[int]  # for `note_leads`

    def parse(self, text: bytes, received: int) -> None:
        """Adds a line's messages to `held`. `received` is 0 if the line has no time of receipt."""
        raise NotImplementedError

    def apply(self, content: Any) -> None:
        raise NotImplementedError

    def place(self) -> int:
        return self.line

    def read(self) -> Iterator[Rows]:
        self.held, self.leads, count = [], [], 0
        for lines in self._lines():
            for self.line, text in enumerate(lines, count + 1):
                received, _, content = (b"0", b"", text) if text.startswith(b"{") else text.partition(b" ")
                try:
                    if received.isdigit() and len(received) < 20:
                        self.parse(content, int(received))
                    elif text.strip():
                        self.parse(text, 0)
                    else:
                        self.records -= 1
                except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
                    raise InputError(f"cannot be read ({error}); it was cut short or is damaged") from None
            count, self.records = count + len(lines), self.records + len(lines)
            if self.held:
                yield self._release(self.held[-1][0] - LONGEST_LAG)
        yield self._release(LAST_INSTANT)

    def _lines(self) -> Iterator[list[bytes]]:
        rest = b""
        for piece in as_utf8(self.stream.pieces(), self.path, "utf-8"):
            *lines, rest = (rest + piece).split(b"\n")
            yield lines
            if len(rest) > limits.MAX_ROW_BYTES:
                raise InputError(f"the line after it is over {limits.MAX_ROW_BYTES:,} bytes long")
        yield [rest] if rest else []

    def _release(self, before: int) -> Rows:
        self.note_leads(np.array(self.leads, np.int64))
        self.leads.clear()
        self.held.sort(key=ORDER)
        count, events, line = (
            max(bisect_left(self.held, (before, 0), key=ORDER), len(self.held) - MOST_HELD),
            self.events,
            self.line,
        )
        for time, _, its_line, content in self.held[:count]:
            if time > events.time:
                events.time = time
            self.line = events.place = its_line
            self.apply(content)
        del self.held[:count]
        self.line = line
        return events.take()
