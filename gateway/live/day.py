"""One day's register, open or closed, with an index of its trades."""

from array import array
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from engine.register import Register
from gateway.journal.registers import Progress
from gateway.journal.state import StoredState

NONE_YET = 2**31 - 1


class Day:
    def __init__(self, register: Register, carried: Progress) -> None:
        self.register = register
        self.carried = carried  # what had filled, when the day began, of the orders that were carried into it
        self.state = StoredState()  # a closed day's `things`
        # The trades' numbers. They are indexed only when someone asks, so that matching pays nothing for it.
        self.by_account: defaultdict[int, array[int]] = defaultdict(partial(array, "i"))
        self.by_series: defaultdict[int, array[int]] = defaultdict(partial(array, "i"))
        # Likewise, each of the day's orders' first and last trades, so that its fills are found without a search.
        self.firsts: Any = np.zeros(0, np.int32)
        self.lasts: Any = np.zeros(0, np.int32)
        self.indexed = self.spanned = max(register.trades.first, 1)

    def trades_of(self, account: int) -> "array[int]":
        self.catch_up()
        return self.by_account.get(account) or array("i")

    def trades_in(self, series: int) -> "array[int]":
        self.catch_up()
        return self.by_series.get(series) or array("i")

    def last_quantity(self, series: int) -> int:
        """The series must have traded."""
        return int(self.register.trades.array()["quantity"][self.trades_in(series)[-1]])

    def turnover(self, number: int) -> int:
        """Of all an order's fills up to the end of this day, in ticks."""
        self._span_new_trades()
        trades, place = self.register.trades.array(), number - self.register.orders.first
        if place < 0:  # it was carried over, as few are
            trades = trades[max(self.register.trades.first, 1) :]
        else:
            first, last = (self.firsts[place], self.lasts[place]) if place < len(self.lasts) else (NONE_YET, 0)
            trades = trades[first : last + 1]
        own = trades[(trades["maker"] == number) | (trades["taker"] == number)]
        pairs = zip(own["price"].tolist(), own["quantity"].tolist(), strict=True)
        return self.carried.get(number, (0, 0))[1] + sum(int(price * quantity) for price, quantity in pairs)

    def _span_new_trades(self) -> None:
        trades, orders = self.register.trades, self.register.orders
        if self.spanned == trades.count:
            return
        if (lacking := orders.count - orders.first - len(self.lasts)) > 0:
            more = lacking + len(self.lasts) // 2
            self.firsts = np.append(self.firsts, np.full(more, NONE_YET, np.int32))
            self.lasts = np.append(self.lasts, np.zeros(more, np.int32))
        new, numbers = trades.array()[self.spanned :], np.arange(self.spanned, trades.count, dtype=np.int32)
        for role in ("maker", "taker"):
            is_todays = new[role] >= orders.first
            places = new[role][is_todays] - orders.first
            np.minimum.at(self.firsts, places, numbers[is_todays])
            np.maximum.at(self.lasts, places, numbers[is_todays])
        self.spanned = trades.count

    def catch_up(self) -> None:
        if self.indexed == self.register.trades.count:
            return
        trades, orders = self.register.trades.array()[self.indexed :], self.register.orders.array()
        numbers = np.arange(self.indexed, self.indexed + len(trades), dtype=np.int32)
        makers, takers = (orders["account"][trades[role]] for role in ("maker", "taker"))
        file_under(self.by_series, orders["series"][trades["maker"]], numbers)
        differ = makers != takers
        file_under(self.by_account, np.append(makers, takers[differ]), np.append(numbers, numbers[differ]))
        self.indexed += len(trades)


def file_under(index: "defaultdict[int, array[int]]", keys: Any, numbers: Any) -> None:
    order = np.lexsort((numbers, keys))
    distinct, starts = np.unique(keys[order], return_index=True)
    for key, own in zip(distinct.tolist(), np.split(numbers[order], starts[1:]), strict=True):
        index[key].frombytes(own.tobytes())
