"""The engine's commands. Each is checked, matched, and followed by the stops that it triggered."""

from __future__ import annotations

from collections.abc import Callable

from engine import bits, codes, limits, reasons, rows
from engine.accounts import Account, ClearingLink, Holding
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
        for index in range(start, end):
            if not index & 255:
                bits.check_interrupt()
            lookahead.step(index)
            command = rows.command(commands, index)
            if command.time >= self.timers.due or command.action > codes.AMEND:
                return index
            self.register.now = command.time
            if command.action == codes.NEW:
                self.new(command, ids, accounts[command.account], books[command.series])
            else:
                self.change_by_id(command, ids, accounts[command.account])
        return end

    def new(self, command: rows.Command, ids: Ids, account: Account, book: Book) -> int:
        """Returns the order's number, which a refused order gets too."""
        number = self.register.add_order(command, ids, account, book)
        order = rows.order(self.orders, number)
        price = 0 if command.places == codes.NO_PRICE else book.ticks(command.price, command.places)
        reason = self.checks.sender(account, book, ids, command.id)
        if not reason:
            reason = self.checks.terms(command, book, order, price)
        if reason:
            self._reject(number, command.line, reason)
            return number
        order.remaining = order.quantity
        if order.places != codes.NO_PRICE:
            order.price = price
            order.places = codes.IN_TICKS
        holding = self.matcher.holding(account, book.index)
        if not order.flags & codes.HAS_EXTRAS or self._take_extras(command, holding, number):
            self._admit(holding, number, command.line)
        self.follow_up(book)
        return number

    def change_by_id(self, command: rows.Command, ids: Ids, account: Account) -> int:
        """Cancels or amends an order. Returns the reason for a refusal, or NONE."""
        number = self.register.open_ids.find(account.index, ids, command.id)
        if number:
            return self.change(command, account, number)
        reason = reasons.UNKNOWN_ORDER if account.known else reasons.UNKNOWN_ACCOUNT
        id = self.register.ids.copy(ids, command.id)
        self.register.add_refusal(command.action, command.line, account.index, id, reason)
        return reason

    def change(self, command: rows.Command, account: Account, number: int) -> int:
        """Cancels or amends a live order by its number. Returns the reason for a refusal, or NONE."""
        order = rows.order(self.orders, number)
        holding = self.matcher.holding(account, order.series)
        reason = reasons.NONE
        if command.action == codes.AMEND:
            reason = self._amend(command, holding, number)
        else:
            self.matcher.lift(holding, number)
            self.matcher.finish(number, codes.CANCELLED, reasons.NONE)
        if reason:
            self.register.add_refusal(command.action, command.line, order.account, order.id, reason)
        self.follow_up(holding.book)
        return reason

    def force(self, holding: Holding, side: int, quantity: int, number: int) -> int:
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
        order.account = holding.account.index
        order.series = holding.book.index
        order.side = side
        order.tif = codes.IOC
        order.flags = codes.LIQUIDATION
        order.status = codes.OPEN
        self.matcher.enter(holding, number)
        return number

    def follow_up(self, book: Book) -> None:
        if book.attention:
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

    def cancel_all(self, holding: Holding, reason: int) -> None:
        if not holding.has_orders():
            return
        owner = holding.account.index
        self.cancel_where(holding.book, lambda n: rows.order(self.orders, n).account == owner, codes.CANCELLED, reason)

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

    def _take_extras(self, command: rows.Command, holding: Holding, number: int) -> bool:
        """Sets an order's timer, and makes a stop wait. Returns whether the order enters now."""
        order = rows.order(self.orders, number)
        if order.tif == codes.GTD:
            self.timers.add(command.expire_time, codes.EXPIRE_ORDER, number)
        if command.stop_places == codes.NO_PRICE:
            return True
        extras = self.register.extras[number]
        extras.stop_price = holding.book.ticks(command.stop_price, command.stop_places)
        reason = self.checks.stop(holding.book, order.side, extras.stop_price)
        if not reason:  # a stop needs no funds yet, so it is refused only if the account may not trade here at all
            reason = self.link.check_funds(holding, order.side, 0, codes.REDUCE_ONLY)
        if reason:
            self._reject(number, command.line, reason)
        else:
            self.matcher.wait(holding, number, extras.stop_price)
        return False

    def _enter_stop(self, number: int) -> None:
        extras = self.register.extras[number]
        holding = self.matcher.owner(rows.order(self.orders, number))
        reason = self.checks.state(holding.account, holding.book)
        if reason:
            self._reject(number, extras.line, reason)
        else:
            self._admit(holding, number, extras.line)

    def _admit(self, holding: Holding, number: int, line: int) -> None:
        order = rows.order(self.orders, number)
        order.remaining = self._tradable(holding, order, order.remaining)
        reason = self.checks.entry(holding, order)
        if reason:
            self._reject(number, line, reason)
        else:
            self._enter(holding, number)

    def _tradable(self, holding: Holding, order: rows.Order, quantity: int) -> int:
        if order.flags & codes.REDUCE_ONLY:
            return max(0, min(quantity, holding.reducible(order.side)))
        return quantity

    def _enter(self, holding: Holding, number: int) -> None:
        if holding.book.in_auction:
            auction = self.auctions[holding.book]
            auction.enter(holding, number)
        else:
            self.matcher.enter(holding, number)

    def _reject(self, number: int, line: int, reason: int) -> None:
        order = rows.order(self.orders, number)
        self.matcher.finish(number, codes.REJECTED, reason)
        self.register.add_refusal(codes.NEW, line, order.account, order.id, reason)

    def _amend(self, command: rows.Command, holding: Holding, number: int) -> int:
        order = rows.order(self.orders, number)
        book = holding.book
        waiting = order.status == codes.WAITING
        total = order.quantity if command.quantity == codes.NO_QUANTITY else command.quantity
        cancels = 0 <= total <= order.filled
        priced = command.places != codes.NO_PRICE
        price = book.ticks(command.price, command.places) if priced else order.price
        reason = reasons.NONE if cancels else self.checks.state(holding.account, book)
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
            extras = self.register.extras[number]
            stop_price = extras.stop_price
            if command.stop_places != codes.NO_PRICE:
                stop_price = book.ticks(command.stop_price, command.stop_places)
            moved = moved or stop_price != extras.stop_price
            extras.stop_price = stop_price
        else:
            remaining = self._tradable(holding, order, remaining)
        if not moved and total <= order.quantity:
            order.quantity = total
            self.matcher.shrink(holding, number, min(remaining, order.remaining))
            return reasons.NONE
        if not waiting:
            reason = self.checks.reentry(holding, order, price, remaining)
            if reason:
                return reason
        self.matcher.lift(holding, number)
        order.quantity = total
        order.remaining = remaining
        if priced:
            order.price = price
            order.places = codes.IN_TICKS
        if waiting:
            self.matcher.wait(holding, number, stop_price)
        else:
            self._enter(holding, number)
        return reasons.NONE
