"""Senders' own ids for their orders, kept without a Python object for each.

An id is a 64-bit key. 0 is no id. Up to eight ASCII characters are the key themselves, so that most ids are
compared in one step; they are scrambled with their account's seed, since many accounts may use the same ones.
Any other id has a negative key that holds a hash of it and where its text is stored.
"""

from __future__ import annotations

from zlib import crc32

from engine import bits, rows
from engine.table import Table

MOVED_AT_A_TIME = 16  # slots moved by each `add`: enough to empty the old table long before the new one fills


def name_seed(account: str) -> int:
    """The seed that scrambles an account's ids. Bit 7 is set, as in no ASCII character, so no short id's key is 0."""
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
        return self._copy_text(source, key) if bits.rarely(key < 0) else key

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
        if key >= 0:
            return bits.word_bytes(key ^ seed if key else 0)
        # A word's lowest byte is its first in memory on every machine that the stored formats allow.
        return bits.bytes_at(self.words.address + 8 * (~key >> 31) + 1, self._length(key))

    def text(self, key: int, seed: int) -> str:
        return self.raw(key, seed).decode()

    def same(self, key: int, other: Ids, other_key: int) -> bool:
        """Whether two keys, each from its own store, name the same id. Both must belong to one account."""
        if not bits.rarely(key < 0 and other_key < 0):
            return key == other_key
        offset = 0
        size = self._size(key)
        # The first word holds the length, so the loop never reads past the shorter text.
        while offset < size and self._word(key, offset) == other._word(other_key, offset):
            offset += 1
        return offset == size

    def _copy_text(self, source: Ids, key: int) -> int:
        here = self.words.count
        for offset in range(source._size(key)):
            self._push(source._word(key, offset))
        return ~(here << 31 | ~key & 0x7FFF_FFFF)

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
        """How many words a long id takes."""
        return (self._length(key) >> 3) + 1

    def _push(self, word: int) -> None:
        index = rows.append(self.words)
        rows.chunk(self.words, index).word = word


class OpenIds:
    """Finds an open order by its account and id: a hash table with linear probing.

    A slot holds a fingerprint above an order number, or 0. When the table grows, its entries stay in the old one and
    move over a few with each `add`, so that no one order pays for them all.
    """

    def __init__(self, orders: Table, ids: Ids) -> None:
        self.orders = orders
        self.ids = ids
        self.count = 0
        self.slots = self.old = Table(rows.Slot, 64)
        self.room = 8
        self.unmoved = 0  # the old table's slots below this are still in use

    def find(self, account: int, ids: Ids, key: int) -> int:
        """The order's number, or 0."""
        if not key:
            return 0
        number = self._find_in(self.slots, account, ids, key)
        if bits.rarely(self.unmoved != 0) and not number:
            return self._find_in(self.old, account, ids, key)
        return number

    def prefetch_slot(self, key: int) -> None:
        bits.prefetch(rows.slot(self.slots, fingerprint_of(key) & self.slots.count - 1))
        if bits.rarely(self.unmoved != 0):
            bits.prefetch(rows.slot(self.old, fingerprint_of(key) & self.old.count - 1))

    def guess(self, key: int) -> int:
        """What `find` will probably give, without touching the order."""
        fingerprint = fingerprint_of(key)
        if bits.rarely(self.unmoved != 0) and fingerprint & self.old.count - 1 < self.unmoved:
            return self._guess_in(self.old, fingerprint)
        return self._guess_in(self.slots, fingerprint)

    def add(self, order: rows.Order, number: int) -> None:
        if bits.rarely(self.unmoved != 0):
            self._move_some()
        elif bits.rarely(self.count > self.room):
            self._grow()
        self._place(fingerprint_of(order.id) << 31 | number)
        self.count += 1

    def remove(self, order: rows.Order, number: int) -> None:
        entry = fingerprint_of(order.id) << 31 | number
        if bits.rarely(not self._remove_from(self.slots, entry)):
            self._remove_from(self.old, entry)
        self.count -= 1

    def _guess_in(self, slots: Table, fingerprint: int) -> int:
        """Looks at the first two slots only, to avoid a branch that would be mispredicted."""
        first = rows.slot(slots, fingerprint & slots.count - 1).entry
        second = rows.slot(slots, fingerprint + 1 & slots.count - 1).entry
        return bits.choose(second >> 31 == fingerprint, second & 0x7FFF_FFFF, first & 0x7FFF_FFFF)

    def _find_in(self, slots: Table, account: int, ids: Ids, key: int) -> int:
        fingerprint, mask = fingerprint_of(key), slots.count - 1
        index = fingerprint & mask
        while rows.slot(slots, index).entry:
            if rows.slot(slots, index).entry >> 31 == fingerprint:
                number = rows.slot(slots, index).entry & 0x7FFF_FFFF
                order = rows.order(self.orders, number)
                if order.account == account and ids.same(key, self.ids, order.id):
                    return number
            index = (index + 1) & mask
        return 0

    def _remove_from(self, slots: Table, entry: int) -> bool:
        mask = slots.count - 1
        gap = entry >> 31 & mask
        while bits.rarely(rows.slot(slots, gap).entry != entry):
            if not rows.slot(slots, gap).entry:
                return False
            gap = (gap + 1) & mask
        # Pull later entries back over the gap, so that no search stops short at it.
        index = (gap + 1) & mask
        while bits.rarely(rows.slot(slots, index).entry != 0):
            if (index - (rows.slot(slots, index).entry >> 31)) & mask >= (index - gap) & mask:
                rows.slot(slots, gap).entry = rows.slot(slots, index).entry
                gap = index
            index = (index + 1) & mask
        rows.slot(slots, gap).entry = 0
        return True

    def _place(self, entry: int) -> None:
        mask = self.slots.count - 1
        index = entry >> 31 & mask
        while bits.rarely(rows.slot(self.slots, index).entry != 0):
            index = (index + 1) & mask
        rows.slot(self.slots, index).entry = entry

    def _grow(self) -> None:
        size = 2 * self.slots.count
        self.old, self.slots = self.slots, Table(rows.Slot, size)
        self.unmoved = self.old.count
        # Probes are shortest in a sparse table, so it stays sparse until memory starts to matter.
        self.room = size // 8 if size < 1 << 16 else size // 2
        index = 0
        while rows.slot(self.old, index).entry:
            # Entries at the start may have wrapped round from the end, which is emptied first, so move them now.
            index += 1
        while index:
            index -= 1
            self._move(index)

    def _move_some(self) -> None:
        """Moves a few entries to the new table, from the end backwards, so that none is left behind an emptied slot."""
        for _ in range(min(MOVED_AT_A_TIME, self.unmoved)):
            self.unmoved -= 1
            self._move(self.unmoved)
        if not self.unmoved:
            self._drop_old()

    def _move(self, index: int) -> None:
        if rows.slot(self.old, index).entry:
            self._place(rows.slot(self.old, index).entry)
            rows.slot(self.old, index).entry = 0

    def _drop_old(self) -> None:
        self.old = self.slots


def fingerprint_of(key: int) -> int:
    return bits.mix(0, key & 0x7FFF_FFFF if key < 0 else key) >> 33
