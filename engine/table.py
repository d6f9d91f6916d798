"""A growing array of fixed-size rows, which compiled code, plain Python and NumPy all see in place."""

import ctypes
import mmap
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import bits, limits

HUGE_PAGE = 1 << 21
CAN_REMAP = hasattr(mmap, "MADV_HUGEPAGE")  # true only on Linux
MAP_NORESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000)  # Python names it from 3.13
SPARE_ROWS = 1 << 16
NONE_KEPT = np.zeros(0, np.int64)


class Table:
    """The first `count` rows start as zeros, and so do later ones if `zeroed`.

    Growing moves them, so never hold a row across `rows.append` or `reserve`.
    """

    def __init__(self, layout: Any, count: int = 0, zeroed: bool = True) -> None:
        self.layout = layout
        self.row_size = ctypes.sizeof(layout)
        self.count = 0
        self.capacity = 0
        self.buffer: NDArray[np.uint8] = np.zeros(0, np.uint8)
        self.pages: mmap.mmap | None = None  # the memory map behind a large table
        # After `forget`, the rows before `first` are zeros and take no memory, but for those in `kept`.
        self.first = 0
        self.kept: NDArray[Any] = NONE_KEPT
        self.zeroed = True
        self.reserve(count + 1)
        self.zeroed = zeroed
        self.count = count

    def reserve(self, more: int) -> None:
        needed = self.count + more
        if needed <= self.capacity:
            return
        if needed > limits.MAX_ROWS:
            raise MemoryError(f"a table cannot hold more than {limits.MAX_ROWS:,} rows")
        capacity = min(max(needed, self.capacity * 3 // 2), limits.MAX_ROWS)
        size, used = capacity * self.row_size, self.count * self.row_size
        if self.first:
            if not (CAN_REMAP and self._remap(size)):
                self._move_held(size, self.count)
            return
        if CAN_REMAP and size >= HUGE_PAGE // 2:
            size += -size % HUGE_PAGE
            if self._remap(size):
                return
            self.pages = fresh_pages(size)
            grown = np.frombuffer(self.pages, np.uint8)
        else:
            block = (np.zeros if self.zeroed else np.empty)(size + 64, np.uint8)
            start = -block.ctypes.data % 64  # rows start on a cache line
            grown = block[start : start + size]
        grown[:used] = self.buffer[:used]
        self._use(grown)

    def drop(self, count: int) -> None:
        """Takes away the first rows."""
        size = self.row_size
        self.buffer[: (self.count - count) * size] = self.buffer[count * size : self.count * size]
        self.count -= count

    def forget(self, first: int, kept: NDArray[Any] = NONE_KEPT) -> None:
        """Frees the memory of the rows before `first`, but for those in `kept`. Every row keeps its index."""
        if first:
            had, self.first, self.kept, self.count = self.count, first, kept.copy(), max(self.count, first)
            self._move_held((self.count + SPARE_ROWS) * self.row_size, had)

    def held(self) -> NDArray[Any]:
        """The indexes of a numbered table's rows that are not forgotten."""
        return np.concatenate([self.kept, np.arange(max(self.first, 1), self.count)])

    def adopt(self, rows: NDArray[Any]) -> None:
        """Makes an array of this layout the table's content, without a copy."""
        if rows.dtype.itemsize != self.row_size:
            raise TypeError(f"rows of {rows.dtype.itemsize} bytes do not fit {self.layout.__name__}")
        self.pages = None
        self._use(np.ascontiguousarray(rows).view(np.uint8))
        self.count = len(rows)

    def _move_held(self, size: int, count: int) -> None:
        """Moves what is held of the first `count` rows to new pages. A page that is never written takes no memory."""
        self.pages = fresh_pages(size, is_sparse=True)
        grown, kept = np.frombuffer(self.pages, np.uint8), self.kept[self.kept < count]
        old, new = (each[: count * self.row_size].reshape(-1, self.row_size) for each in (self.buffer, grown))
        new[kept], new[self.first :] = old[kept], old[self.first :]
        self._use(grown)

    def _remap(self, size: int) -> bool:
        """Grows the memory map without copying, so a large table grows without a stall. Returns whether it did.

        This fails while someone still holds an `array()` of the table.
        """
        if self.pages is None:
            return False
        self._use(np.zeros(0, np.uint8))
        try:
            with suppress(BufferError, OSError):
                self.pages.resize(size)
        finally:
            self._use(np.frombuffer(self.pages, np.uint8))
        return len(self.pages) == size

    def _use(self, buffer: NDArray[np.uint8]) -> None:
        self.capacity = min(len(buffer) // self.row_size, limits.MAX_ROWS)
        self.buffer = buffer
        self.address = buffer.ctypes.data
        self.view = (self.layout * self.capacity).from_buffer(buffer)

    def cut(self, start: int, end: int) -> bytes:
        """Some rows, as they lie in memory."""
        if not 0 <= start <= end <= self.capacity:
            raise IndexError(f"rows {start} to {end} are not all in the table")
        return bits.bytes_at(self.address + start * self.row_size, (end - start) * self.row_size)

    def copy(self) -> NDArray[Any]:
        """A copy of the rows in use. Faster than `array().copy()`, which goes field by field if rows have padding."""
        return np.frombuffer(self.array().view(np.uint8).copy().data, dtype_of(self.layout))

    def array(self) -> NDArray[Any]:
        """The rows in use, as a NumPy view."""
        return np.frombuffer(self.buffer.data, dtype_of(self.layout), self.count)


@cache
def dtype_of(layout: Any) -> Any:
    """NumPy takes as long to read a layout as to copy a megabyte."""
    return np.dtype(layout)


def fresh_pages(size: int, is_sparse: bool = False) -> mmap.mmap:
    try:
        if not CAN_REMAP:
            return mmap.mmap(-1, size)
        pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | MAP_NORESERVE * is_sparse)
    except OSError:
        raise MemoryError(f"there is no room for a table of {size:,} bytes") from None
    with suppress(OSError):
        # Huge pages make the first touch six times cheaper, but one row would then hold 2 MiB.
        pages.madvise(mmap.MADV_NOHUGEPAGE if is_sparse else mmap.MADV_HUGEPAGE)
    return pages
