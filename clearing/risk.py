"""Clearing's end of the engine's link: funds before each order, marks after each trade, and margin calls."""

from __future__ import annotations

from clearing.call_watch import CallWatch
from clearing.mark_to_market import MarkToMarket
from clearing.positions import CashAccount, ClearingAccount, Position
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
        self.markings: dict[Book, MarkToMarket] = {}
        self.clients: dict[Account, ClearingAccount] = {}
        self.fills = Table(rows.Fill, 1, zeroed=False)
        self.calls: dict[CashAccount, bool] = {}  # open calls, and whether each is past its deadline
        self.epoch = 1  # moves on when funds may have fallen other than by an account's own orders and fills
        self.drift = 0  # an upper bound on what price moves have cost any one account
        self.call_events: list[CallEvent] = []
        self.outrun: list[CashAccount] = []  # accounts whose other orders have just been left unfunded by an exit
        self.watch = CallWatch()
        self.watched_currencies: set[str] = set()

    def take_terms(self, marking: MarkToMarket) -> None:
        """Notes the terms of a series that is new or has changed, and starts to watch its currency if need be."""
        if marking.calls_continuously and self.checks_funds and marking.currency not in self.watched_currencies:
            self.watched_currencies.add(marking.currency)
            for each in self.markings.values():
                self.take_terms(each)
        marking.is_watched = marking.currency in self.watched_currencies

    def client(self, account: Account) -> ClearingAccount:
        if account not in self.clients:
            self.clients[account] = ClearingAccount(account)
        return self.clients[account]

    def open_holding(self, account: Account, book: Book) -> Holding:
        marking = self.markings[book]
        cash_account = self.client(account).cash_account(marking.currency)
        position = Position(account, book, marking, cash_account, self.fills)
        marking.positions.append(position)
        cash_account.positions.append(position)
        return position

    def check_funds(self, holding: Holding, side: int, quantity: int, flags: int) -> int:
        position: Position = holding  # type: ignore[assignment]
        cash_account = position.cash_account
        if cash_account.client.calls or cash_account.client.closing_out:
            reduces = flags & codes.REDUCE_ONLY != 0 or holding.exposure(side) + quantity <= 0
            if cash_account.client.calls and (position.marking.call_bars_trading or not reduces):
                return reasons.MARGIN_CALL
            if not reduces:
                return reasons.LIQUIDATION
        if not self.checks_funds or not position.marking.initial_margin:
            return reasons.NONE
        most_needed = quantity * position.marking.initial_margin
        if cash_account.epoch != self.epoch or most_needed > cash_account.least_spare - self.drift:
            spare = cash_account.spare()
            cash_account.epoch, cash_account.least_spare = self.epoch, spare + self.drift
            if flags & codes.REDUCE_ONLY:
                quantity = min(quantity, max(holding.reducible(side) - holding.reducing[side], 0))
            growth = position.reach_on(side) + quantity - position.reach()
            if growth > 0 and growth * position.marking.initial_margin > spare:
                if not flags & codes.REDUCE_ONLY:
                    return reasons.INSUFFICIENT_FUNDS
                self.outrun.append(cash_account)
                holding.book.attention |= codes.CALLS_IN_DOUBT
        cash_account.least_spare -= most_needed
        return reasons.NONE

    def record_trade(self, buyer: Holding, seller: Holding, price: int, quantity: int, maker_side: int) -> None:
        buying: Position = buyer  # type: ignore[assignment]
        selling: Position = seller  # type: ignore[assignment]
        marking = buying.marking
        old_price, worth, edition = marking.price, marking.price_worth, marking.edition
        moved = self.averages_trades and marking.add_trade(price, quantity)
        if moved:  # nobody held more than the open interest before this trade
            self.drift += max(marking.price_worth - worth, worth - marking.price_worth) * (
                buyer.book.open_interest + quantity
            )
            if edition != marking.edition or self.drift >> 100:
                # positions' costs have changed too, or `drift` could overflow.
                self.epoch += 1
                self.drift = 0
        if marking.is_plain:
            buying.add_fill(price, quantity, marking.fee * quantity)
            selling.add_fill(price, -quantity, marking.fee * quantity)
        else:
            self._add_fill(buying, price, quantity, maker_side == codes.BUY)
            self._add_fill(selling, price, -quantity, maker_side == codes.SELL)
            if moved and marking.rounds_position:
                # `drift` assumed that each contract is rounded, so allow for rounding a whole position.
                self.drift += 2 * (buyer.book.open_interest + quantity)
        if marking.is_watched:
            cost = marking.most_cost(price, quantity)
            self.watch.add_fill(buying, quantity, cost)
            self.watch.add_fill(selling, quantity, cost)
            if moved or self.watch.due:
                self._watch_move(buyer.book, marking, old_price)
        if self.calls:
            if moved:
                self.end_met_calls()
            else:
                self.end_call_if_met(buying.cash_account)
                self.end_call_if_met(selling.cash_account)

    def record_print(self, book: Book, price: int, quantity: int, grain: int) -> bool:
        """A recorded trade, which moves the running price and no position. Returns whether anyone's funds moved."""
        marking = self.markings[book]
        old_price = marking.price
        if not marking.add_print(price, quantity, grain):
            return False
        self.epoch += 1
        if marking.is_watched:
            self._watch_move(book, marking, old_price)
        if self.calls:
            self.end_met_calls()
        return len(marking.positions) > 0

    def has_calls_to_make(self) -> bool:
        return self.watch.review() or len(self.outrun) > 0

    def make_continuous_calls(self) -> None:
        if self.watch.review():
            for cash_account in sorted(self.watch.due, key=lambda each: (each.client.account.index, each.currency)):
                self.review(cash_account)

    def doubt_holders(self, marking: MarkToMarket) -> None:
        """Has a series' holders checked for a call, after anything but a trade changes its worth or margin."""
        for position in marking.positions if marking.is_watched else ():
            self.watch.doubt(position.cash_account)

    def forget_estimates(self) -> None:
        """Invalidates every `least_spare`. Call it when anything but an order changes money or margin."""
        self.epoch += 1

    def review(self, cash_account: CashAccount) -> int:
        """Issues a margin call if the cash account is short, or ends one that is met. Returns the amount called."""
        shortfall = cash_account.shortfall() if self.checks_funds and cash_account.client.account.known else 0
        if shortfall <= 0:
            self.end_call_if_met(cash_account)
            return 0
        if not cash_account.is_called:
            self.open_call(cash_account, False)
            self.note(cash_account, "issued")
        return shortfall

    def open_call(self, cash_account: CashAccount, is_late: bool) -> None:
        self.calls[cash_account] = is_late
        cash_account.is_called = True
        cash_account.client.calls += 1

    def end_met_calls(self) -> None:
        for cash_account in list(self.calls):
            self.end_call_if_met(cash_account)

    def end_call_if_met(self, cash_account: CashAccount) -> None:
        if cash_account.is_called and cash_account.shortfall() <= 0:
            del self.calls[cash_account]
            cash_account.is_called = False
            self.watch.doubt(cash_account)
            cash_account.client.calls -= 1
            self.note(cash_account, "ended")

    def note(self, cash_account: CashAccount, event: str) -> None:
        amount = max(cash_account.shortfall(), 0)
        self.call_events.append(
            CallEvent(self.register.now, cash_account.client.account.name, cash_account.currency, event, amount)
        )

    def _add_fill(self, position: Position, price: int, quantity: int, is_maker: bool) -> None:
        """A negative quantity is sold."""
        marking, size = position.marking, abs(quantity)
        position.add_fill(price, quantity, marking.fee * size)
        if not marking.has_one_fee:
            position.charge(marking.maker_fee if is_maker else marking.taker_fee, max(price, -price) * size, size)
        if marking.rounds_position and marking.denominator != 1:
            # `add_fill` moved `least_spare` as if each contract were rounded, so allow for the error.
            position.cash_account.least_spare -= size + 1

    def _watch_move(self, book: Book, marking: MarkToMarket, old_price: int) -> None:
        if marking.price != old_price:
            self.watch.travel += marking.swing(old_price)
        book.attention |= codes.CALLS_IN_DOUBT
