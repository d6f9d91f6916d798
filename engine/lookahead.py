"""Fetches what the next few commands of a flow will need, while the present one runs.

A cancel reads a hash slot, then an order, then that order's level and neighbours. Each is likely
to be a cache miss that costs more than all the work, so each is asked for a few commands early.
Nothing here changes any result.
"""

from __future__ import annotations

from engine import bits, rows
from engine.register import Register
from engine.table import Table


class Lookahead:
    def __init__(self, register: Register, commands: Table) -> None:
        self.orders = register.orders
        self.levels = register.forest.levels
        self.open_ids = register.open_ids
        self.commands = commands
        self.guesses = [0] * 4

    def step(self, index: int) -> None:
        if index + 32 >= self.commands.count:
            return
        bits.prefetch(rows.command(self.commands, index + 32))
        self.open_ids.prefetch_slot(rows.command(self.commands, index + 12).id)

        order = rows.order(self.orders, self.guesses[index & 3])
        bits.prefetch(rows.order(self.orders, order.ahead))
        bits.prefetch(rows.order(self.orders, order.behind))
        bits.prefetch(rows.level(self.levels, order.level))

        guess = self.open_ids.guess(rows.command(self.commands, index + 8).id)
        bits.prefetch(rows.order(self.orders, guess))
        self.guesses[index & 3] = guess
