"""Clearing's end of the engine's link: funds before each order, marks after each trade, and margin calls."""

from __future__ import annotations

from typing import cast

from clearing.call_watch import CallWatch
from clearing.cash_accounts import CashAccount, ClearingAccount
from clearing.mark_to_market import MarkToMarket
from clearing.positions import Positions, product
from clearing.records import CallEvent
from engine import bits, codes, holdings, reasons, rows
from engine.accounts import Account, ClearingLink
from engine.book import Book
from engine.register import Register

UNLIMITED = product(2**60, 2**60)  # the floor of an account whose funds are not checked


class Risk(ClearingLink):
    def __init__(self, register: Register) -> None:
        self.register = register
        self.checks_funds = not register.accepts_anyone
        self.averages_trades = True  # False: only recorded trades make the running price
        self.positions = Positions(register)
        self.floors = register.floors
        self.clients: dict[Account, ClearingAccount] = {}
        self.calls: dict[CashAccount, bool] = {}  # open calls, and whether each is past its deadline
        self.call_events: list[CallEvent] = []
        self.outrun: list[CashAccount] = []  # accounts whose other orders have just been left unfunded by an exit
        self.watch = CallWatch(self.positions)
        self.watched_currencies: set[str] = set()

    def take_terms(self, marking: MarkToMarket) -> None:
        """Notes the terms of a series that is new or has changed, and starts to watch its currency if need be."""
        if marking.calls_continuously and self.checks_funds and marking.currency not in self.watched_currencies:
            self.watched_currencies.add(marking.currency)
            for each in filter(None, self.positions.markings):
                self.take_terms(each)
        marking.is_watched = marking.currency in self.watched_currencies

    def client(self, account: Account) -> ClearingAccount:
        client = self.clients.get(account)
        if client is None:
            client = self.clients[account] = ClearingAccount(account, self.positions)
        return client

    def open_holding(self, account: Account, book: Book) -> int:
        marking = cast(MarkToMarket, self.positions.markings[book.index])
        cash_account = self.client(account).cash_account(marking.currency)
        if marking.is_watched and marking.calls_continuously and not self.positions.holdings.newest(account):
            self.watch.admit(cash_account, book.initial_margin)
        return self.positions.open(account, marking, cash_account.floor)

    def check_funds(self, holding: int, side: int, quantity: int, flags: int) -> int:
        position = self.positions.at(holding)
        row, margin = position.holding(), position.marking.book.initial_margin
        cash_account = cast(CashAccount, self.positions.cash_accounts[row.floor])
        is_barred = cash_account.client.calls != 0 or cash_account.client.closing_out
        if is_barred:
            reduces = flags & codes.REDUCE_ONLY != 0 or holdings.exposure(row, side) + quantity <= 0
            if cash_account.client.calls and (position.marking.call_bars_trading or not reduces):
                return reasons.MARGIN_CALL
            if not reduces:
                return reasons.LIQUIDATION
        spare = cash_account.spare() if self.checks_funds and margin else UNLIMITED
        added = quantity
        if flags & codes.REDUCE_ONLY:
            added = min(
                quantity, max(holdings.reducible(row, side) - self.positions.holdings.reducing(holding, side), 0)
            )
        growth = position.reach_on(side) + added - position.reach()
        if growth > 0 and position.margin_on(growth) > spare:
            if not flags & codes.REDUCE_ONLY:
                return reasons.INSUFFICIENT_FUNDS
            self.outrun.append(cash_account)
            position.marking.book.attention |= codes.CALLS_IN_DOUBT
        # A barred account gets no floor, so that each of its orders comes here.
        if not is_barred and (margin or not self.checks_funds):
            self.floors.lay(row.floor, spare - position.margin_on(quantity))
        return reasons.NONE

    def record_trade(self, book: Book, buyer: int, seller: int, price: int, quantity: int, maker_side: int) -> None:
        marking = bits.borrow(self.positions.markings, book.index)
        self._mark_trade(cast(MarkToMarket, marking), buyer, seller, price, quantity, maker_side)

    def record_print(self, marking: MarkToMarket, price: int, quantity: int, grain: int) -> bool:
        """A recorded trade, which moves the running price and no position. Returns whether anyone's funds moved."""
        old_price = marking.price
        if not marking.add_print(price, quantity, grain):
            return False
        self.floors.forget()
        if marking.is_watched:
            self._watch_move(marking, old_price)
        if bits.dict_size(self.calls):
            self.end_met_calls()
        return marking.newest_position != 0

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
        """Invalidates every floor. Call it when anything but an order changes money or margin, or bars an account."""
        self.floors.forget()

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
        self.floors.forget()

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

    def _mark_trade(
        self, marking: MarkToMarket, buyer: int, seller: int, price: int, quantity: int, maker_side: int
    ) -> None:
        old_price, worth, edition = marking.price, marking.price_worth, marking.edition
        moved = self.averages_trades and marking.add_trade(price, quantity)
        if moved:
            # A position that is rounded whole may lose a kopeck more on each contract, at both ends of the move.
            loss = max(marking.price_worth - worth, worth - marking.price_worth) + 2 * marking.rounds_position
            # Nobody held more than the open interest before this trade.
            self.floors.drift += loss * (marking.book.open_interest + quantity)
            if edition != marking.edition or self.floors.drift >> 100:
                self.floors.forget()  # positions' costs have changed too, or `drift` could overflow
        self.positions.add_fill(marking, buyer, price, quantity, marking.fee * quantity)
        self.positions.add_fill(marking, seller, price, -quantity, marking.fee * quantity)
        if bits.rarely(not marking.is_plain):
            self._charge(buyer, price, quantity, maker_side == codes.BUY)
            self._charge(seller, price, quantity, maker_side == codes.SELL)
        if bits.rarely(marking.is_watched):
            cost = marking.most_cost(price, quantity)
            self.watch.add_fill(buyer, marking, quantity, cost)
            self.watch.add_fill(seller, marking, quantity, cost)
            if moved or bits.list_size(self.watch.due):
                self._watch_move(marking, old_price)
        if bits.rarely(bits.dict_size(self.calls) > 0):
            if moved:
                self.end_met_calls()
            else:
                self.end_call_if_met(cast(CashAccount, self._backer(buyer)))
                self.end_call_if_met(cast(CashAccount, self._backer(seller)))

    def _backer(self, holding: int) -> object:
        """A holding's cash account, borrowed."""
        return bits.borrow(self.positions.cash_accounts, rows.holding(self.positions.holdings.table, holding).floor)

    def _charge(self, holding: int, price: int, quantity: int, is_maker: bool) -> None:
        """Adds what `Positions.add_fill` leaves out where fees or gains are not whole kopecks on each contract."""
        position = self.positions.at(holding)
        marking = position.marking
        if not marking.has_one_fee:
            fee = marking.maker_fee if is_maker else marking.taker_fee
            position.charge(fee, max(price, -price) * quantity, quantity)
        if marking.rounds_position and marking.denominator != 1:
            self.positions.lower_floor(holding, quantity + 1)  # it was moved as if each contract were rounded

    def _watch_move(self, marking: MarkToMarket, old_price: int) -> None:
        if marking.price != old_price:
            self.watch.travel += marking.swing(old_price)
        if self.watch.needs_review():
            marking.book.attention |= codes.CALLS_IN_DOUBT
