"""What processing a flow produced, as NumPy structured arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine import codes, limits, reasons
from engine.book import Book
from engine.register import Register

ROWS_IN_CACHE = 2048


class Result:
    """The trades and refusals of one call to `Exchange.process`. Each array is built on first use."""

    def __init__(self, register: Register, first_trade: int, first_refusal: int) -> None:
        self._register = register
        self._trades = range(first_trade, register.trades.count)
        self._refusals = range(first_refusal, register.refusals.count)

    @cached_property
    def trades(self) -> NDArray[Any]:
        """The trades, with the fields of `Ack.trades`.

        `time` is in UTC, `price` is a Decimal, and `ticks` is the price in ticks.
        """
        register = self._register
        trades = register.trades.array()[self._trades.start : self._trades.stop]
        orders = register.orders.array()
        makers, takers = (trades[role].astype(np.int64) for role in ("maker", "taker"))
        series, ticks = orders["series"][takers], trades["price"].copy()  # takers lie in order, so this is quick
        accounts = [account.name for account in register.accounts]
        return structured(
            len(trades),
            number=np.arange(self._trades.start, self._trades.stop),
            time=trades["time"].view("datetime64[ns]"),
            series=spelled([book.code for book in register.books], series),
            price=decimal_prices(register.books, series, ticks),
            ticks=ticks,
            quantity=trades["quantity"].astype(np.int64),
            taker_side=spelled(codes.SIDES, orders["side"][takers]),
            maker_account=spelled(accounts, orders["account"][makers]),
            maker_number=makers,
            taker_account=spelled(accounts, orders["account"][takers]),
            taker_number=takers,
        )

    @cached_property
    def rejections(self) -> NDArray[Any]:
        """The refused commands, with the fields `line`, `time` (in UTC), `account` and `reason`."""
        refusals = self._register.refusals.array()[self._refusals.start : self._refusals.stop]
        return structured(
            len(refusals),
            line=refusals["line"].astype(np.int64),
            time=refusals["time"].astype("datetime64[ns]"),
            account=spelled([account.name for account in self._register.accounts], refusals["account"]),
            reason=spelled(["", *reasons.NAMES.values()], refusals["reason"]),
        )

    def __repr__(self) -> str:
        return f"<Result of {len(self._trades):,} trades and {len(self._refusals):,} rejections>"


class Coded(NamedTuple):
    """A column, as its few distinct values and each row's index into them."""

    values: NDArray[Any]
    indexes: NDArray[Any]


def decimal_prices(books: Sequence[Book], series: NDArray[Any], ticks: NDArray[np.int64]) -> Coded:
    """One Decimal serves all the trades at a price, in every series that has the same tick."""
    steps: dict[tuple[int, int], Book] = {}
    alike = np.array([steps.setdefault((book.tick_digits, book.tick_places), book).index for book in books], np.int64)
    keys = (ticks + limits.MAX_TICKS) * len(books) + alike[series]
    # Trades at one price come in runs, so only the first of each is looked up.
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    ordered = np.sort(keys[starts])
    distinct = ordered[np.diff(ordered, prepend=-1) != 0]
    prices = [books[key % len(books)].price(key // len(books) - limits.MAX_TICKS) for key in distinct.tolist()]
    return Coded(
        np.array(prices, object), np.searchsorted(distinct, keys[starts]).repeat(np.diff(starts, append=len(keys)))
    )


def spelled(words: Sequence[str], indexes: NDArray[Any]) -> Coded:
    return Coded(np.array(words, np.str_), indexes)


def structured(count: int, **columns: NDArray[Any] | Coded) -> NDArray[Any]:
    kinds = [(name, (each.values if isinstance(each, Coded) else each).dtype) for name, each in columns.items()]
    table = np.zeros(count, kinds)  # not `empty`, which is twenty times slower where a column holds objects
    for start in range(0, count, ROWS_IN_CACHE):
        part = slice(start, start + ROWS_IN_CACHE)
        for name, each in columns.items():
            table[name][part] = each.values.take(each.indexes[part]) if isinstance(each, Coded) else each[part]
    return table
