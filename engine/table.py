"""A growing array of fixed-size rows, which compiled code, plain Python and NumPy all see in place."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import limits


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
        row_size = self.row_size
        # NumPy asks for huge pages, which makes first touch six times cheaper. Rows start on a cache line.
        block = (np.zeros if self.zeroed else np.empty)(capacity * row_size + 64, np.uint8)
        start = -block.ctypes.data % 64
        grown = block[start : start + capacity * row_size]
        grown[: self.count * row_size] = self.buffer[: self.count * row_size]
        self._use(grown, capacity)

    def drop(self, count: int) -> None:
        """Takes away the first rows."""
        size = self.row_size
        self.buffer[: (self.count - count) * size] = self.buffer[count * size : self.count * size]
        self.count -= count

    def adopt(self, rows: NDArray[Any]) -> None:
        """Makes an array of this layout the table's content, without a copy."""
        if rows.dtype.itemsize != self.row_size:
            raise TypeError(f"rows of {rows.dtype.itemsize} bytes do not fit {self.layout.__name__}")
        self._use(np.ascontiguousarray(rows).view(np.uint8), len(rows))
        self.count = len(rows)

    def _use(self, buffer: NDArray[np.uint8], capacity: int) -> None:
        self.buffer = buffer
        self.memory = buffer.data
        self.address = buffer.ctypes.data
        self.view = (self.layout * capacity).from_buffer(buffer)
        self.capacity = capacity

    def cut(self, start: int, end: int) -> bytes:
        """Some rows, as they lie in memory."""
        return bytes(self.memory[start * self.row_size : end * self.row_size])

    def copy(self) -> NDArray[Any]:
        """The same as `array().copy()`, which goes field by field where rows have padding."""
        return np.frombuffer(self.array().view(np.uint8).copy().data, np.dtype(self.layout))

    def array(self) -> NDArray[Any]:
        """The rows in use, as a NumPy view."""
        return np.frombuffer(self.buffer.data, np.dtype(self.layout), self.count)
