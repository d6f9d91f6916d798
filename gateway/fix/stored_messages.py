"""Reads back from the journal, of any day, the messages that a FIX session has been sent."""

import logging
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gateway.journal.format import SESSION
from gateway.journal.journal import Journal
from gateway.journal.records import JOURNAL, Content, Damage, damaged, deltas_in, mapped

# For each record that holds messages to a session: the first one's number, and the record's offset.
WHERE = np.dtype([("first", "<i8"), ("offset", "<i8")])
# A message of ours. None has a data field, so no value holds a separator.
MESSAGE = re.compile(rb"8=[^\x01]+\x019=\d+\x0135=[^\x01]+\x0134=\d{1,18}\x01(?:[^\x01]+\x01){3,}?10=\d{3}\x01")
log = logging.getLogger("pitsim")


def part_name(session: int) -> str:
    """Of a session's WHERE rows, in a closed day's register."""
    return f"sent-{session}"


def where_in(journal: Journal, day: int, session: int) -> Any:
    """A closed day's WHERE rows. There are none if its messages have been lost or deleted."""
    closed = journal.days[day]
    if closed.has_journal() and part_name(session) in closed.part_names():
        return closed.rows(part_name(session), WHERE)
    log.warning("FIX: the messages of the day %s are gone, so a gap fill is sent in their place", closed.name)
    return np.empty(0, WHERE)


def offsets_between(where: Any, first: int, last: int) -> list[int]:
    start, end = where["first"].searchsorted([first, last], "right")
    return list(where["offset"][max(start - 1, 0) : end].tolist())


def messages_at(journal: Journal, day: int, offsets: list[int], session: int, name: str) -> Iterator[list[bytes]]:
    """The session's messages in each of some records. `day` counts the days that had closed before theirs."""
    if not offsets:
        return
    closed = journal.days[day] if day < len(journal.days) else None
    path = closed.packed if closed else journal.folder / JOURNAL
    with closed.journal() if closed else mapped(path) as content:
        for offset in offsets:
            if not (messages := messages_in(content, offset, session, name)):
                raise damaged(path, offset)
            yield messages


def messages_in(journal: Content, offset: int, session: int, name: str) -> list[bytes]:
    """There are none if the record is damaged."""
    try:
        delta = next(deltas_in(journal, offset))[1]
    except (Damage, StopIteration):
        return []
    content, start = b"".join([message for _, message in delta.sent.get(name, ())]), 0
    for its_session, size in np.frombuffer(delta.sessions, SESSION)[["session", "size"]].tolist():
        if its_session == session:
            content = delta.messages[start : start + size]
        start += size
    messages: list[bytes] = MESSAGE.findall(content)
    return messages if sum(map(len, messages)) == len(content) else []
