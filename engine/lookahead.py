"""Fetches what the next few commands of a flow will need, while the present one runs.

A cancel reads a hash slot, then an order, then that order's level and neighbours. Each is likely
to be a cache miss that costs more than all the work, so each is asked for a few commands early.
Nothing here changes any result.
"""

from __future__ import annotations

from engine import bits, codes, rows
from engine.accounts import Account
from engine.book import Book
from engine.holding_index import pair_key
from engine.register import Register
from engine.table import Table

MOST_CACHED_SERIES = 16  # with more, their books and holdings do not stay in the cache


class Lookahead:
    def __init__(self, register: Register, commands: Table, accounts: list[Account], books: list[Book]) -> None:
        """`accounts` and `books` are those that the commands' indexes stand for."""
        self.orders = register.orders
        self.levels = register.forest.levels
        self.open_ids = register.open_ids
        self.holding_index = register.holding_index
        self.commands = commands
        self.accounts, self.books = accounts, books
        self.has_many_series = len(books) > MOST_CACHED_SERIES
        # By the low bits of a command's index, what has been found of it so far.
        self.guesses, self.keys, self.places = [0] * 8, [0] * 4, [0] * 4

    def step(self, index: int) -> None:
        if index + 32 >= self.commands.count:
            return
        bits.prefetch(rows.command(self.commands, index + 32))
        self.open_ids.prefetch_slot(rows.command(self.commands, index + 24).id)

        order = rows.order(self.orders, self.guesses[index + 12 & 7])
        bits.prefetch(rows.order(self.orders, order.ahead))
        bits.prefetch(rows.order(self.orders, order.behind))
        bits.prefetch(rows.level(self.levels, order.level))
        if self.has_many_series:
            self._step_holdings(index, order)

        guess = self.open_ids.guess(rows.command(self.commands, index + 18).id)
        bits.prefetch(rows.order(self.orders, guess))
        self.guesses[index + 18 & 7] = guess

    def _step_holdings(self, index: int, order: rows.Order) -> None:
        """A holding is reached through a slot and then a list. `order` is the one that command 12 ahead may name."""
        turn, holdings = index & 3, self.holding_index.holdings
        bits.prefetch_object(holdings, self.places[turn], 192)
        self.places[turn] = self.holding_index.place(self.keys[turn])
        bits.prefetch_entry(holdings, self.places[turn])

        command = rows.command(self.commands, index + 12)
        account: Account = self.accounts[command.account]
        book: Book = self.books[command.series]
        self.keys[turn] = pair_key(account.index, book.index if command.action == codes.NEW else order.series)
        self.holding_index.prefetch_slot(self.keys[turn])
        bits.prefetch_object(self.books, rows.command(self.commands, index + 20).series, 256)

        command = rows.command(self.commands, index + 4)
        if command.action == codes.NEW and command.places >= 0:
            book = self.books[command.series]
            book.queue(command.side).prefetch_level(book.ticks(command.price, command.places))
