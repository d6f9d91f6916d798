"""Decoded events in a scratch file, so that a recording is decoded once however many runs play it."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from gateway.recordings.reader import EVENT, Rows

MOST_BYTES = 1 << 31  # and at most a quarter of the free space. A file that does not fit is decoded for each run
Batch = tuple[int, int]  # its offset and its size


class Spool:
    """One file serves all of a recording's, which may be more than a process can keep open."""

    def __init__(self) -> None:
        self.file: IO[bytes] | None = None
        self.size = self.room = 0
        with suppress(OSError):
            if hasattr(os, "preadv"):  # which processes that share the file can call together
                self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self.file.close)
                self.room = min(MOST_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 4)

    def keep(self, events: Rows) -> Batch | None:
        """None if there is no room."""
        content = np.ascontiguousarray(events).view(np.uint8)
        with suppress(OSError):
            fits = self.size + len(content) <= self.room
            if self.file and fits and os.pwrite(self.file.fileno(), content.data, self.size) == len(content):
                self.size += len(content)
                return self.size - len(content), len(content)
        return None

    def give_back(self, batches: list[Batch]) -> None:
        """The latest ones, of a file that turned out not to fit."""
        if self.file and batches:
            self.size = self.file.truncate(batches[0][0])

    def read(self, batches: list[Batch]) -> Iterator[Rows]:
        for offset, size in batches:
            content = np.empty(size, np.uint8)
            if not self.file or os.preadv(self.file.fileno(), [content.data], offset) != size:
                raise OSError("a scratch file was cut short")
            yield content.view(EVENT)
