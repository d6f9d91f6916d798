"""Orders sent one call at a time. Each call fills in a command and gives it to the engine, as a flow would."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any

from engine import bits, codes, limits, reasons, rows, values
from engine.accounts import Account
from engine.book import Book
from engine.errors import InputError
from engine.ids import Ids
from engine.table import Table
from engine.values import SettingError
from gateway.commands import words
from gateway.reading.numerals import Numeral
from gateway.venue import views
from gateway.venue.venue import Venue

Price = int | str | Decimal | float
TIF_CODES = {word: code for code, word in enumerate(codes.TIFS)}
STATUS_NAMES = codes.STATUSES
REASON_NAMES = reasons.NAMES


class Ack:
    """An ack is the exchange's answer to a command."""

    _venue: Venue
    _number: int
    _status: int
    _reason: int
    _filled: int
    _first_trade: int
    _end_trade: int

    @property
    def order(self) -> int | None:
        """This is the order's registration number, or None if the command named no order."""
        return self._number or None

    @property
    def status(self) -> str:
        """This is the order's status just after the command.

        It is `rejected` if the command was refused, and otherwise `done` if the command named no order.
        """
        return STATUS_NAMES[self._status]

    @property
    def reason(self) -> str | None:
        """This says why the command was refused or the exchange cancelled the order. Otherwise it is None."""
        return REASON_NAMES.get(self._reason)

    @property
    def filled(self) -> int:
        """This is the total quantity of the order that had traded by the end of the command."""
        return self._filled

    @property
    def trades(self) -> list[views.Trade]:
        """These are the trades that the command brought about: the order's own, or all if it named no order."""
        register, timetable = self._venue.register, self._venue.timetable
        trades = [views.trade(register, timetable, n) for n in range(self._first_trade, self._end_trade)]
        return [trade for trade in trades if self._number in (0, trade.maker_number, trade.taker_number)]

    def __repr__(self) -> str:
        return f"Ack(order={self.order}, status={self.status!r}, reason={self.reason!r}, filled={self.filled})"


class OrderEntry:
    """The interface that submits, cancels and amends orders one call at a time, and answers each with an `Ack`."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._engine = venue.engine
        self._register = venue.register
        self._commands = Table(rows.Command, 1)
        self._ids = Ids()
        self._numeral = Numeral()
        self._last_book: Book | None = None  # saves a lookup while orders keep to one series
        self._is_matching = False  # it stays set if Ctrl-C cuts an order short
        self._free = True

    def submit(
        self,
        series: str,
        account: str,
        side: str,
        quantity: int,
        price: Price | None = None,
        *,
        tif: str | None = None,
        id: str | None = None,
        post_only: bool = False,
        reduce_only: bool = False,
        stop_price: Price | None = None,
        display: int | None = None,
        expire_time: date | str | None = None,
    ) -> Ack:
        """Sends an order, and returns the exchange's answer. An order with no price is a market order.

        If the exchange refuses the order, the answer has the status `rejected` and a reason. `InputError` is raised for
        an argument that cannot be read, such as an unknown side.
        """
        self._claim()
        try:
            command = self._command(codes.NEW, quantity, price, stop_price)
            command.side = codes.BUY if side == "buy" else codes.SELL if side == "sell" else words.side(side)
            command.tif = codes.USUAL_TIF if tif is None else self._tif(tif)
            command.flags = (codes.POST_ONLY if post_only else 0) | (codes.REDUCE_ONLY if reduce_only else 0)
            command.display = codes.NO_QUANTITY if display is None else self._quantity("display", display)
            command.expire_time = codes.NO_TIME
            if expire_time is not None:
                command.expire_time = words.expire_time(expire_time, self._venue.timetable)
            sender = self._account(account)
            command.id = 0 if id is None else self._id(id, sender)
            first_trade = self._register.trades.count
            book = self._book(series)
            self._is_matching = True
            number = self._engine.new(command, self._ids, sender, book)
            return self._ack(number, reasons.NONE, first_trade)
        finally:
            self._free = not self._is_matching

    def cancel(self, order: int) -> Ack:
        """Cancels an order by its number.

        If the order has already finished, the cancel is refused as `unknown_order`.
        """
        return self._change(codes.CANCEL, order, None, None, None)

    def amend(
        self, order: int, quantity: int | None = None, price: Price | None = None, *, stop_price: Price | None = None
    ) -> Ack:
        """Changes an order's quantity, price or stop price, and returns the exchange's answer.

        `quantity` is the new total, fills included, so a total no greater than what has filled cancels the order. The
        order loses its place in the queue if a price changes or the quantity rises.
        """
        if quantity is None and price is None and stop_price is None:
            raise InputError("an amend needs a quantity, a price or a stop_price")
        return self._change(codes.AMEND, order, quantity, price, stop_price)

    def _submit_row(self, command: rows.Command, ids: Ids, sender: Account, book: Book) -> None:
        """`submit`, for a caller that has read the order into a row and wants no `Ack`."""
        self._claim()
        self._engine.new(command, ids, sender, book)
        if self._engine.timers.first <= self._register.now:
            self._venue.catch_up()
        self._free = True

    def _perform(self, command: Callable[..., int | None], *arguments: object) -> Ack:
        """Runs a command that is not an order.

        An error other than bad input may leave it half done, so blocks the rest.
        """
        self._claim()
        first_trade = self._register.trades.count
        try:
            ack = self._ack(0, command(*arguments) or reasons.NONE, first_trade)
        except InputError:
            self._free = True
            raise
        self._free = True
        return ack

    def _claim(self) -> None:
        """Refuses to start a command during another, since compiled code trusts the state to be consistent."""
        if not self._free:
            raise RuntimeError("this exchange is in use by another thread, was interrupted, or was never opened")
        self._free = False

    def _change(self, action: int, order: object, quantity: object, price: object, stop_price: object) -> Ack:
        self._claim()
        try:
            return self._change_order(self._command(action, quantity, price, stop_price), order)
        finally:
            self._free = not self._is_matching

    def _change_order(self, command: rows.Command, order: Any) -> Ack:
        if type(order) is not int:
            order = values.keyed("order", values.whole(0), order)
        number = bits.clamped(order)
        number = number if 0 < number < self._register.orders.count else 0
        first_trade = self._register.trades.count
        row = rows.order(self._register.orders, number)
        if number and row.status <= codes.WAITING:
            self._is_matching = True
            account: Account = self._register.accounts[row.account]
            refusal = self._engine.change(command, account, number)
            return self._ack(number, refusal, first_trade)
        self._register.add_refusal(command.action, 0, row.account, row.id, reasons.UNKNOWN_ORDER)
        return self._ack(number, reasons.UNKNOWN_ORDER, first_trade)

    def _ack(self, number: int, refusal: int, first_trade: int) -> Ack:
        if self._engine.timers.first <= self._register.now:
            self._venue.catch_up()
        self._is_matching = False
        order = rows.order(self._register.orders, number)
        ack = Ack.__new__(Ack)
        ack._venue = self._venue
        ack._number = number
        ack._status = codes.REJECTED if refusal else order.status if number else codes.DONE
        ack._reason = refusal or order.reason
        ack._filled = order.filled
        ack._first_trade = first_trade
        ack._end_trade = self._register.trades.count
        return ack

    def _command(self, action: int, quantity: object, price: object, stop_price: object) -> rows.Command:
        command = rows.command(self._commands, 0)
        command.action = action
        command.quantity = self._quantity("quantity", quantity)
        command.places = self._number("price", price)
        command.price = self._numeral.digits
        command.stop_places = self._number("stop_price", stop_price)
        command.stop_price = self._numeral.digits
        return command

    def _number(self, key: str, value: Any) -> int:
        """Leaves the digits in the numeral, and returns the places. A float means its shortest decimal."""
        if value is None:
            self._numeral.digits, self._numeral.places = 0, codes.NO_PRICE
        elif type(value) is int:
            self._numeral.digits = digits = bits.clamped(value)
            self._numeral.places = 0 if -limits.MAX_DIGITS < digits < limits.MAX_DIGITS else codes.TOO_LARGE
        else:
            self._read_number(key, value)
        return self._numeral.places

    def _read_number(self, key: str, value: object) -> None:
        text = str(value).strip().encode("utf-8", "replace")
        self._numeral.digits = 0
        if not self._numeral.read(text, 0, len(text)):
            raise SettingError(key, str(values.must_be("a number", value)))

    def _quantity(self, key: str, value: object) -> int:
        if value is None:
            return codes.NO_QUANTITY
        whole = bits.clamped(value) if type(value) is int else 0
        if 0 < whole <= limits.MAX_QUANTITY:
            return whole
        self._number(key, value)
        return self._numeral.quantity()

    def _tif(self, word: object) -> int:
        code = TIF_CODES.get(word) if isinstance(word, str) else None
        return words.tif(word) if code is None else code

    def _id(self, id: object, sender: Account) -> int:
        text = str(id).encode("utf-8", "replace")
        if len(text) > limits.MAX_NAME_BYTES or isinstance(id, bytes):
            raise SettingError("id", str(values.must_be(f"text of at most {limits.MAX_NAME_BYTES} bytes", id)))
        self._ids.clear()
        return self._ids.add(text, 0, len(text), sender.seed)

    def _account(self, name: Any) -> Account:
        account = self._register.accounts_by_name.get(name) if isinstance(name, str) else None
        return self._register.account(values.keyed("account", values.name, name)) if account is None else account

    def _book(self, code: Any) -> Book:
        if self._last_book is not None and code is self._last_book.code and self._last_book.listed:
            return self._last_book
        book = self._register.books_by_code.get(code) if isinstance(code, str) else None
        self._last_book = self._register.book(values.keyed("series", values.name, code)) if book is None else book
        return self._last_book
