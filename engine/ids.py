"""Senders' own ids for their orders, kept without a Python object for each."""

from __future__ import annotations

import numpy as np

from engine import bits, rows
from engine.table import Table


class Ids:
    """Texts packed end to end, each as a length byte and UTF-8, padded to whole 8-byte words.

    A text is known by the index of its first word. Index 0 is the empty text.
    """

    def __init__(self) -> None:
        self.words = Table(rows.Chunk, 1)

    def add(self, source: bytes, start: int, end: int) -> int:
        """Stores `source[start:end]`, which is at most MAX_NAME_BYTES long."""
        if start == end:
            return 0
        at = self.words.count
        word = end - start
        shift = 8
        for index in range(start, end):
            if shift == 64:
                self._push(word)
                word = shift = 0
            byte = source[index]
            word |= byte << shift
            shift += 8
        self._push(word)
        return at

    def copy(self, source: Ids, at: int) -> int:
        if not at:
            return 0
        here = self.words.count
        for index in range(at, at + source.size(at)):
            self._push(source.word(index))
        return here

    def clear(self) -> None:
        self.words.count = 1

    def word(self, index: int) -> int:
        return rows.chunk(self.words, index).word

    def size(self, at: int) -> int:
        """In words."""
        return ((self.word(at) & 255) >> 3) + 1

    def byte(self, at: int, offset: int) -> int:
        """Byte 0 is the length, and the text starts at byte 1."""
        return self.word(at + (offset >> 3)) >> (offset & 7) * 8 & 255

    def text(self, at: int) -> str:
        return bytes([self.byte(at, offset) for offset in range(1, self.byte(at, 0) + 1)]).decode()

    def same(self, at: int, other: Ids, other_at: int) -> bool:
        offset = 0
        size = self.size(at)
        # The first word holds the length, so the loop never reads past the shorter text.
        while offset < size and self.word(at + offset) == other.word(other_at + offset):
            offset += 1
        return offset == size

    def fingerprint(self, at: int, account: int) -> int:
        """31 bits of hash."""
        hashed = bits.mix(0, account)
        for index in range(at, at + self.size(at)):
            hashed = bits.mix(hashed, self.word(index))
        return bits.mix(hashed, 0) >> 33

    def _push(self, word: int) -> None:
        index = self.words.append()
        rows.chunk(self.words, index).word = word


class OpenIds:
    """Finds an open order by its account and id: a hash table with linear probing.

    A slot holds a fingerprint above an order number, or 0.
    """

    def __init__(self, orders: Table, ids: Ids) -> None:
        self.orders = orders
        self.ids = ids
        self.count = 0
        self._allocate(64)

    def find(self, account: int, ids: Ids, at: int) -> int:
        """The order's number, or 0."""
        if not at:
            return 0
        fingerprint = ids.fingerprint(at, account)
        index = fingerprint & self.mask
        while self.slots[index]:
            if self.slots[index] >> 31 == fingerprint:
                number = self.slots[index] & 0x7FFF_FFFF
                order = rows.order(self.orders, number)
                if order.account == account and ids.same(at, self.ids, order.id_at):
                    return number
            index = (index + 1) & self.mask
        return 0

    def add(self, number: int) -> None:
        # Probes are shortest in a sparse table, so stay sparse until memory starts to matter.
        if self.count > (self.mask >> 3 if self.mask < 65535 else self.mask >> 1):
            self._grow()
        self._place(self._entry(number))
        self.count += 1

    def remove(self, number: int) -> None:
        entry = self._entry(number)
        gap = entry >> 31 & self.mask
        while self.slots[gap] != entry:
            gap = (gap + 1) & self.mask
        # Pull later entries back over the gap, so that no search stops short at it.
        index = (gap + 1) & self.mask
        while self.slots[index]:
            if (index - (self.slots[index] >> 31)) & self.mask >= (index - gap) & self.mask:
                self.slots[gap] = self.slots[index]
                gap = index
            index = (index + 1) & self.mask
        self.slots[gap] = 0
        self.count -= 1

    def _entry(self, number: int) -> int:
        order = rows.order(self.orders, number)
        return self.ids.fingerprint(order.id_at, order.account) << 31 | number

    def _place(self, entry: int) -> None:
        index = entry >> 31 & self.mask
        while self.slots[index]:
            index = (index + 1) & self.mask
        self.slots[index] = entry

    def _allocate(self, size: int) -> None:
        self.slots = np.zeros(size, np.longlong).data
        self.mask = size - 1

    def _grow(self) -> None:
        old = self.slots
        self._allocate(2 * len(old))
        for index in range(len(old)):
            if old[index]:
                self._place(old[index])
