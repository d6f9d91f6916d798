"""What processing a flow produced, as NumPy structured arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import codes, reasons
from engine.register import Register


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
        makers, takers = (register.orders.array()[trades[role]] for role in ("maker", "taker"))
        prices = np.empty(len(trades), object)
        for series in np.unique(makers["series"]).tolist():
            here = makers["series"] == series
            ticks, which = np.unique(trades["price"][here], return_inverse=True)
            prices[here] = np.array([register.books[series].price(each) for each in ticks.tolist()])[which]
        accounts = [account.name for account in register.accounts]
        return structured(
            number=np.arange(self._trades.start, self._trades.stop),
            time=trades["time"].astype("datetime64[ns]"),
            series=spelled([book.code for book in register.books], makers["series"]),
            price=prices,
            ticks=trades["price"],
            quantity=trades["quantity"].astype(np.int64),
            taker_side=spelled(codes.SIDES, takers["side"]),
            maker_account=spelled(accounts, makers["account"]),
            maker_number=trades["maker"].astype(np.int64),
            taker_account=spelled(accounts, takers["account"]),
            taker_number=trades["taker"].astype(np.int64),
        )

    @cached_property
    def rejections(self) -> NDArray[Any]:
        """The refused commands, with the fields `line`, `time` (in UTC), `account` and `reason`."""
        refusals = self._register.refusals.array()[self._refusals.start : self._refusals.stop]
        return structured(
            line=refusals["line"].astype(np.int64),
            time=refusals["time"].astype("datetime64[ns]"),
            account=spelled([account.name for account in self._register.accounts], refusals["account"]),
            reason=spelled(["", *reasons.NAMES.values()], refusals["reason"]),
        )

    def __repr__(self) -> str:
        return f"<Result of {len(self._trades):,} trades and {len(self._refusals):,} rejections>"


def spelled(words: Sequence[str], indexes: NDArray[Any]) -> NDArray[np.str_]:
    return np.take(np.array(words, np.str_), indexes)


def structured(**columns: NDArray[Any]) -> NDArray[Any]:
    table = np.empty(len(columns["time"]), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table
