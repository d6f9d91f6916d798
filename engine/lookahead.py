"""Fetches what the next few commands of a flow will need, while the present one runs.

A cancel reads a hash slot, then an order, then that order's level and neighbours. Each is likely
to be a cache miss that costs more than all the work, so each is asked for a few commands early.
Nothing here changes any result.
"""

from __future__ import annotations

from typing import cast

from engine import bits, codes, rows
from engine.accounts import Account
from engine.book import Book
from engine.ladder import Ladder
from engine.register import Register
from engine.table import Table

MOST_CACHED_SERIES = 16  # with more, their books and holdings do not stay in the cache
MOST_CACHED_ACCOUNTS = 2_000  # with fewer, fetching their rows costs more than it saves


class Lookahead:
    def __init__(self, register: Register, commands: Table, accounts: list[Account], books: list[Book]) -> None:
        """`accounts` and `books` are those that the commands' indexes stand for."""
        self.orders = register.orders
        self.levels = register.forest.levels
        self.open_ids = register.open_ids
        self.holdings = register.holdings
        self.floors = register.floors
        self.commands = commands
        self.accounts, self.books, self.all_books = accounts, books, register.books
        self.has_many_series = len(books) > MOST_CACHED_SERIES
        self.has_many_accounts = len(accounts) > MOST_CACHED_ACCOUNTS
        # By the low bits of a command's index, what has been found of it so far.
        self.guesses, self.series = [0] * 8, [0] * 4

    def step(self, index: int) -> None:
        if bits.rarely(index + 32 >= self.commands.count):
            return
        bits.prefetch(rows.command(self.commands, index + 32))
        self.open_ids.prefetch_slot(rows.command(self.commands, index + 24).id)

        order = rows.order(self.orders, self.guesses[index + 12 & 7])
        bits.prefetch(rows.order(self.orders, order.ahead))
        bits.prefetch(rows.order(self.orders, order.behind))
        bits.prefetch(rows.level(self.levels, order.level))
        if bits.rarely(self.has_many_series):
            self._step_holdings(index, order)
        elif bits.rarely(self.has_many_accounts):
            self._step_accounts(index)

        guess = self.open_ids.guess(rows.command(self.commands, index + 18).id)
        bits.prefetch(rows.order(self.orders, guess))
        self.guesses[index + 18 & 7] = guess

    def _step_accounts(self, index: int) -> None:
        """Fetches an account, then the holding that it used last, then that holding's floor."""
        bits.prefetch_object(bits.borrow(self.accounts, rows.command(self.commands, index + 9).account), 48)
        bits.prefetch_object(rows.holding(self.holdings.table, self._latest(index + 6)), 40)
        bits.prefetch(rows.floor(self.floors.table, rows.holding(self.holdings.table, self._latest(index + 3)).floor))

    def _step_holdings(self, index: int, order: rows.Order) -> None:
        """Fetches books, ladders and holdings too. `order` is the one that the command 12 ahead may name."""
        bits.prefetch_object(bits.borrow(self.books, rows.command(self.commands, index + 20).series), 192)
        holding = self.holdings.guess(self._account(index + 8), self.series[index & 3])
        bits.prefetch_object(rows.holding(self.holdings.table, holding), 40)

        command = rows.command(self.commands, index + 12)
        book = bits.borrow(self.books, command.series)
        series = self.series[index & 3] = cast(Book, book).index if command.action == codes.NEW else order.series
        self.holdings.prefetch_slot(self._account(index + 12), series)
        if command.action == codes.NEW:
            bits.prefetch_object(cast(Book, book).queues[command.side], 192)
            bits.prefetch_object(cast(Book, book).queues[1 - command.side], 64)
        else:
            bits.prefetch_object(bits.borrow(self.all_books, series), 128)

        command = rows.command(self.commands, index + 6)
        if command.action == codes.NEW and command.places >= 0:
            book = bits.borrow(self.books, command.series)
            price = cast(Book, book).ticks(command.price, command.places)
            cast(Ladder, cast(Book, book).queues[command.side]).prefetch_level(price)

    def _latest(self, index: int) -> int:
        return cast(Account, bits.borrow(self.accounts, rows.command(self.commands, index).account)).latest

    def _account(self, index: int) -> int:
        return cast(Account, bits.borrow(self.accounts, rows.command(self.commands, index).account)).index
