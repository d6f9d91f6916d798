"""Who trades, and the narrow link through which the engine reaches the clearing house."""

from __future__ import annotations

from engine import reasons
from engine.book import Book
from engine.ids import name_seed


class Member:
    """A firm whose accounts share its limits."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.suspended = False
        self.accounts: list[Account] = []
        self.exposures: dict[Book, Exposure] = {}

    def exposure_in(self, book: Book) -> Exposure:
        if book not in self.exposures:
            self.exposures[book] = Exposure()
        return self.exposures[book]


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
        self.newest_holding = 0  # see `Holdings.newest`
        self.has_dropped = False
        self.latest = 0  # the holding used last, which saves a lookup while the account stays in one series
        self.latest_series = -1

    def stored(self) -> tuple[str, bool, bool, str | None]:
        return self.name, self.known, self.suspended, None if self.member is None else self.member.name


class ClearingLink:
    """What the engine asks of the clearing house, beside the floors. A holding is given by its number."""

    def open_holding(self, account: Account, book: Book) -> int:
        raise NotImplementedError

    def check_funds(self, holding: int, side: int, quantity: int, flags: int) -> int:
        """Asked where the floor falls short. Returns why the account may not add `quantity` to its orders, or NONE."""
        return reasons.NONE

    def record_trade(self, book: Book, buyer: int, seller: int, price: int, quantity: int, maker_side: int) -> None:
        """Called for each trade, once both positions have changed."""

    def has_calls_to_make(self) -> bool:
        """Asked at the end of a command whose trades have set a book's CALLS_IN_DOUBT."""
        return False
