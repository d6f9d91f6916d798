"""A closed day's journal, compressed so that any part of it can be read alone.

Records of one length mostly have one shape, and differ in a few counters and prices. So a block of about a MiB stores
each such group as the differences between neighbours, a byte of each record at a time, which takes a third off what
Zstandard achieves alone. The records' heads are left out, as they follow from the content.

A block is two Zstandard frames: its records' lengths and the groups, and then the other records. The file ends with an
ENTRY for each block, and the FOOTER.
"""

import struct
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np

from engine.errors import InputError
from gateway.journal.records import MAGIC, Content, records_in, with_head
from gateway.journal.validation import Unsound
from gateway.reading.streams import zstd

BLOCK = 1 << 20
LEAST_GROUP = 24  # records
ENTRY = struct.Struct("<IQQQ")  # the count of records, their size in the journal, and the sizes of the two frames
FOOTER, SIGNATURE = struct.Struct("<I8s"), b"pitsimz1"  # with the count of blocks
OPTIONS: dict[int, int] = {zstd.CompressionParameter.compression_level: 7, zstd.CompressionParameter.checksum_flag: 1}


def packed(journal: Content) -> Iterator[bytes]:
    """Raises Damage unless the journal is whole."""
    table, bodies, start = [], [], len(MAGIC)
    for end, body in records_in(journal, start):
        bodies.append(body)
        if end - start >= BLOCK or end == len(journal):
            frames = [zstd.compress(part, options=OPTIONS) for part in rearranged(bodies)]
            yield from frames
            table.append(ENTRY.pack(len(bodies), end - start, *map(len, frames)))
            bodies, start = [], end
    yield b"".join(table) + FOOTER.pack(len(table), SIGNATURE)


def rearranged(bodies: list[bytes]) -> tuple[bytes, bytes]:
    lengths = list(map(len, bodies))
    groups, others = [np.array(lengths, "<u4").view(np.uint8).reshape(-1, 4).T.tobytes()], []
    for length, places in by_length(lengths):
        content = b"".join([bodies[place] for place in places])
        if len(places) < LEAST_GROUP:
            others.append(content)
        else:
            rows = np.frombuffer(content, np.uint8).reshape(-1, length)
            groups.append(np.diff(rows, axis=0, prepend=np.uint8(0)).T.tobytes())
    return b"".join(groups), b"".join(others)


def restored(count: int, groups: bytes, others: bytes) -> bytes:
    """A block's records, as they were in the journal."""
    lengths = np.frombuffer(groups, np.uint8, 4 * count).reshape(4, -1).T.copy().view("<u4")
    records, in_groups, in_others = [b""] * count, 4 * count, 0
    for length, places in by_length(lengths.ravel().tolist()):
        size = length * len(places)
        if len(places) < LEAST_GROUP:
            content, in_others = others[in_others : in_others + size], in_others + size
        else:
            columns = np.frombuffer(groups, np.uint8, size, in_groups).reshape(length, -1)
            content, in_groups = columns.cumsum(axis=1, dtype=np.uint8).T.tobytes(), in_groups + size
        for index, place in enumerate(places):
            records[place] = with_head(content[index * length : (index + 1) * length])
    return b"".join(records)


def by_length(lengths: list[int]) -> list[tuple[int, list[int]]]:
    places = defaultdict(list)
    for place, length in enumerate(lengths):
        places[length].append(place)
    return sorted(places.items())


class Unpacked:
    """The journal's bytes, read a block at a time."""

    def __init__(self, file: Content, path: Path) -> None:
        self.file, self.path = file, path
        end = len(file) - FOOTER.size
        count, signature = FOOTER.unpack(file[end:]) if end > 0 else (0, b"")
        if signature != SIGNATURE or count * ENTRY.size > end:
            raise self._damaged()
        self.entries = list(ENTRY.iter_unpack(file[end - count * ENTRY.size : end]))
        # Of each block, and of the end: where it is in the journal, and where in this file.
        self.offsets = list(accumulate((entry[1] for entry in self.entries), initial=len(MAGIC)))
        self.places = list(accumulate((entry[2] + entry[3] for entry in self.entries), initial=0))
        if self.places[-1] != end - count * ENTRY.size or self.offsets[-1] >= 2**62:
            raise self._damaged()
        self.index, self.block = -1, b""

    def __len__(self) -> int:
        return self.offsets[-1]

    def __getitem__(self, span: slice, /) -> bytes:
        start, end, _ = span.indices(len(self))
        pieces = [MAGIC[start:end]]
        for index in range(max(bisect_right(self.offsets, start) - 1, 0), bisect_right(self.offsets, end - 1)):
            pieces.append(self._block(index)[max(start - self.offsets[index], 0) : end - self.offsets[index]])
        return b"".join(pieces)

    def _block(self, index: int) -> bytes:
        if index != self.index:
            count, size, first_size, _ = self.entries[index]
            frames = self.file[self.places[index] : self.places[index + 1]]
            try:
                block = restored(count, zstd.decompress(frames[:first_size]), zstd.decompress(frames[first_size:]))
            except (zstd.ZstdError, ValueError):
                raise self._damaged() from None
            if len(block) != size:
                raise self._damaged()
            self.index, self.block = index, block
        return self.block

    def _damaged(self) -> InputError:
        return Unsound(f"{self.path}: is damaged; restore that file from a backup")
