"""Senders' own ids for their orders, kept without a Python object for each."""

from __future__ import annotations

from zlib import crc32

from engine import bits, rows
from engine.table import Table


def name_seed(account: str) -> int:
    """Keeps the ids of different accounts apart in a hash table, though many may use the same ones."""
    return crc32(account.encode())


class Ids:
    """Texts packed end to end in 8-byte words: 4 bytes of hash, a length byte, then UTF-8.

    A text is known by the index of its first word. Index 0 is the empty text.
    """

    def __init__(self) -> None:
        self.words = Table(rows.Chunk, 1)

    def add(self, source: bytes, start: int, end: int, seed: int) -> int:
        """Stores `source[start:end]`, of at most MAX_NAME_BYTES. `seed` is from its account's `name_seed`."""
        if start == end:
            return 0
        hashed = bits.mix(0, seed)
        for index in range(start, end):
            hashed = bits.mix(hashed, bits.byte(source, index))
        at = self.words.count
        word = (end - start) << 32 | bits.mix(hashed, 0) >> 33
        shift = 40
        for index in range(start, end):
            if shift == 64:
                self._push(word)
                word = shift = 0
            byte = bits.byte(source, index)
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

    def length(self, at: int) -> int:
        return self.word(at) >> 32 & 255

    def size(self, at: int) -> int:
        """In words."""
        return (self.length(at) + 12) >> 3

    def byte(self, at: int, offset: int) -> int:
        offset += 5
        return self.word(at + (offset >> 3)) >> (offset & 7) * 8 & 255

    def text(self, at: int) -> str:
        return bytes([self.byte(at, offset) for offset in range(self.length(at))]).decode()

    def same(self, at: int, other: Ids, other_at: int) -> bool:
        offset = 0
        size = self.size(at)
        # The first word holds the length, so the loop never reads past the shorter text.
        while offset < size and self.word(at + offset) == other.word(other_at + offset):
            offset += 1
        return offset == size

    def fingerprint(self, at: int) -> int:
        return self.word(at) & 0x7FFF_FFFF

    def _push(self, word: int) -> None:
        index = rows.append(self.words)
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
        fingerprint = ids.fingerprint(at)
        index = fingerprint & self.mask
        while self._entry_at(index):
            if self._entry_at(index) >> 31 == fingerprint:
                number = self._entry_at(index) & 0x7FFF_FFFF
                order = rows.order(self.orders, number)
                if order.account == account and ids.same(at, self.ids, order.id_at):
                    return number
            index = (index + 1) & self.mask
        return 0

    def prefetch_slot(self, ids: Ids, at: int) -> None:
        bits.prefetch(rows.slot(self.slots, ids.fingerprint(at) & self.mask))

    def guess(self, ids: Ids, at: int) -> int:
        """What `find` will probably give, without touching the order."""
        return self._entry_at(ids.fingerprint(at) & self.mask) & 0x7FFF_FFFF

    def add(self, number: int) -> None:
        # Probes are shortest in a sparse table, so stay sparse until memory starts to matter.
        if self.count > (self.mask >> 3 if self.mask < 65535 else self.mask >> 1):
            self._grow()
        self._place(self._entry_for(number))
        self.count += 1

    def remove(self, number: int) -> None:
        entry = self._entry_for(number)
        gap = entry >> 31 & self.mask
        while self._entry_at(gap) != entry:
            gap = (gap + 1) & self.mask
        # Pull later entries back over the gap, so that no search stops short at it.
        index = (gap + 1) & self.mask
        while self._entry_at(index):
            if (index - (self._entry_at(index) >> 31)) & self.mask >= (index - gap) & self.mask:
                rows.slot(self.slots, gap).entry = self._entry_at(index)
                gap = index
            index = (index + 1) & self.mask
        rows.slot(self.slots, gap).entry = 0
        self.count -= 1

    def _entry_at(self, index: int) -> int:
        return rows.slot(self.slots, index).entry

    def _entry_for(self, number: int) -> int:
        order = rows.order(self.orders, number)
        return self.ids.fingerprint(order.id_at) << 31 | number

    def _place(self, entry: int) -> None:
        index = entry >> 31 & self.mask
        while self._entry_at(index):
            index = (index + 1) & self.mask
        rows.slot(self.slots, index).entry = entry

    def _allocate(self, size: int) -> None:
        self.slots = Table(rows.Slot, size)
        self.mask = size - 1

    def _grow(self) -> None:
        old = self.slots
        self._allocate(2 * old.count)
        for index in range(old.count):
            if rows.slot(old, index).entry:
                self._place(rows.slot(old, index).entry)
