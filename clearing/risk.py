"""Clearing's end of the engine's link: funds before each order, marks after each trade, and margin calls."""

from __future__ import annotations

from clearing.call_watch import CallWatch
from clearing.mark_to_market import Marker
from clearing.positions import Client, Position, Purse
from clearing.records import CallEvent
from engine import codes, reasons, rows
from engine.accounts import Account, ClearingLink, Holding
from engine.book import Book
from engine.register import Register
from engine.table import Table


class Risk(ClearingLink):
    """Every holding that the engine passes in is a Position, because `open_holding` made it."""

    def __init__(self, register: Register) -> None:
        self.register = register
        self.checks_funds = not register.accepts_anyone
        self.averages_trades = True  # False: only recorded trades make the running price
        self.markers: dict[Book, Marker] = {}
        self.clients: dict[Account, Client] = {}
        self.fills = Table(rows.Fill, 1, zeroed=False)
        self.calls: dict[Purse, bool] = {}  # open calls, and whether each is past its deadline
        self.epoch = 1  # moves on when funds may have fallen other than by an account's own orders and fills
        self.drift = 0  # the most that running prices can have cost any one account, all told
        self.call_events: list[CallEvent] = []
        self.outrun: list[Purse] = []  # whose other orders an exit has just left unfunded
        self.watch = CallWatch()
        self.watched_currencies: set[str] = set()

    def take_terms(self, marker: Marker) -> None:
        """Of a series that is new, or whose terms have changed."""
        if marker.calls_continuously and self.checks_funds and marker.currency not in self.watched_currencies:
            self.watched_currencies.add(marker.currency)
            for each in self.markers.values():
                self.take_terms(each)
        marker.is_watched = marker.currency in self.watched_currencies

    def client(self, account: Account) -> Client:
        if account not in self.clients:
            self.clients[account] = Client(account)
        return self.clients[account]

    def open_holding(self, account: Account, book: Book) -> Holding:
        marker = self.markers[book]
        purse = self.client(account).purse(marker.currency)
        position = Position(account, book, marker, purse, self.fills)
        marker.positions.append(position)
        purse.positions.append(position)
        return position

    def check_funds(self, holding: Holding, side: int, quantity: int, flags: int) -> int:
        position: Position = holding  # type: ignore[assignment]
        purse = position.purse
        if purse.client.calls or purse.client.closing_out:
            reduces = flags & codes.REDUCE_ONLY != 0 or holding.exposure(side) + quantity <= 0
            if purse.client.calls and (position.marker.call_bars_trading or not reduces):
                return reasons.MARGIN_CALL
            if not reduces:
                return reasons.LIQUIDATION
        if not self.checks_funds or not position.marker.initial_margin:
            return reasons.NONE
        most_needed = quantity * position.marker.initial_margin
        if purse.epoch != self.epoch or most_needed > purse.least_spare - self.drift:
            spare = purse.spare()
            purse.epoch, purse.least_spare = self.epoch, spare + self.drift
            if flags & codes.REDUCE_ONLY:
                quantity = min(quantity, max(holding.reducible(side) - holding.reducing[side], 0))
            growth = position.reach_on(side) + quantity - position.reach()
            if growth > 0 and growth * position.marker.initial_margin > spare:
                if not flags & codes.REDUCE_ONLY:
                    return reasons.INSUFFICIENT_FUNDS
                self.outrun.append(purse)
                holding.book.attention |= codes.CALLS_IN_DOUBT
        purse.least_spare -= most_needed
        return reasons.NONE

    def record_trade(self, buyer: Holding, seller: Holding, price: int, quantity: int, maker_side: int) -> None:
        buying: Position = buyer  # type: ignore[assignment]
        selling: Position = seller  # type: ignore[assignment]
        marker = buying.marker
        old_price, worth, edition = marker.price, marker.price_worth, marker.edition
        moved = self.averages_trades and marker.add_trade(price, quantity)
        if moved:  # nobody held more than the open interest before this trade
            self.drift += max(marker.price_worth - worth, worth - marker.price_worth) * (
                buyer.book.open_interest + quantity
            )
            if edition != marker.edition or self.drift >> 100:  # costs have changed too, or the sum could overflow
                self.epoch += 1
                self.drift = 0
        if marker.is_plain:
            buying.add_fill(price, quantity, marker.fee * quantity)
            selling.add_fill(price, -quantity, marker.fee * quantity)
        else:
            self._add_fill(buying, price, quantity, maker_side == codes.BUY)
            self._add_fill(selling, price, -quantity, maker_side == codes.SELL)
            if moved and marker.rounds_position:  # the drift was of rounded contracts, and a position is rounded apart
                self.drift += 2 * (buyer.book.open_interest + quantity)
        if marker.is_watched:
            cost = marker.most_cost(price, quantity)
            self.watch.add_fill(buying, quantity, cost)
            self.watch.add_fill(selling, quantity, cost)
            if moved or self.watch.due:
                self._watch_move(buyer.book, marker, old_price)
        if self.calls:
            if moved:
                self.end_met_calls()
            else:
                self.end_call_if_met(buying.purse)
                self.end_call_if_met(selling.purse)

    def record_print(self, book: Book, price: int, quantity: int, grain: int) -> bool:
        """A recorded trade, which moves the running price and no position. Returns whether anyone's funds moved."""
        marker = self.markers[book]
        old_price = marker.price
        if not marker.add_print(price, quantity, grain):
            return False
        self.epoch += 1
        if marker.is_watched:
            self._watch_move(book, marker, old_price)
        if self.calls:
            self.end_met_calls()
        return len(marker.positions) > 0

    def has_calls_to_make(self) -> bool:
        return self.watch.review() or len(self.outrun) > 0

    def make_continuous_calls(self) -> None:
        if self.watch.review():
            for purse in sorted(self.watch.due, key=lambda each: (each.client.account.index, each.currency)):
                self.review(purse)

    def doubt_holders(self, marker: Marker) -> None:
        """For anything but a trade that changes what a series' contracts are worth, or the margin on them."""
        for position in marker.positions if marker.is_watched else ():
            self.watch.doubt(position.purse)

    def forget_estimates(self) -> None:
        """For anything but an order that changes money or margin."""
        self.epoch += 1

    def review(self, purse: Purse) -> int:
        """Issues or ends a call as the purse deserves. Returns the amount called."""
        shortfall = purse.shortfall() if self.checks_funds and purse.client.account.known else 0
        if shortfall <= 0:
            self.end_call_if_met(purse)
            return 0
        if not purse.is_called:
            self.open_call(purse, False)
            self.note(purse, "issued")
        return shortfall

    def open_call(self, purse: Purse, is_late: bool) -> None:
        self.calls[purse] = is_late
        purse.is_called = True
        purse.client.calls += 1

    def end_met_calls(self) -> None:
        for purse in list(self.calls):
            self.end_call_if_met(purse)

    def end_call_if_met(self, purse: Purse) -> None:
        if purse.is_called and purse.shortfall() <= 0:
            del self.calls[purse]
            purse.is_called = False
            self.watch.doubt(purse)
            purse.client.calls -= 1
            self.note(purse, "ended")

    def note(self, purse: Purse, event: str) -> None:
        amount = max(purse.shortfall(), 0)
        self.call_events.append(CallEvent(self.register.now, purse.client.account.name, purse.currency, event, amount))

    def _add_fill(self, position: Position, price: int, quantity: int, is_maker: bool) -> None:
        """A negative quantity is sold."""
        marker, size = position.marker, abs(quantity)
        position.add_fill(price, quantity, marker.fee * size)
        if not marker.has_one_fee:
            position.charge(marker.maker_fee if is_maker else marker.taker_fee, max(price, -price) * size, size)
        if marker.rounds_position and marker.denominator != 1:  # the floor was moved by rounding each contract
            position.purse.least_spare -= size + 1

    def _watch_move(self, book: Book, marker: Marker, old_price: int) -> None:
        if marker.price != old_price:
            self.watch.travel += marker.swing(old_price)
        book.attention |= codes.CALLS_IN_DOUBT
