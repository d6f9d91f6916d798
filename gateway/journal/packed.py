"""A closed day's journal, compressed so that any part of it can be read alone.

The file is in Zstandard's seekable format: a frame for each MiB, and then a table of their sizes in a frame that
decompressors pass over. So `zstd -d` gives the journal back.
"""

import struct
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

from engine.errors import InputError
from gateway.journal.records import Content
from gateway.reading.streams import zstd

BLOCK = 1 << 20
SKIPPABLE, SEEKABLE = 0x184D2A5E, 0x8F92EAB1
PAIR, FOOTER = struct.Struct("<II"), struct.Struct("<IBI")
OPTIONS: dict[int, int] = {zstd.CompressionParameter.compression_level: 7, zstd.CompressionParameter.checksum_flag: 1}


def packed(journal: Content) -> Iterator[bytes]:
    table = b""
    for start in range(0, len(journal), BLOCK):
        block = journal[start : start + BLOCK]
        yield (frame := zstd.compress(block, options=OPTIONS))
        table += PAIR.pack(len(frame), len(block))
    yield PAIR.pack(SKIPPABLE, len(table) + FOOTER.size) + table + FOOTER.pack(len(table) // PAIR.size, 0, SEEKABLE)


class Unpacked:
    """The journal's bytes, read a block at a time."""

    def __init__(self, file: Content, path: Path) -> None:
        self.file, self.path = file, path
        end = len(file) - FOOTER.size
        count, _, magic = FOOTER.unpack(file[end:]) if end > 0 else (0, 0, 0)
        if magic != SEEKABLE or count * PAIR.size > end:
            raise self._damaged()
        sizes = list(PAIR.iter_unpack(file[end - count * PAIR.size : end]))
        self.starts = [0, *accumulate(size for size, _ in sizes)]
        self.size = min(sum(size for _, size in sizes), count * BLOCK)
        self.index, self.block = -1, b""

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, span: slice, /) -> bytes:
        start, end, _ = span.indices(self.size)
        blocks = range(start // BLOCK, -(-end // BLOCK))
        return b"".join([self._block(each)[max(start - each * BLOCK, 0) : end - each * BLOCK] for each in blocks])

    def _block(self, index: int) -> bytes:
        if index != self.index:
            frame = zstd.ZstdDecompressor()
            try:
                block = frame.decompress(self.file[self.starts[index] : self.starts[index + 1]], BLOCK + 1)
            except zstd.ZstdError:
                raise self._damaged() from None
            if not frame.eof:
                raise self._damaged()
            self.index, self.block = index, block
        return self.block

    def _damaged(self) -> InputError:
        return InputError(f"{self.path}: is damaged; restore it from a backup")
