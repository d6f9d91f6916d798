"""The records of which a journal and its snapshots are made.

A record is its length, the CRC-32 of its content, the CRC-32 of those eight bytes, and then the content in MessagePack.
The head's own checksum tells a damaged length from a record that was cut short.
"""

from __future__ import annotations

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol
from zlib import crc32

import msgspec

from engine import bits
from engine.errors import InputError
from gateway.journal.format import FORMAT, Delta, Opening
from gateway.journal.validation import is_well_formed

JOURNAL, SNAPSHOTS = "journal", "snapshots"
MAGIC = b"pitsim journal\n\0"
HEAD = struct.Struct("<III")
encode = msgspec.msgpack.Encoder(enc_hook=str).encode
decode = msgspec.msgpack.Decoder(Delta).decode


class Content(Protocol):
    """A file's bytes."""

    def __len__(self) -> int: ...
    def __getitem__(self, span: slice, /) -> bytes: ...


class Damage(Exception):
    def __init__(self, offset: int, is_torn: bool) -> None:
        self.offset, self.is_torn = offset, is_torn


def framed(content: object) -> bytes:
    return with_head(encode(content))


def with_head(body: bytes) -> bytes:
    crc = crc32(body)
    sizes = bits.little_endian(crc << 32 | len(body), 8)
    return sizes + bits.little_endian(crc32(sizes), 4) + body


def records_in(data: Content, offset: int) -> Iterator[tuple[int, bytes]]:
    """Yields each record's end offset and content. Damage counts as a torn end if no whole record follows it."""
    while offset < len(data):
        head = data[offset : offset + HEAD.size]
        if len(head) < HEAD.size:
            raise Damage(offset, True)
        length, crc, own_crc = HEAD.unpack(head)
        if own_crc != crc32(head[:8]):
            raise Damage(offset, next_delta(data, offset + 1) is None)
        end = offset + HEAD.size + length
        body = data[offset + HEAD.size : end]
        if len(body) < length or crc32(body) != crc:
            raise Damage(offset, next_delta(data, end) is None)
        yield end, body
        offset = end


def deltas_in(data: Content, offset: int) -> Iterator[tuple[int, Delta]]:
    """Yields each delta with the offset at which its record ends."""
    for end, body in records_in(data, offset):
        try:
            delta = decode(body)
        except (msgspec.DecodeError, ValueError, RecursionError):
            raise Damage(offset, False) from None
        if not is_well_formed(delta):
            raise Damage(offset, False)
        yield end, delta
        offset = end


def readable_deltas(data: Content, start: int) -> Iterator[tuple[int, int, Delta]]:
    """Every whole delta from `start` on, with its own start and end, passing over any damage."""
    offset: int | None = start
    while offset is not None:
        try:
            for end, delta in deltas_in(data, offset):
                yield offset, end, delta
                offset = end
            return
        except Damage as damage:
            offset = next_delta(data, damage.offset + 1)


def next_delta(data: Content, start: int) -> int | None:
    """Where the first whole record from `start` on lies. Searches for the key `now`, with which every delta begins."""
    if not isinstance(data, bytes | mmap.mmap):  # a compressed journal's own checksums find its damage
        return None
    at = start + HEAD.size
    while (at := data.find(b"\xa3now", at + 1)) >= 0:
        for body in (at - 1, max(at - 3, start + HEAD.size)):  # a MessagePack map's own head has one byte, or three
            head = data[body - HEAD.size : body]
            length, crc, own_crc = HEAD.unpack(head)
            if own_crc == crc32(head[:8]) and crc == crc32(data[body : body + length]):
                return body - HEAD.size
    return None


def opening_of(journal: Content, path: Path) -> tuple[Opening, int]:
    """A journal's first record, and where it ends."""
    if journal[: len(MAGIC)] != MAGIC:
        raise damaged(path, 0)
    try:
        end, body = next(records_in(journal, len(MAGIC)))
        opening = msgspec.msgpack.decode(body, type=Opening)
    except (Damage, StopIteration, msgspec.DecodeError, ValueError, RecursionError):
        raise damaged(path, len(MAGIC)) from None
    if opening.format > FORMAT:
        newer = f"is in format {opening.format}, from pitsim {opening.release}"
        raise TooNew(f"{path}: {newer}; this release reads formats up to {FORMAT}")
    return opening, end


class TooNew(InputError):
    """A later release wrote the journal."""


def remedy(folder: Path) -> str:
    return f"restore the whole folder from a backup, or keep what is left with `pitsim recover {folder}`"


def damaged(path: Path, offset: int) -> InputError:
    folder = path.parent if path.name == JOURNAL else path.parent.parent
    return InputError(f"{path}: the record at offset {offset} is damaged; {remedy(folder)}")


def crc_of(data: Content, start: int, end: int, crc: int) -> int:
    for at in range(start, end, 1 << 20):
        crc = crc32(data[at : min(at + (1 << 20), end)], crc)
    return crc


@contextmanager
def mapped(path: Path) -> Iterator[Content]:
    """A file that is not there reads as empty."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        yield b""
        return
    with file:
        if not file.read(1):
            yield b""
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data
