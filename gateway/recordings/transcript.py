"""Rewrites an exchange's log of changes as recorded events."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from engine import codes, limits, rows
from engine.errors import InputError
from engine.register import Register
from engine.table import Table
from gateway.recordings import kinds, tape


class Transcript:
    """An order's id is its row's number, which is given to another only once it has ended."""

    def __init__(self, register: Register) -> None:
        self.register = register
        self.events = Table(tape.Event, zeroed=False)
        self.positions: dict[int, int] = {}  # by account and series
        self.interests: dict[int, int] = {}  # by series
        # The order that is entering: what is left of it, its limit, and its ADD, or -1 if others have come between.
        self.incoming = 0
        self.left = 0
        self.limit = 0
        self.add = -1
        register.watched = register.recycles = True

    def take(self) -> NDArray[Any]:
        """The events since the last call."""
        changes = self.register.changes
        self.events.count = 0
        for index in range(changes.count):
            self._transcribe(rows.change(changes, index))
        changes.count = 0
        self.register.trades.count = 1
        return self.events.copy()

    def _transcribe(self, change: rows.Change) -> None:
        if change.kind == codes.ENTERED:
            self.incoming, self.left, self.limit = change.order, change.quantity, change.price
            self._enter(change)
        elif change.kind == codes.TRADED or change.kind == codes.CROSSED:
            self._trade(change)
        elif change.kind == codes.ENDED:
            if change.order == self.incoming:
                self.incoming, self.add = 0, -1
            self.register.release(change.order)
        elif (
            change.kind == codes.QUEUED
            and self.add >= 0
            and (change.order, change.quantity) == (self.incoming, self.left)
        ):
            tape.event(self.events, self.add).tif = codes.GTC
            self.incoming, self.add = 0, -1
        elif change.kind == codes.TAKEN:
            if not self.incoming:  # in an auction; otherwise the trade has said it
                self._event(kinds.EXECUTE, change).flags = kinds.UNPRINTED
        elif change.kind != codes.WAITS:
            self._interrupt(change)

    def _interrupt(self, change: rows.Change) -> None:
        """Something other than a trade, such as an iceberg's next part, ends the aggressor. Its rest is a new one."""
        if self.add >= 0:
            tape.event(self.events, self.add).quantity -= self.left
            self.add = -1
        if change.kind == codes.QUEUED:
            self._label(self._event(kinds.ADD, change))
            self.incoming = 0 if change.order == self.incoming else self.incoming
        else:
            self._event(kinds.CANCEL if change.kind == codes.LIFTED else kinds.MODIFY, change)

    def _enter(self, change: rows.Change) -> None:
        event = self._event(kinds.ADD, change)
        self.add = self.events.count - 1
        event.id, event.quantity = self.incoming, self.left
        order = rows.order(self.register.orders, self.incoming)
        event.tif = codes.FOK if order.tif == codes.FOK else codes.IOC
        event.price = self._price(change.series, self.limit)  # its row may show a later amend by now
        self._label(event)

    def _trade(self, change: rows.Change) -> None:
        in_auction = change.kind == codes.CROSSED
        if not in_auction:
            if self.add < 0:
                self._enter(change)
            self.left -= change.quantity
        bought = change.quantity if change.side == codes.BUY else -change.quantity
        self._hold(change.other, change.series, bought)
        self._hold(change.order, change.series, -bought)
        event = self._event(kinds.PRINT if in_auction else kinds.EXECUTE, change)
        event.other, event.side = change.other, 1 - change.side
        event.flags = kinds.AUCTION if in_auction else kinds.LOGGED
        event.interest = min(self.interests[change.series], 2**31 - 1)

    def _hold(self, number: int, series: int, bought: int) -> None:
        account = rows.order(self.register.orders, number).account
        before = self.positions.get(account << 16 | series, 0)
        self.positions[account << 16 | series] = before + bought
        self.interests[series] = self.interests.get(series, 0) + max(before + bought, 0) - max(before, 0)

    def _label(self, event: tape.Event) -> None:
        order = rows.order(self.register.orders, event.id)
        event.sender, event.other, event.flags = order.account, order.id, kinds.LOGGED

    def _event(self, kind: int, change: rows.Change) -> tape.Event:
        price = self._price(change.series, change.price)
        index = rows.append(self.events)
        event = tape.event(self.events, index)
        event.time, event.id, event.other, event.place = change.time, change.order, kinds.NO_ID, 0
        event.price, event.quantity = price, change.quantity
        event.sender, event.interest, event.series = 0, kinds.NO_INTEREST, change.series
        event.kind, event.side, event.tif, event.flags = kind, change.side, codes.GTC, 0
        return event

    def _price(self, series: int, ticks: int) -> int:
        if ticks == codes.FAR:
            return kinds.NO_PRICE
        book = self.register.books[series]
        price = ticks * book.tick_digits
        for _ in range(book.tick_places, limits.MAX_PLACES):
            price *= 10
        if not -limits.MAX_DIGITS < price < limits.MAX_DIGITS:
            raise InputError(f"the price {book.price(ticks):f} is too large for a recording")
        return price
