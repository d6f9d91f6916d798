"""Who trades, what they hold, and the narrow link through which the engine reaches the clearing house."""

from __future__ import annotations

from engine import codes, reasons
from engine.book import Book
from engine.ids import name_seed


class Member:
    """A firm whose accounts share its limits."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.suspended = False
        self.accounts: list[Account] = []
        self.exposures: dict[Book, Exposure] = {}


class Exposure:
    """The longs and the shorts that a member's accounts could reach in one series, never netted."""

    def __init__(self) -> None:
        self.by_side = [0, 0]


class Account:
    """An account exists for any name that was ever used, known to the market or not."""

    def __init__(self, index: int, name: str, known: bool) -> None:
        self.index = index
        self.name = name
        self.seed = name_seed(name)
        self.known = known
        self.suspended = False
        self.member: Member | None = None
        self.holdings: dict[Book, Holding] = {}
        self.latest: Holding  # the holding used last, which saves a lookup while the account stays in one series
        self.latest_series = -1

    def stored(self) -> tuple[str, bool, bool, str | None]:
        return self.name, self.known, self.suspended, None if self.member is None else self.member.name


class Holding:
    """One account's position and open orders in one series."""

    def __init__(self, account: Account, book: Book) -> None:
        self.account = account
        self.book = book
        self.is_dropped = False
        self.position = 0
        self.open = [0, 0]  # resting quantity by side
        self.reducing = [0, 0]  # the part of `open` that is reduce-only
        self.waiting_stops = 0
        self.reduce_only: dict[int, None] | None = None  # resting reduce-only orders, oldest first, once it has any
        self.most_reducing = [0, 0]  # by side, an upper bound on the largest reduce-only order
        self.counted = [0, 0]  # its part of the member's exposure
        self.shared: Exposure | None = None
        if account.member is not None:
            self.shared = account.member.exposures.setdefault(book, Exposure())

    def exposure(self, side: int) -> int:
        """How far the position would be on a side if all its orders on that side filled."""
        return self.open[side] - self.reducible(side)

    def reducible(self, side: int) -> int:
        """How much an order on a side can trade before the position is flat; negative if it would add."""
        return self.position * (2 * side - 1)

    def add_open(self, side: int, quantity: int) -> None:
        self.open[side] += quantity
        if self.shared is not None:
            self._tell_member(self.shared)

    def add_position(self, quantity: int) -> None:
        self.book.open_interest += max(self.position + quantity, 0) - max(self.position, 0)
        self.position += quantity
        if self.shared is not None:
            self._tell_member(self.shared)

    def has_orders(self) -> bool:
        return self.open[codes.BUY] + self.open[codes.SELL] + self.waiting_stops > 0

    def forget(self) -> None:
        """Drops an empty holding, so that later checks do not pay for it."""
        del self.account.holdings[self.book]
        self.account.latest_series, self.is_dropped = -1, True

    def _tell_member(self, shared: Exposure) -> None:
        for side in range(2):
            exposure = max(self.exposure(side), 0)
            shared.by_side[side] += exposure - self.counted[side]
            self.counted[side] = exposure


class ClearingLink:
    """All that the engine knows of clearing. On its own it checks no funds and keeps no money."""

    def open_holding(self, account: Account, book: Book) -> Holding:
        return Holding(account, book)

    def check_funds(self, holding: Holding, side: int, quantity: int, flags: int) -> int:
        """Returns the reason why the account may not add `quantity` to its open orders, or NONE."""
        return reasons.NONE

    def record_trade(self, buyer: Holding, seller: Holding, price: int, quantity: int, maker_side: int) -> None:
        """Called for each trade, once both positions have changed."""

    def has_calls_to_make(self) -> bool:
        """Asked at the end of a command whose trades have set a book's CALLS_IN_DOUBT."""
        return False
