"""Gives freed memory back to the system."""

import ctypes
import sys

MUCH = 1 << 23  # bytes
trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """glibc would keep what a burst or the closing of a day has used, which can be more than the day itself."""
    if trim:
        trim(0)


class IdleRelease:
    """Releases freed memory in the first quiet moment after much has been written."""

    def __init__(self) -> None:
        self.written = self.released_at = 0

    def look(self, written: int) -> None:
        """Call it now and then, with the journal's size."""
        if written == self.written and abs(written - self.released_at) > MUCH:
            self.released_at = written
            release_freed_memory()
        self.written = written
