"""Writes the open day's journal and its snapshots."""

from __future__ import annotations

import logging
import os
import shutil
from itertools import count
from pathlib import Path
from zlib import crc32

from gateway.files import sync, sync_folder, write_privately
from gateway.journal.closed_day import ClosedDay
from gateway.journal.format import Delta, Opening
from gateway.journal.history import History
from gateway.journal.records import JOURNAL, MAGIC, SNAPSHOTS, framed, mapped
from gateway.journal.state import StoredState

CUT_OFF = "cut-off"
# Bytes of journal between snapshots. Each holds only what has changed, so none takes long.
BYTES_TO_A_SNAPSHOT = 1 << 22
DELTAS_TO_A_BATCH = 256  # they are added to the next snapshot together, while that code is in the cache
log = logging.getLogger("pitsim")


def create(folder: Path, opening: Opening) -> None:
    write_privately(folder / JOURNAL, MAGIC + framed(opening))


def cut_off(path: Path, offset: int) -> Path | None:
    """Ends a file at an offset. Returns where the bytes after it have been kept, if there were any."""
    with mapped(path) as content:
        rest = content[offset:]
    if not rest:
        return None
    names = (path.parent / CUT_OFF / f"{number}-{path.name}-from-{offset}" for number in count(1))
    aside = next(name for name in names if not name.exists())
    aside.parent.mkdir(0o700, exist_ok=True)
    write_privately(aside, rest)
    with path.open("r+b") as file:
        file.truncate(offset)
    return aside


class Journal:
    """Appends to a folder whose history has just been read."""

    def __init__(self, history: History, syncs: bool) -> None:
        self.folder, self.opening, self.days = history.folder, history.opening, list(history.days)
        self.syncs = syncs
        self.size, self.crc = history.end, history.crc
        self.recent, self.covered = history.recent, history.covered
        self.since = history.covered  # unlike `covered`, it stays behind if a snapshot cannot be written
        # Stored, but not yet in `recent` and `crc`
        self.batch: list[Delta] = []
        self.batch_records: list[bytes] = []
        if aside := cut_off(history.path, self.size):
            torn = f"{history.path} ends in a torn record at offset {self.size}"
            log.warning("%s; its %d bytes are cut off, and kept as %s", torn, history.torn, aside)
        cut_off(self.folder / SNAPSHOTS, history.snapshots_end)
        for day in history.half_closed:
            self.give_up_closing(day)
        self._open()

    def append(self, delta: Delta) -> None:
        """Raises OSError if it is not stored."""
        record = framed(delta)
        try:
            written = self.write(record) or 0
            while written < len(record):
                written += self.write(record[written:]) or 0
            if self.syncs:
                sync(self.file.fileno())
        except OSError:
            self.file.truncate(self.size)
            raise
        self.size += len(record)
        self.batch.append(delta)
        self.batch_records.append(record)

    def snapshot_if_due(self) -> None:
        if self.size - self.covered >= BYTES_TO_A_SNAPSHOT:
            self.snapshot()
        elif len(self.batch) >= DELTAS_TO_A_BATCH:
            self._take_in_batch()

    def snapshot(self) -> None:
        """It is not synced: losing it only slows a start."""
        self._take_in_batch()
        if self.recent.now is None:
            return
        delta, end = self.recent.as_delta(), self.snapshots.seek(0, os.SEEK_END)
        delta.covers, delta.crc, delta.day, delta.since = self.size, self.crc, len(self.days), self.since
        record = framed(delta)
        try:
            if self.snapshots.write(record) != len(record):
                raise OSError("the disk is full")
            self.recent, self.since = StoredState(), self.size
        except OSError as error:
            log.warning("a snapshot could not be written: %s", error)
            self.snapshots.truncate(end)
        self.covered = self.size

    def close_day(self, day: ClosedDay, opening: Opening, carried: Delta) -> None:
        """Gives the journal to a day whose register has been written, and starts the next.

        The day has closed at the instant at which the new journal takes the old one's name, and not at all before it.
        """
        path, content = self.folder / JOURNAL, MAGIC + framed(opening) + framed(carried)
        self.close()  # Windows cannot replace a file that is open
        try:
            try:
                os.link(path, day.plain)
            except OSError:  # not every file system has links
                shutil.copy(path, day.plain)
                with day.plain.open("r+b") as copy:
                    sync(copy.fileno())
            sync_folder(day.plain.parent)
            write_privately(path, content)
            self.opening, self.size, self.crc = opening, len(content), crc32(content)
            self.days.append(day)
            self.recent, self.covered, self.batch, self.batch_records = StoredState(), 0, [], []
            self.since = 0
            self.recent.add(carried)
            write_privately(self.folder / SNAPSHOTS, b"")  # a new file, since a reader may have the old one mapped
        finally:
            self._open()

    def give_up_closing(self, day: ClosedDay) -> None:
        """Removes the files of a day that has not closed. The journal still has all that they hold."""
        day.plain.unlink(missing_ok=True)
        day.register.unlink(missing_ok=True)

    def close(self) -> None:
        try:
            sync(self.file.fileno())
        finally:
            self.file.close()
            self.snapshots.close()

    def _open(self) -> None:
        self.file = (self.folder / JOURNAL).open("ab", buffering=0)
        self.write = self.file.write
        (self.folder / SNAPSHOTS).touch(0o600)
        self.snapshots = (self.folder / SNAPSHOTS).open("r+b", buffering=0)

    def _take_in_batch(self) -> None:
        for delta in self.batch:
            self.recent.add(delta)
        self.crc = crc32(b"".join(self.batch_records), self.crc)
        self.batch, self.batch_records = [], []
