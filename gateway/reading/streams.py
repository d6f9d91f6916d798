"""A file's content a piece at a time, whether it is plain or compressed. Errors leave the file's name to the caller."""

import gzip
import os
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, partial
from io import BufferedReader, BytesIO, FileIO
from pathlib import Path
from typing import Any, BinaryIO

from engine import limits
from engine.errors import InputError
from gateway.reading.encodings import as_utf8

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

PIECE = 1 << 20
PACKED_PIECE = 1 << 17
LEAST_UNPACKED_APART = 1 << 19  # bytes of a compressed file, from which a thread is worth its start
QSH_SIGNATURE = b"QScalp History Data"
WORKBOOK = b"PK\x03\x04"


class CountedFile(FileIO):
    """It knows how much has been read, which a pipe cannot tell."""

    done = 0

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer) or 0
        self.done += size
        return size


class Stream:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.done = 0  # out of `size`, for showing progress
        self.size = 0
        self.stored = 0  # bytes of the file as stored, as far as is known
        self.converted_size = 0

    def is_pipe(self) -> bool:
        return self.path.is_fifo() or self.path.is_char_device()

    @cached_property
    def start(self) -> bytes:
        """The first bytes, to tell the format by.

        Empty for a pipe, which can be read only once and is taken for text.
        """
        return b"" if self.is_pipe() else next(Stream(self.path).pieces(), b"")

    def pieces(self) -> Iterator[bytes]:
        try:
            raw = CountedFile(self.path)
            file: BufferedReader = BufferedReader(raw)
            with file:
                self.size = os.fstat(file.fileno()).st_size
                unpacked = 0
                for piece in self._unpack(file):
                    self.done, self.stored = min(raw.done, self.size), raw.done
                    self.check_expansion(unpacked := unpacked + len(piece))
                    yield piece
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None

    def text(self, code_page: str | None = None) -> Iterator[bytes]:
        """Whole rows of CSV, as UTF-8 with no byte-order mark."""
        rest = b""
        for piece in as_utf8(self.pieces(), self.path, code_page):
            rest += piece
            check_first_line(rest)
            cut = end_of_rows(rest)
            if cut:
                yield rest[:cut]
                rest = rest[cut:]
            if len(rest) > limits.MAX_ROW_BYTES:
                raise InputError(f"is over {limits.MAX_ROW_BYTES:,} bytes long, or opens a quote that is never closed")
        yield rest

    def whole(self) -> BinaryIO:
        """The content as a seekable file, for a format whose index is at its end.

        A compressed file is unpacked whole.
        """
        with self.path.open("rb") as file:
            self.stored, is_plain = os.fstat(file.fileno()).st_size, file.read(4) == self.start[:4]
        return self.path.open("rb") if is_plain else BytesIO(b"".join(self.pieces()))

    def converted(self, text: bytes) -> bytes:
        """Counts the text that a compact format has been turned into."""
        self.converted_size += len(text)
        self.check_expansion(self.converted_size)
        return text

    def check_expansion(self, unpacked: int) -> None:
        if unpacked > limits.FREE_EXPANSION + limits.MAX_EXPANSION * self.stored:
            problem = f"expands to more than {limits.MAX_EXPANSION} times its size, which is the limit"
            raise InputError(f"{problem}; if it is sound, unpack it or save it as plain CSV")

    def _unpack(self, file: BufferedReader) -> Iterator[bytes]:
        read = unpacker(file)
        try:
            if read != file.read and self.size >= LEAST_UNPACKED_APART:
                yield from read_ahead(read)
            else:
                yield from iter(partial(read, PIECE), b"")
        except EOFError:
            raise InputError(f"the compressed data stops early, at byte {self.size}; it was cut short") from None
        except (zlib.error, zstd.ZstdError, gzip.BadGzipFile) as error:
            raise InputError(f"the compressed data is damaged after byte {self.done} ({error})") from None


def unpacker(file: BufferedReader) -> Callable[[int], bytes]:
    start = file.peek()
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file).read
    if start.startswith(b"\x28\xb5\x2f\xfd") or start[1:4] == b"\x2a\x4d\x18":  # a frame, or one to skip
        return zstd_reader(file)
    if start.startswith(WORKBOOK) and file.seekable() and (read := only_member(file)):
        return read
    try:
        is_deflated = zlib.decompressobj(-15).decompress(start, len(QSH_SIGNATURE)) == QSH_SIGNATURE
    except zlib.error:
        is_deflated = False
    return inflater(file) if is_deflated else file.read


def read_ahead(read: Callable[[int], bytes]) -> Iterator[bytes]:
    """Another core unpacks the next pieces while this one is decoded. The first may be all that is wanted."""
    if piece := read(PIECE):
        yield piece
        with ThreadPoolExecutor(1) as pool:
            coming = deque(pool.submit(read, PIECE) for _ in range(2))
            while piece := coming.popleft().result():
                coming.append(pool.submit(read, PIECE))
                yield piece


def zstd_reader(file: BufferedReader) -> Callable[[int], bytes]:
    """`ZstdFile` works in small steps, and would wait for the interpreter's lock after each."""
    frame = zstd.ZstdDecompressor()

    def read(size: int) -> bytes:
        nonlocal frame
        parts: list[bytes] = []
        while size:
            if frame.eof:
                if not (packed := frame.unused_data or file.read(PACKED_PIECE)):
                    break
                frame = zstd.ZstdDecompressor()
            elif not (packed := file.read(PACKED_PIECE) if frame.needs_input else b"") and frame.needs_input:
                raise EOFError
            parts.append(frame.decompress(packed, size))
            size -= len(parts[-1])
        return b"".join(parts)

    return read


def only_member(file: BufferedReader) -> Callable[[int], bytes] | None:
    """A function that reads a zip archive's only file. None for a workbook, which is a zip archive too."""
    import zipfile

    try:
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        names = []
    if not names or any(name.endswith(".xml") for name in names):
        file.seek(0)
        return None
    if len(names) > 1:
        raise InputError(f"is a zip archive of {len(names):,} files; unpack it, and give those that you want")
    member = cache(partial(archive.open, names[0]))

    def read(size: int) -> bytes:
        try:
            return member().read(size)
        except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
            raise InputError(f"the zip archive cannot be unpacked ({error})") from None

    return read


def inflater(file: BufferedReader) -> Callable[[int], bytes]:
    """Raw deflate, which has no header. Only QSH files come so."""
    state = zlib.decompressobj(-15)

    def read(size: int) -> bytes:
        while not state.eof:
            packed = state.unconsumed_tail or file.read(size)
            if piece := state.decompress(packed, size):
                return piece
            if not packed:
                raise EOFError
        return b""

    return read


def check_first_line(text: bytes) -> None:
    """Only a line that began in an earlier piece can be too long."""
    if len(text) > limits.MAX_ROW_BYTES and all(text.find(end, 0, limits.MAX_ROW_BYTES + 1) < 0 for end in b"\r\n"):
        raise InputError(f"is over {limits.MAX_ROW_BYTES:,} bytes long")


def end_of_rows(text: bytes) -> int:
    """Where the last row ends that is certainly whole, or 0."""
    ending = b"\n" if b"\n" in text else b"\r"
    last = text.rfind(ending, 0, len(text) - (ending == b"\r")) + 1
    if b'"' not in text:
        return last
    # A quote opens a cell only at its start, so a stray one, as in 5", is told from a real one by what precedes it.
    at = 0
    while (at := text.find(b'"', at, last)) >= 0:
        before = at
        while before and text[before - 1] == ord(" "):
            before -= 1
        if not before or text[before - 1] in b',;\t|\r\n"':
            closing = text.find(b'"', at + 1, last)
            if closing < 0:
                return end_of_rows(text[:at])
            at = closing
        at += 1
    return last
