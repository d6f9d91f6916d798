"""Senders' own ids for their orders, kept without a Python object for each.

An id is a 64-bit key. 0 is no id. Up to eight ASCII characters are the key themselves, so that most ids are
compared in one step; they are scrambled with their account's seed, since many accounts may use the same ones.
Any other id has a negative key that holds a hash of it and where its text is stored.
"""

from __future__ import annotations

from zlib import crc32

from engine import bits, rows
from engine.table import Table


def name_seed(account: str) -> int:
    """No ASCII character has bit 7, so with that bit set no short id's key is 0."""
    return crc32(account.encode()) * 0x7FFF_FFED | 0x80


class Ids:
    """The texts of long ids, end to end in 8-byte words: a length byte, then UTF-8."""

    def __init__(self) -> None:
        self.words = Table(rows.Chunk, zeroed=False)

    def add(self, source: bytes, start: int, end: int, seed: int) -> int:
        """The key for `source[start:end]`, which is at most MAX_NAME_BYTES long."""
        if start == end:
            return 0
        word = 0
        for index in range(end - 1, start - 1, -1):
            byte = bits.byte(source, index)
            if end - start > 8 or not 0 < byte < 128:
                return self._store(source, start, end, seed)
            word = word << 8 | byte
        return word ^ seed

    def copy(self, source: Ids, key: int) -> int:
        """This store's key for an id from another."""
        if key >= 0:
            return key
        here = self.words.count
        for offset in range(source._size(key)):
            self._push(source._word(key, offset))
        return ~(here << 31 | ~key & 0x7FFF_FFFF)

    def clear(self) -> None:
        self.words.count = 0

    def byte(self, key: int, seed: int, offset: int) -> int:
        """A byte of an id's text, or -1 beyond its end."""
        if key >= 0:
            byte = (key ^ seed) >> offset * 8 & 255 if key and offset < 8 else 0
            return byte or -1
        if offset >= self._length(key):
            return -1
        offset += 1
        return self._word(key, offset >> 3) >> (offset & 7) * 8 & 255

    def raw(self, key: int, seed: int) -> bytes:
        found = bytearray()
        while self.byte(key, seed, len(found)) >= 0:
            found.append(self.byte(key, seed, len(found)))
        return bytes(found)

    def text(self, key: int, seed: int) -> str:
        return self.raw(key, seed).decode()

    def same(self, key: int, other: Ids, other_key: int) -> bool:
        """For two ids of one account."""
        if key >= 0 or other_key >= 0:
            return key == other_key
        offset = 0
        size = self._size(key)
        # The first word holds the length, so the loop never reads past the shorter text.
        while offset < size and self._word(key, offset) == other._word(other_key, offset):
            offset += 1
        return offset == size

    def _store(self, source: bytes, start: int, end: int, seed: int) -> int:
        here = self.words.count
        hashed = seed
        word = end - start
        shift = 8
        for index in range(start, end):
            if shift == 64:
                self._push(word)
                word = shift = 0
            byte = bits.byte(source, index)
            hashed = bits.mix(hashed, byte)
            word |= byte << shift
            shift += 8
        self._push(word)
        key = here << 31 | hashed >> 33
        return ~key

    def _word(self, key: int, offset: int) -> int:
        return rows.chunk(self.words, (~key >> 31) + offset).word

    def _length(self, key: int) -> int:
        return self._word(key, 0) & 255

    def _size(self, key: int) -> int:
        """In words."""
        return (self._length(key) >> 3) + 1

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

    def find(self, account: int, ids: Ids, key: int) -> int:
        """The order's number, or 0."""
        if not key:
            return 0
        fingerprint = self._fingerprint(key)
        index = fingerprint & self.mask
        while self._entry_at(index):
            if self._entry_at(index) >> 31 == fingerprint:
                number = self._entry_at(index) & 0x7FFF_FFFF
                order = rows.order(self.orders, number)
                if order.account == account and ids.same(key, self.ids, order.id):
                    return number
            index = (index + 1) & self.mask
        return 0

    def prefetch_slot(self, key: int) -> None:
        bits.prefetch(rows.slot(self.slots, self._fingerprint(key) & self.mask))

    def guess(self, key: int) -> int:
        """What `find` will probably give, without touching the order."""
        return self._entry_at(self._fingerprint(key) & self.mask) & 0x7FFF_FFFF

    def add(self, number: int) -> None:
        if self.count > self.room:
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

    def _fingerprint(self, key: int) -> int:
        return bits.mix(0, key if key >= 0 else key & 0x7FFF_FFFF) >> 33

    def _entry_at(self, index: int) -> int:
        return rows.slot(self.slots, index).entry

    def _entry_for(self, number: int) -> int:
        order = rows.order(self.orders, number)
        return self._fingerprint(order.id) << 31 | number

    def _place(self, entry: int) -> None:
        index = entry >> 31 & self.mask
        while self._entry_at(index):
            index = (index + 1) & self.mask
        rows.slot(self.slots, index).entry = entry

    def _allocate(self, size: int) -> None:
        self.slots = Table(rows.Slot, size)
        self.mask = size - 1
        # Probes are shortest in a sparse table, so it stays sparse until memory starts to matter.
        self.room = size // 8 if size < 1 << 16 else size // 2

    def _grow(self) -> None:
        old = self.slots
        self._allocate(2 * old.count)
        for index in range(old.count):
            if rows.slot(old, index).entry:
                self._place(rows.slot(old, index).entry)
