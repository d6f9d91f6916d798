"""The exchange's record: every name, order, trade and refusal, numbered as it arrived."""

from __future__ import annotations

from collections.abc import Sequence

from engine import bits, codes, limits, rows
from engine.accounts import Account
from engine.book import Book
from engine.errors import InputError, shown
from engine.floors import Floors
from engine.holdings import Holdings
from engine.ids import Ids, OpenIds
from engine.ladder import Forest
from engine.table import Table


class Extras:
    """The terms that few orders have, kept apart so that the rest fit one cache line."""

    def __init__(self, display: int, expire_time: int, line: int) -> None:
        self.display = display
        self.expire_time = expire_time
        self.line = line  # kept for a stop, which may be refused long after its row was read
        self.stop_price = codes.FAR

    def stored(self) -> tuple[int, int, int]:
        return self.display, self.expire_time, self.stop_price

    @staticmethod
    def restored(stored: Sequence[int]) -> Extras:
        extras = Extras(stored[0], stored[1], 0)
        extras.stop_price = stored[2]
        return extras


class Register:
    def __init__(self, accepts_anyone: bool) -> None:
        self.accepts_anyone = accepts_anyone
        self.now = codes.NO_TIME
        self.orders = Table(rows.Order, 1, zeroed=False)
        self.forest = Forest()
        self.trades = Table(rows.Trade, 1, zeroed=False)
        self.refusals = Table(rows.Refusal)
        # The log of changes; whoever sets `watched` must read and empty it.
        self.changes = Table(rows.Change, zeroed=False)
        self.watched = False
        self.recycles = False  # whether `release` is in use, after which numbers no longer tell age
        # When rows are recycled, each order's place in the order of arrival; row 0 holds the count.
        self.arrivals = Table(rows.Slot, 1)
        self.vacant = 0  # the first of the rows that `release` has freed
        self.extras: dict[int, Extras] = {}
        self.ids = Ids()
        self.open_ids = OpenIds(self.orders, self.ids)
        self.accounts: list[Account] = []
        self.books: list[Book] = []
        self.holdings = Holdings(self.accounts, self.books)
        self.floors = Floors()
        self.accounts_by_name: dict[str, Account] = {}
        self.books_by_code: dict[str, Book] = {}  # short codes too
        self.account("").known = False

    def account(self, name: str) -> Account:
        account = self.accounts_by_name.get(name)
        if account is None:
            if len(self.accounts) > limits.MAX_ACCOUNTS:
                raise InputError(f"the account {shown(name)} is one more than the {limits.MAX_ACCOUNTS:,} allowed")
            account = self.accounts_by_name[name] = Account(len(self.accounts), name, self.accepts_anyone)
            self.accounts.append(account)
        return account

    def book(self, code: str) -> Book:
        book = self.books_by_code.get(code)
        if book is None:
            if len(self.books) > limits.MAX_SERIES:
                raise InputError(f"the series {shown(code)} is one more than the {limits.MAX_SERIES:,} codes allowed")
            book = self.books_by_code[code] = Book(len(self.books), code, self.orders, self.forest)
            self.books.append(book)
        return book

    def is_live(self, number: int) -> bool:
        return 0 < number < self.orders.count and rows.order(self.orders, number).status <= codes.WAITING

    def display(self, number: int) -> int:
        """The most that an iceberg shows."""
        return self.extras[number].display

    def add_order(self, command: rows.Command, ids: Ids, account: Account, book: Book) -> int:
        number = self._reuse_row() if bits.rarely(self.recycles) else rows.blank_order(self.orders, 0)
        order = rows.order(self.orders, number)
        order.time = self.now
        order.price = command.price
        order.places = command.places
        order.quantity = command.quantity
        order.account = account.index
        order.series = book.index
        order.id = self.ids.copy(ids, command.id)
        order.side = command.side
        order.tif = max(command.tif, codes.DAY)
        order.flags = command.flags
        if bits.rarely(
            (command.display != codes.NO_QUANTITY)
            | (command.stop_places != codes.NO_PRICE)
            | (command.expire_time != codes.NO_TIME)
        ):
            self._add_extras(command, number)
        return number

    def add_trade(self, maker: int, taker: int, price: int, quantity: int, in_auction: bool) -> None:
        number = rows.append(self.trades)
        trade = rows.trade(self.trades, number)
        trade.time = self.now
        trade.price = price
        trade.quantity = quantity
        trade.maker = maker
        trade.taker = taker
        trade.in_auction = in_auction
        if bits.rarely(self.watched):
            change = self._log(codes.CROSSED if in_auction else codes.TRADED, taker, quantity)
            change.price, change.order, change.other = price, maker, taker

    def note(self, kind: int, number: int, quantity: int) -> None:
        if bits.rarely(self.watched):
            self._log(kind, number, quantity)

    def release(self, number: int) -> None:
        """Lets a later order have a finished one's row and number, where no record of it is wanted."""
        order = rows.order(self.orders, number)
        if not order.flags & codes.HAS_EXTRAS:  # an expiry timer may still refer to an order with extras
            order.behind, self.vacant = self.vacant, number

    def add_refusal(self, action: int, line: int, account: int, id: int, reason: int) -> None:
        index = rows.append(self.refusals)
        refusal = rows.refusal(self.refusals, index)
        refusal.time = self.now
        refusal.line = line
        refusal.account = account
        refusal.id = id
        refusal.action = action
        refusal.reason = reason

    def older(self, one: int, other: int) -> int:
        if self.recycles:
            return one if rows.slot(self.arrivals, one).entry < rows.slot(self.arrivals, other).entry else other
        time, other_time = rows.order(self.orders, one).time, rows.order(self.orders, other).time
        return min(one, other) if time == other_time else one if time < other_time else other

    def _reuse_row(self) -> int:
        number = self.vacant
        if number:
            self.vacant = rows.order(self.orders, number).behind
        number = rows.blank_order(self.orders, number)
        while number >= self.arrivals.count:
            rows.append(self.arrivals)
        rows.slot(self.arrivals, 0).entry += 1
        rows.slot(self.arrivals, number).entry = rows.slot(self.arrivals, 0).entry
        return number

    def _log(self, kind: int, number: int, quantity: int) -> rows.Change:
        index = rows.append(self.changes)
        change, order = rows.change(self.changes, index), rows.order(self.orders, number)
        change.time = self.now
        change.price = order.price if order.places == codes.IN_TICKS else codes.FAR
        change.order, change.other = number, 0
        change.quantity = quantity
        change.series, change.side, change.kind = order.series, order.side, kind
        return change

    def _add_extras(self, command: rows.Command, number: int) -> None:
        self.extras[number] = Extras(command.display, command.expire_time, command.line)
        order = rows.order(self.orders, number)
        order.flags |= codes.HAS_EXTRAS | (codes.ICEBERG if command.display != codes.NO_QUANTITY else 0)
        if command.tif == codes.USUAL_TIF and command.expire_time != codes.NO_TIME:
            order.tif = codes.GTD
