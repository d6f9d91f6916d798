"""Finds an account's holding in a series by their two indexes."""

from __future__ import annotations

from engine import bits, rows
from engine.accounts import Holding
from engine.table import Table


class HoldingIndex:
    """A hash table of rows, which `Lookahead` can fetch early, as it cannot the insides of a dict.

    A slot holds a pair's key above its place in `holdings`. A pair keeps its place when its holding is dropped.
    """

    def __init__(self) -> None:
        self.slots = Table(rows.Slot, 64)
        self.holdings: list[Holding | None] = [None]

    def place(self, key: int) -> int:
        """0 for a pair that has never had a holding."""
        return self._slot(key).entry & 0xFFF_FFFF

    def put(self, key: int, holding: Holding) -> None:
        place = self.place(key)
        if not place:
            place = len(self.holdings)
            self.holdings.append(None)
            if 2 * place > self.slots.count:
                self._grow()
            self._slot(key).entry = key << 28 | place
        self.holdings[place] = holding

    def prefetch_slot(self, key: int) -> None:
        bits.prefetch(rows.slot(self.slots, bits.mix(0, key) >> 33 & self.slots.count - 1))

    def _slot(self, key: int) -> rows.Slot:
        """The key's, or the empty one that it would take."""
        index = bits.mix(0, key) >> 33 & self.slots.count - 1
        while rows.slot(self.slots, index).entry and rows.slot(self.slots, index).entry >> 28 != key:
            index = index + 1 & self.slots.count - 1
        return rows.slot(self.slots, index)

    def _grow(self) -> None:
        old = self.slots
        self.slots = Table(rows.Slot, 4 * old.count)
        for index in range(old.count):
            entry = rows.slot(old, index).entry
            if entry:
                self._slot(entry >> 28).entry = entry


def pair_key(account: int, series: int) -> int:
    """35 bits hold it, by the limits on both."""
    return account << 14 | series
