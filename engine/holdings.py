"""Each account's position and open orders in each series, as rows. A holding's number is its row's index."""

from __future__ import annotations

from engine import bits, codes, rows
from engine.accounts import Account, Exposure
from engine.book import Book
from engine.table import Table


def reducible(holding: rows.Holding, side: int) -> int:
    """How much an order on a side can trade before the position is flat; negative if it would add."""
    return holding.position * (2 * side - 1)


def exposure(holding: rows.Holding, side: int) -> int:
    """How far the position would be on a side if all its orders on that side filled."""
    return holding.open[side] - reducible(holding, side)


def pair_hash(account: int, series: int) -> int:
    return bits.mix(0, account << 14 | series) >> 33


class HoldingExtras:
    """What only a holding with stops or reduce-only orders needs."""

    def __init__(self) -> None:
        self.waiting_stops = 0
        self.reduce_only: dict[int, None] = {}  # the resting ones, oldest first
        self.reducing = [0, 0]  # by side, the part of `open` that is reduce-only
        self.most_reducing = [0, 0]  # by side, an upper bound on the largest reduce-only order


class Holdings:
    """An account and a series keep their row when their holding is dropped, and have it again if they trade."""

    def __init__(self, accounts: list[Account], books: list[Book]) -> None:
        self.accounts, self.books = accounts, books
        self.table = Table(rows.Holding, 1)
        # A hash table with linear probing. A slot has a number in the bits of `mask`, and its hash above them.
        self.slots = Table(rows.Number, 64)
        self.mask = 63
        self.extras: dict[int, HoldingExtras] = {}

    def find(self, account: int, series: int) -> int:
        """The holding's number, or 0."""
        number = self._row_of(account, series)
        return 0 if rows.holding(self.table, number).flags & codes.DROPPED else number

    def open(self, account: Account, series: int, floor: int) -> int:
        """Starts a holding that `find` does not know, and returns its number."""
        number = self._row_of(account.index, series)
        if not number:
            if 2 * self.table.count > self.slots.count:
                self._grow()
            number = rows.append(self.table)
            self._index(account.index, series, number)
        older = self.newest(account)
        holding = rows.holding(self.table, number)
        holding.account, holding.series, holding.floor, holding.older = account.index, series, floor, older
        holding.flags = 0 if account.member is None else codes.OF_A_MEMBER
        account.newest_holding = number
        return number

    def drop(self, number: int) -> None:
        """Ends an empty holding, so that later checks do not pay for it."""
        holding = rows.holding(self.table, number)
        if holding.flags & codes.WITH_EXTRAS:
            del self.extras[number]
        holding.flags = codes.DROPPED
        account: Account = self.accounts[holding.account]
        account.latest_series, account.has_dropped = -1, True

    def newest(self, account: Account) -> int:
        """The holding that the account opened last, or 0. Each row's `older` leads on through the rest."""
        if account.has_dropped:
            account.has_dropped = False
            number = account.newest_holding = self._first_kept(account.newest_holding)
            while number:
                holding = rows.holding(self.table, number)
                number = holding.older = self._first_kept(holding.older)
        return account.newest_holding

    def add_open(self, number: int, side: int, quantity: int) -> None:
        holding = rows.holding(self.table, number)
        if bits.rarely(holding.flags & codes.OF_A_MEMBER):
            self._tell_member(holding, side, quantity)
        holding.open[side] += quantity

    def add_position(self, number: int, book: Book, quantity: int) -> None:
        holding = rows.holding(self.table, number)
        if bits.rarely(holding.flags & codes.OF_A_MEMBER):
            self._tell_member(holding, codes.BUY, quantity)
            self._tell_member(holding, codes.SELL, -quantity)
        book.open_interest += max(holding.position + quantity, 0) - max(holding.position, 0)
        holding.position += quantity

    def extras_of(self, number: int) -> HoldingExtras:
        holding = rows.holding(self.table, number)
        if not holding.flags & codes.WITH_EXTRAS:
            holding.flags |= codes.WITH_EXTRAS
            self.extras[number] = HoldingExtras()
        return self.extras[number]

    def reducing(self, number: int, side: int) -> int:
        """How much of the open quantity on a side is reduce-only."""
        return self.extras_of(number).reducing[side] if self._has_extras(number) else 0

    def has_orders(self, number: int) -> bool:
        holding = rows.holding(self.table, number)
        if holding.open[codes.BUY] or holding.open[codes.SELL]:
            return True
        return self._has_extras(number) and self.extras_of(number).waiting_stops > 0

    def rest_of_member(self, holding: rows.Holding, side: int) -> int:
        """The exposure of the member's other accounts."""
        return self._shared(holding).by_side[side] - max(exposure(holding, side), 0)

    def prefetch_slot(self, account: int, series: int) -> None:
        bits.prefetch(rows.number(self.slots, pair_hash(account, series) & self.mask))

    def guess(self, account: int, series: int) -> int:
        """What `find` will probably give, without touching the holding."""
        hashed = pair_hash(account, series)
        return rows.number(self.slots, self._probe(hashed, hashed)).number & self.mask

    def _probe(self, hashed: int, index: int) -> int:
        """The first slot from an index on that is empty or has this hash."""
        while True:
            entry = rows.number(self.slots, index & self.mask).number
            if not entry or not (entry ^ hashed) & ~self.mask:
                return index & self.mask
            index += 1

    def _row_of(self, account: int, series: int) -> int:
        hashed = index = pair_hash(account, series)
        while True:
            index = self._probe(hashed, index)
            number = rows.number(self.slots, index).number & self.mask
            holding = rows.holding(self.table, number)
            if not number or (holding.account == account and holding.series == series):
                return number
            index += 1

    def _index(self, account: int, series: int, number: int) -> None:
        hashed = index = pair_hash(account, series)
        while rows.number(self.slots, index & self.mask).number:
            index += 1
        rows.number(self.slots, index & self.mask).number = hashed & ~self.mask | number

    def _grow(self) -> None:
        self.slots = Table(rows.Number, 2 * self.slots.count)
        self.mask = self.slots.count - 1
        for number in range(1, self.table.count):
            self._index(rows.holding(self.table, number).account, rows.holding(self.table, number).series, number)

    def _first_kept(self, number: int) -> int:
        while rows.holding(self.table, number).flags & codes.DROPPED:
            number = rows.holding(self.table, number).older
        return number

    def _has_extras(self, number: int) -> bool:
        return rows.holding(self.table, number).flags & codes.WITH_EXTRAS != 0

    def _shared(self, holding: rows.Holding) -> Exposure:
        account: Account = self.accounts[holding.account]
        assert account.member is not None
        return account.member.exposure_in(self.books[holding.series])

    def _tell_member(self, holding: rows.Holding, side: int, change: int) -> None:
        shared, before = self._shared(holding), exposure(holding, side)
        shared.by_side[side] += max(before + change, 0) - max(before, 0)
