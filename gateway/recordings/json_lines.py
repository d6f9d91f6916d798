"""What the readers of a venue's stream share: a line for each message, perhaps after its time of receipt."""

import re
from collections.abc import Iterator

from engine import limits
from engine.errors import InputError
from gateway.reading.encodings import as_utf8
from gateway.recordings.homes import CRYPTO
from gateway.recordings.level_reader import LevelReader


def starts_with_json(start: bytes, wanted: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*(\d+ +)?\{", start) and re.search(wanted, start[: 1 << 18]))


class JsonLines(LevelReader):
    """Messages are put in the order in which the exchange made them, since each kind comes by a way of its own."""

    home = CRYPTO

    def whole_lines(self) -> Iterator[bytes]:
        """Each piece ends with a line's end."""
        rest = b""
        for piece in as_utf8(self.stream.pieces(), self.path, "utf-8"):
            cut = piece.rfind(b"\n") + 1
            if cut:
                yield b"".join([rest, memoryview(piece)[:cut]])
            rest = piece[cut:] if cut else rest + piece
            if len(rest) > limits.MAX_ROW_BYTES:
                raise InputError(f"the line after it is over {limits.MAX_ROW_BYTES:,} bytes long")
        if rest:
            yield rest + b"\n"

    def note_sequence(self, series: int, starts_after: int, ends_with: int) -> None:
        """Update ids show whether a file with no snapshot carries on from another. A negative one is none."""
        if starts_after >= 0:
            self.starts_after[self.series[series]] = starts_after
        if ends_with >= 0:
            self.ends_with[self.series[series]] = ends_with
