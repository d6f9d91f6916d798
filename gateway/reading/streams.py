"""A file's content a piece at a time, whether it is plain or compressed. Errors leave the file's name to the caller."""

import codecs
import gzip
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from io import BufferedReader
from itertools import chain
from pathlib import Path

from engine import limits
from engine.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PIECE = 1 << 20
QSH_SIGNATURE = b"QScalp History Data"


class Stream:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.done = 0  # bytes of the file as stored
        self.size = 0

    def pieces(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                self.size = os.fstat(file.fileno()).st_size
                yield from self._unpack(file)
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None

    def text(self) -> Iterator[bytes]:
        """Whole rows of CSV, as UTF-8 with no byte-order mark."""
        rest = b""
        for piece in as_utf8(self.pieces()):
            rest += piece
            cut = end_of_rows(rest)
            if cut:
                yield rest[:cut]
                rest = rest[cut:]
            if len(rest) > limits.MAX_ROW_BYTES:
                raise InputError(f"is over {limits.MAX_ROW_BYTES:,} bytes long, or opens a quote that is never closed")
        yield rest

    def _unpack(self, file: BufferedReader) -> Iterator[bytes]:
        read = unpacker(file)
        try:
            while piece := read(PIECE):
                self.done = file.tell() if self.size else 0  # a pipe has no size, and cannot tell
                yield piece
        except EOFError:
            raise InputError(f"the compressed data stops early, at byte {self.size}; it was cut short") from None
        except (zlib.error, zstd.ZstdError, gzip.BadGzipFile) as error:
            raise InputError(f"the compressed data is damaged after byte {self.done} ({error})") from None


def unpacker(file: BufferedReader) -> Callable[[int], bytes]:
    start = file.peek()
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file).read
    if start.startswith(b"\x28\xb5\x2f\xfd") or start[1:4] == b"\x2a\x4d\x18":  # a frame, or one to skip
        return zstd.ZstdFile(file).read
    try:
        is_deflated = zlib.decompressobj(-15).decompress(start, len(QSH_SIGNATURE)) == QSH_SIGNATURE
    except zlib.error:
        is_deflated = False
    return inflater(file) if is_deflated else file.read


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


def as_utf8(pieces: Iterator[bytes]) -> Iterator[bytes]:
    first = next(pieces, b"")
    encoding = "utf-16" if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)()
    for piece in chain([first.removeprefix(codecs.BOM_UTF8)], pieces, [b""]):
        try:
            is_plain = encoding == "utf-8" and piece.isascii() and not decoder.getstate()[0]
            yield piece if is_plain else decoder.decode(piece, final=not piece).encode()
        except UnicodeDecodeError as error:
            # The rows before the fault go first, so that whoever counts lines has reached it.
            yield error.object[: error.start].decode(encoding, errors="replace").encode()
            byte = error.object[error.start]
            raise InputError(f"byte {byte:#04x} is not {encoding.upper()} text; save the file as UTF-8") from None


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
        if not before or text[before - 1] in b',;\t\r\n"':
            closing = text.find(b'"', at + 1, last)
            if closing < 0:
                return end_of_rows(text[:at])
            at = closing
        at += 1
    return last
