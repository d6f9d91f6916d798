"""The journal and its snapshots on disk.

Each is a file of records. A record is its length, the CRC-32 of its content, the CRC-32 of those eight bytes, and then
the content in MessagePack. The head's own checksum tells a damaged length from a record that was cut short.
"""

from __future__ import annotations

import logging
import mmap
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zlib import crc32

import msgspec
import numpy as np

from engine import bits
from engine.errors import InputError
from gateway.files import sync, uninterrupted
from gateway.journal.format import FORMAT, SESSION, Delta, Opening
from gateway.journal.state import StoredState
from gateway.journal.validation import is_well_formed

JOURNAL, SNAPSHOTS = "journal", "snapshots"
MAGIC = b"pitsim journal\n\0"
HEAD = struct.Struct("<III")
# Bytes of journal between snapshots. Each holds only what has changed, so none takes long.
BYTES_TO_A_SNAPSHOT = 1 << 22
DELTAS_TO_A_BATCH = 256  # adding them to the next snapshot together takes a quarter of the time
# A FIX message of ours. None has a data field, so no value holds a separator.
MESSAGE = re.compile(rb"8=[^\x01]+\x019=\d+\x0135=[^\x01]+\x0134=\d{1,18}\x01(?:[^\x01]+\x01){3,}?10=\d{3}\x01")
log = logging.getLogger("pitsim")
encode = msgspec.msgpack.Encoder(enc_hook=str).encode
decode = msgspec.msgpack.Decoder(Delta).decode
Content = bytes | mmap.mmap


class Damage(Exception):
    def __init__(self, offset: int, is_torn: bool) -> None:
        self.offset, self.is_torn = offset, is_torn


def framed(content: object) -> bytes:
    body = encode(content)
    crc = crc32(body)
    sizes = bits.little_endian(crc << 32 | len(body), 8)
    return sizes + bits.little_endian(crc32(sizes), 4) + body


def records(data: Content, offset: int) -> Iterator[tuple[int, bytes]]:
    """Yields each record's end offset and content. Damage counts as a torn end if no whole record follows it."""
    while offset < len(data):
        head = data[offset : offset + HEAD.size]
        if len(head) < HEAD.size:
            raise Damage(offset, True)
        length, crc, own_crc = HEAD.unpack(head)
        if own_crc != crc32(head[:8]):
            raise Damage(offset, not holds_a_record(data, offset + 1))
        end = offset + HEAD.size + length
        body = data[offset + HEAD.size : end]
        if len(body) < length or crc32(body) != crc:
            raise Damage(offset, not holds_a_record(data, end))
        yield end, body
        offset = end


def deltas_in(data: Content, offset: int) -> Iterator[tuple[int, Delta]]:
    """Yields each delta with the offset at which its record ends."""
    for end, body in records(data, offset):
        try:
            delta = decode(body)
        except (msgspec.DecodeError, ValueError, RecursionError):
            raise Damage(offset, False) from None
        if not is_well_formed(delta):
            raise Damage(offset, False)
        yield end, delta
        offset = end


def damaged(path: object, offset: int) -> InputError:
    return InputError(f"{path}: the record at offset {offset} is damaged; restore the file from a backup")


def holds_a_record(data: Content, start: int) -> bool:
    """Whether a whole record lies after `start`. Searches for the key `now`, with which every delta begins."""
    at = start + HEAD.size
    while (at := data.find(b"\xa3now", at + 1)) >= 0:
        head = data[at - 1 - HEAD.size : at - 1]
        length, crc, own_crc = HEAD.unpack(head)
        if own_crc == crc32(head[:8]) and crc == crc32(data[at - 1 : at - 1 + length]):
            return True
    return False


@contextmanager
def mapped(path: Path) -> Iterator[Content]:
    if not path.exists() or not path.stat().st_size:
        yield b""
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data


class History:
    """All that a data folder holds. Reading it changes nothing, so a server may be running on it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        self.state = StoredState(self.path)
        self.recent = StoredState()  # since the last snapshot
        self.covered = self.snapshots_end = 0
        if not self.path.is_file():
            raise InputError(f"{folder}: is no data folder of pitsim's; it has no {JOURNAL}")
        with mapped(folder / SNAPSHOTS) as snapshots, mapped(self.path) as journal:
            self.opening, self.start = self._opening(journal)
            self.crc = self._read_snapshots(snapshots, journal)
            self.end = max(self.covered, self.start)
            try:
                for self.end, delta in deltas_in(journal, self.end):  # noqa: B020
                    self.state.add(delta)
                    self.recent.add(delta)
            except Damage as damage:
                if not damage.is_torn:
                    raise damaged(self.path, damage.offset) from None
            self.torn = len(journal) - self.end
            self.crc = crc_of(journal, self.covered, self.end, self.crc)

    def deltas(self) -> Iterator[Delta]:
        with mapped(self.path) as journal:
            try:
                for end, delta in deltas_in(journal, self.start) if self.start < self.end else ():
                    yield delta
                    if end >= self.end:
                        return
            except Damage as damage:
                raise damaged(self.path, damage.offset) from None

    def _opening(self, journal: Content) -> tuple[Opening, int]:
        if journal[: len(MAGIC)] != MAGIC:
            raise damaged(self.path, 0)
        try:
            end, body = next(records(journal, len(MAGIC)))
            opening = msgspec.msgpack.decode(body, type=Opening)
        except (Damage, StopIteration, msgspec.DecodeError, ValueError, RecursionError):
            raise damaged(self.path, len(MAGIC)) from None
        if opening.format > FORMAT:
            newer = f"is in format {opening.format}, from pitsim {opening.release}"
            raise InputError(f"{self.path}: {newer}; this release reads formats up to {FORMAT}")
        return opening, end

    def _read_snapshots(self, snapshots: Content, journal: Content) -> int:
        """Reads snapshots up to the first bad one, since the journal has the same data. Returns the CRC so far."""
        crc = 0
        try:
            for end, delta in deltas_in(snapshots, 0):
                if not self.covered < delta.covers <= len(journal):
                    break
                if crc_of(journal, self.covered, delta.covers, crc) != delta.crc:
                    break
                self.state.add(delta)
                self.covered, self.snapshots_end, crc = delta.covers, end, delta.crc
        except Damage as damage:
            if not damage.is_torn:
                log.warning("%s is damaged at offset %d; the journal is read instead", SNAPSHOTS, damage.offset)
        return crc


def crc_of(data: Content, start: int, end: int, crc: int) -> int:
    for at in range(start, end, 1 << 20):
        crc = crc32(data[at : min(at + (1 << 20), end)], crc)
    return crc


def create(folder: Path, opening: Opening) -> None:
    (folder / SNAPSHOTS).unlink(missing_ok=True)
    write_privately(folder / JOURNAL, MAGIC + framed(opening))


def write_privately(path: Path, content: bytes) -> None:
    """Whole or not at all, and readable by its owner alone."""
    scratch = path.with_name(f".{path.name}.partial")
    scratch.unlink(missing_ok=True)
    with uninterrupted():
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            sync(file.fileno())
        scratch.replace(path)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


class Journal:
    """Appends to a folder whose history has just been read."""

    def __init__(self, history: History, syncs: bool) -> None:
        self.syncs = syncs
        self.size, self.crc = history.end, history.crc
        self.recent, self.covered = history.recent, history.covered
        if history.torn:
            log.warning(
                "%s ends in a torn record at offset %d; its %d bytes are cut off", history.path, self.size, history.torn
            )
        self.file = history.path.open("a+b", buffering=0)
        self.file.truncate(self.size)
        self.write = self.file.write
        # Stored, but not yet in `recent` and `crc`
        self.batch: list[Delta] = []
        self.batch_records: list[bytes] = []
        path = history.path.with_name(SNAPSHOTS)
        path.touch(0o600)
        self.snapshots = path.open("r+b", buffering=0)
        self.snapshots.truncate(history.snapshots_end)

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
        """A snapshot is not synced: losing it only slows a start."""
        is_due = self.size - self.covered >= BYTES_TO_A_SNAPSHOT
        if is_due or len(self.batch) >= DELTAS_TO_A_BATCH:
            for delta in self.batch:
                self.recent.add(delta)
            self.crc = crc32(b"".join(self.batch_records), self.crc)
            self.batch, self.batch_records = [], []
        if is_due:
            delta, end = self.recent.as_delta(), self.snapshots.seek(0, os.SEEK_END)
            delta.covers, delta.crc = self.size, self.crc
            record = framed(delta)
            try:
                if self.snapshots.write(record) != len(record):
                    raise OSError("the disk is full")
                self.recent = StoredState()
            except OSError as error:
                log.warning("a snapshot could not be written: %s", error)
                self.snapshots.truncate(end)
            self.covered = self.size

    def sent(self, offset: int, session: int, name: str) -> list[bytes]:
        """The FIX messages to a session that the record at an offset holds."""
        try:
            self.file.seek(min(offset, self.size))
            head = self.file.read(HEAD.size)
            length = min(int.from_bytes(head[:4], "little"), self.size)
            delta = next(deltas_in(head + self.file.read(length), 0))[1]
        except (Damage, StopIteration):
            raise damaged(self.file.name, offset) from None
        content, start = b"".join([message for _, message in delta.sent.get(name, ())]), 0
        for its_session, size in np.frombuffer(delta.sessions, SESSION)[["session", "size"]].tolist():
            if its_session == session:
                content = delta.messages[start : start + size]
            start += size
        messages: list[bytes] = MESSAGE.findall(content)
        if not messages or sum(map(len, messages)) != len(content):
            raise damaged(self.file.name, offset)
        return messages

    def close(self) -> None:
        try:
            sync(self.file.fileno())
        finally:
            self.file.close()
            self.snapshots.close()
