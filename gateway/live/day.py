"""One day's register, open or closed, with an index of its trades."""

from array import array
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from engine.register import Register
from gateway.journal.registers import Progress
from gateway.journal.state import StoredState


class Day:
    def __init__(self, register: Register, carried: Progress) -> None:
        self.register = register
        self.carried = carried  # what had filled, when the day began, of the orders that were carried into it
        self.state = StoredState()  # a closed day's `things`
        # The trades' numbers. They are indexed only when someone asks, so that matching pays nothing for it.
        self.by_account: defaultdict[int, array[int]] = defaultdict(partial(array, "i"))
        self.by_series: defaultdict[int, array[int]] = defaultdict(partial(array, "i"))
        self.indexed = max(register.trades.first, 1)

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
        account = int(self.register.orders.array()["account"][number])
        trades = self.register.trades.array()[np.array(self.trades_of(account), np.int32)]
        own = trades[(trades["maker"] == number) | (trades["taker"] == number)][["price", "quantity"]].tolist()
        return self.carried.get(number, (0, 0))[1] + sum(int(price * quantity) for price, quantity in own)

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
