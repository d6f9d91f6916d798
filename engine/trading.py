"""The engine's commands. Each is checked, matched, and followed by the stops that it triggered."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from engine import bits, codes, limits, reasons, rows
from engine.accounts import Account, ClearingLink
from engine.auction import Auction
from engine.book import Book
from engine.checks import Checks
from engine.ids import Ids
from engine.lookahead import Lookahead
from engine.matching import Matcher
from engine.register import Register
from engine.table import Table
from engine.timers import Timers


class Engine:
    def __init__(self, register: Register, link: ClearingLink, self_trade: int) -> None:
        self.register = register
        self.orders = register.orders
        self.link = link
        self.checks = Checks(register, link)
        self.matcher = Matcher(register, link, self_trade)
        self.timers = Timers()
        self.auctions: dict[Book, Auction] = {}

    def run(self, commands: Table, start: int, end: int, ids: Ids, accounts: list[Account], books: list[Book]) -> int:
        """Carries out commands up to one that must wait for a timer or is no order. Returns its index."""
        lookahead = Lookahead(self.register, commands, accounts, books)
        for index in range(start, end, 256):
            bits.check_interrupt()
            stop = min(index + 256, end)
            reached = self._run(lookahead, index, stop, ids)
            if reached < stop:
                return reached
        return end

    def _run(self, lookahead: Lookahead, start: int, end: int, ids: Ids) -> int:
        for index in range(start, end):
            command = rows.command(lookahead.commands, index)
            if bits.rarely(command.time >= self.timers.due or command.action > codes.AMEND):
                return index
            lookahead.step(index)
            self.register.now = command.time
            account = bits.borrow(lookahead.accounts, command.account)
            if command.action == codes.NEW:
                self.new(command, ids, cast(Account, account), cast(Book, bits.borrow(lookahead.books, command.series)))
            else:
                self.change_by_id(command, ids, cast(Account, account))
        return end

    def new(self, command: rows.Command, ids: Ids, account: Account, book: Book) -> int:
        """Returns the order's number, which a refused order gets too."""
        number = self.register.add_order(command, ids, account, book)
        order = rows.order(self.orders, number)
        is_market = bits.rarely(command.places == codes.NO_PRICE)
        price = 0 if is_market else book.ticks(command.price, command.places)
        reason = self.checks.sender(account, book, ids, command.id) or self.checks.terms(command, book, order, price)
        if bits.rarely(reason):
            self._reject(number, command.line, reason)
            return number
        order.remaining = order.quantity
        if not is_market:
            order.price = price
            order.places = codes.IN_TICKS
        holding = self.matcher.holding(account, book.index)
        if not bits.rarely(order.flags & codes.HAS_EXTRAS) or self._take_extras(command, book, holding, number):
            self._admit(book, holding, number, command.line)
        self.follow_up(book)
        return number

    def change_by_id(self, command: rows.Command, ids: Ids, account: Account) -> int:
        """Cancels or amends an order. Returns the reason for a refusal, or NONE."""
        number = self.matcher.open_ids.find(account.index, ids, command.id)
        if bits.rarely(not number):
            reason = reasons.UNKNOWN_ORDER if account.known else reasons.UNKNOWN_ACCOUNT
            id = self.register.ids.copy(ids, command.id)
            self.register.add_refusal(command.action, command.line, account.index, id, reason)
            return reason
        return self.change(command, account, number)

    def change(self, command: rows.Command, account: Account, number: int) -> int:
        """Cancels or amends a live order by its number. Returns the reason for a refusal, or NONE."""
        order = rows.order(self.orders, number)
        book, holding = bits.borrow(self.register.books, order.series), self.matcher.holding(account, order.series)
        reason = reasons.NONE
        if command.action == codes.AMEND:
            reason = self._amend(command, account, cast(Book, book), holding, number)
        else:
            self.matcher.lift(cast(Book, book), holding, order, number)
            self.matcher.finish(order, number, codes.CANCELLED, reasons.NONE)
        if bits.rarely(reason):
            self.register.add_refusal(command.action, command.line, order.account, order.id, reason)
        self.follow_up(cast(Book, book))
        return reason

    def force(self, account: Account, book: Book, side: int, quantity: int, number: int) -> int:
        """Sends a liquidation's market order in an account's name, past its checks, and returns its number.

        Given that number again, it adds to the order. Call `follow_up` when the order is complete.
        """
        quantity = min(quantity, limits.MAX_QUANTITY)
        if not number or rows.order(self.orders, number).quantity + quantity > limits.MAX_QUANTITY:
            number = rows.blank_order(self.orders, 0)
        order = rows.order(self.orders, number)
        order.time = self.register.now
        order.places = codes.NO_PRICE
        order.quantity += quantity
        order.remaining = quantity
        order.account = account.index
        order.series = book.index
        order.side = side
        order.tif = codes.IOC
        order.flags = codes.LIQUIDATION
        order.status = codes.OPEN
        self.matcher.enter(book, self.matcher.owner(order), number)
        return number

    def follow_up(self, book: Book) -> None:
        if bits.rarely(book.attention):
            self._follow_up(book)

    def _follow_up(self, book: Book) -> None:
        """Enters triggered stops, and theirs in turn, and then sets any timer that the book now calls for."""
        if book.attention & codes.STOPS_TRIGGERED:
            while self.matcher.triggered:
                self._enter_stop(self.matcher.triggered.popleft())
            book.attention &= ~codes.STOPS_TRIGGERED
        if (book.attention & codes.AWAITS_BIDS and book.has_within_band(codes.BUY)) or (
            book.attention & codes.AWAITS_OFFERS and book.has_within_band(codes.SELL)
        ):
            book.attention &= ~(codes.AWAITS_BIDS | codes.AWAITS_OFFERS)
            self.timers.add(self.register.now, codes.CALL_OR_LIQUIDATE, book.index)
        if book.attention & codes.CALLS_IN_DOUBT:
            book.attention &= ~codes.CALLS_IN_DOUBT
            if self.link.has_calls_to_make():
                self.timers.add(self.register.now, codes.CALL_OR_LIQUIDATE, book.index)
        if book.edge_patience:
            if book.closed or book.in_auction or self.checks.market_closed or not book.at_edge():
                book.at_edge_since = codes.NEVER
            elif book.at_edge_since == codes.NEVER:
                book.at_edge_since = self.register.now
                self.timers.add(self.register.now + book.edge_patience, codes.HALT_AT_EDGE, book.index)

    def resume(self) -> None:
        """Sets the timers of a restored register's orders, and takes up its auctions."""
        for number, extras in sorted(self.register.extras.items()):
            if self.register.is_live(number) and extras.expire_time != codes.NO_TIME:
                self.timers.add(extras.expire_time, codes.EXPIRE_ORDER, number)
        for book in self.register.books:
            if book.in_auction:
                self.auctions[book] = Auction(self.matcher, book)

    def start_auction(self, book: Book) -> None:
        book.uncross_waits = False
        if not book.in_auction:
            book.in_auction = True
            self.auctions[book] = Auction(self.matcher, book)
            self.follow_up(book)

    def uncross(self, book: Book) -> None:
        book.uncross_waits = book.recording_crossed
        if not book.uncross_waits:
            book.in_auction = False
            self.auctions.pop(book).uncross()
            self.follow_up(book)

    def expire_order(self, number: int) -> None:
        if self.register.is_live(number):
            self.matcher.withdraw(number, codes.EXPIRED, reasons.NONE)
            self.follow_up(self.register.books[rows.order(self.orders, number).series])

    def cancel_where(self, book: Book, applies: Callable[[int], bool], status: int, reason: int) -> None:
        """Ends the live orders of a book whose number passes a test."""
        for number in book.live_orders():
            if applies(number):
                self.matcher.withdraw(number, status, reason)
        self.follow_up(book)

    def cancel(self, number: int, reason: int) -> None:
        self.matcher.withdraw(number, codes.CANCELLED, reason)
        self.follow_up(self.register.books[rows.order(self.orders, number).series])

    def cancel_all(self, account: Account, book: Book, reason: int) -> None:
        owner = account.index
        if self.register.holdings.has_orders(self.register.holdings.find(owner, book.index)):
            self.cancel_where(book, lambda n: rows.order(self.orders, n).account == owner, codes.CANCELLED, reason)

    def expire_day_orders(self, book: Book) -> None:
        self.cancel_where(
            book, lambda n: rows.order(self.orders, n).tif not in (codes.GTC, codes.GTD), codes.EXPIRED, reasons.NONE
        )

    def close_book(self, book: Book) -> None:
        book.closed = reasons.SERIES_EXPIRED
        book.in_auction = False
        self.auctions.pop(book, None)
        self.cancel_where(book, lambda _: True, codes.CANCELLED, reasons.SERIES_EXPIRED)

    def move_band(self, book: Book, lowest: int, highest: int) -> None:
        book.lowest = max(lowest, -limits.MAX_TICKS)
        book.highest = min(highest, limits.MAX_TICKS)
        if abs(book.lowest) != limits.MAX_TICKS or abs(book.highest) != limits.MAX_TICKS:
            for number in book.resting_orders():
                if not book.lowest <= rows.order(self.orders, number).price <= book.highest:
                    self.matcher.withdraw(number, codes.CANCELLED, reasons.OUTSIDE_BAND)
        self.follow_up(book)

    def _take_extras(self, command: rows.Command, book: Book, holding: int, number: int) -> bool:
        """Sets an order's timer, and makes a stop wait. Returns whether the order enters now."""
        order = rows.order(self.orders, number)
        if order.tif == codes.GTD:
            self.timers.add(command.expire_time, codes.EXPIRE_ORDER, number)
        if command.stop_places == codes.NO_PRICE:
            return True
        stop_price = book.ticks(command.stop_price, command.stop_places)
        self._set_stop_price(number, stop_price)
        reason = self.checks.stop(book, order.side, stop_price)
        if not reason:  # a stop needs no funds yet, so it is refused only if the account may not trade here at all
            reason = self.checks.funds(book, holding, order.side, 0, codes.REDUCE_ONLY)
        if reason:
            self._reject(number, command.line, reason)
        else:
            self.matcher.wait(book, holding, number, stop_price)
        return False

    def _enter_stop(self, number: int) -> None:
        order, line = rows.order(self.orders, number), self.register.extras[number].line
        book = self.register.books[order.series]
        reason = self.checks.state(self.register.accounts[order.account], book)
        if reason:
            self._reject(number, line, reason)
        else:
            self._admit(book, self.matcher.owner(order), number, line)

    def _admit(self, book: Book, holding: int, number: int, line: int) -> None:
        order = rows.order(self.orders, number)
        order.remaining = self._tradable(holding, order, order.remaining)
        reason = self.checks.entry(book, holding, order)
        if bits.rarely(reason):
            self._reject(number, line, reason)
        else:
            self._enter(book, holding, number)

    def _tradable(self, holding: int, order: rows.Order, quantity: int) -> int:
        if bits.rarely(order.flags & codes.REDUCE_ONLY):
            return max(0, min(quantity, self.matcher.room_to_reduce(holding, order.side)))
        return quantity

    def _enter(self, book: Book, holding: int, number: int) -> None:
        if bits.rarely(book.in_auction):
            self._enter_auction(book, holding, number)
        else:
            self.matcher.enter(book, holding, number)

    def _enter_auction(self, book: Book, holding: int, number: int) -> None:
        auction = self.auctions[book]
        auction.enter(holding, number)

    def _reject(self, number: int, line: int, reason: int) -> None:
        order = rows.order(self.orders, number)
        self.matcher.finish(order, number, codes.REJECTED, reason)
        self.register.add_refusal(codes.NEW, line, order.account, order.id, reason)

    def _amend(self, command: rows.Command, account: Account, book: Book, holding: int, number: int) -> int:
        order = rows.order(self.orders, number)
        waiting = bits.rarely(order.status == codes.WAITING)
        total = order.quantity if command.quantity == codes.NO_QUANTITY else command.quantity
        cancels = 0 <= total <= order.filled
        priced = command.places != codes.NO_PRICE
        price = book.ticks(command.price, command.places) if priced else order.price
        reason = reasons.NONE if cancels else self.checks.state(account, book)
        if not reason:
            reason = self.checks.amendment(command, book, number, price, total)
        if reason:
            return reason
        if cancels:
            self.matcher.withdraw(number, codes.CANCELLED, reasons.NONE)
            return reasons.NONE
        moved = price != order.price or (priced and order.places == codes.NO_PRICE)
        remaining = total - order.filled
        stop_price = 0
        if waiting:
            stop_price = self._stop_price(number)
            if command.stop_places != codes.NO_PRICE:
                stop_price = book.ticks(command.stop_price, command.stop_places)
            moved = moved or stop_price != self._stop_price(number)
            self._set_stop_price(number, stop_price)
        else:
            remaining = self._tradable(holding, order, remaining)
        if not moved and total <= order.quantity:
            order.quantity = total
            self.matcher.shrink(book, holding, number, min(remaining, order.remaining))
            return reasons.NONE
        if not waiting:
            reason = self.checks.reentry(book, holding, order, price, remaining)
            if reason:
                return reason
        self.matcher.lift(book, holding, order, number)
        order.quantity = total
        order.remaining = remaining
        if priced:
            order.price = price
            order.places = codes.IN_TICKS
        if waiting:
            self.matcher.wait(book, holding, number, stop_price)
        else:
            self._enter(book, holding, number)
        return reasons.NONE

    def _stop_price(self, number: int) -> int:
        return self.register.extras[number].stop_price

    def _set_stop_price(self, number: int, stop_price: int) -> None:
        self.register.extras[number].stop_price = stop_price
