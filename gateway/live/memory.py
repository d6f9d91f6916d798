"""Gives freed memory back to the system."""

import ctypes
import sys

trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """glibc would keep what the closing or reading of a day has used, which is more than the day itself."""
    if trim:
        trim(0)
