"""The clearing house: its series, its accounts' money, and its clearings."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from clearing.cancellations import cancel_barred, cancel_unfunded
from clearing.cash_accounts import CashAccount
from clearing.collateral import Collateral
from clearing.fixings import Fixings
from clearing.ledger import HOUSE, OUTSIDE, Ledger
from clearing.liquidation import Liquidator
from clearing.listing import Listing
from clearing.records import Records
from clearing.risk import Risk
from clearing.session import Session
from engine import codes, exact, reasons
from engine.accounts import Account
from engine.book import Book
from engine.reference.contracts import Contract, Dates
from engine.reference.timetable import Timetable
from engine.trading import Engine
from engine.values import Percent, SettingError


class ClearingHouse:
    def __init__(self, timetable: Timetable, engine: Engine, risk: Risk) -> None:
        self.calendar = timetable.calendar
        self.engine = engine
        self.register = engine.register
        self.risk = risk
        self.fixings = Fixings(timetable)
        self.ledger = Ledger(self.register)
        for name in (HOUSE, OUTSIDE):
            # Reserved for the ledger, so that nobody can trade under these names.
            self.register.account(name).known = False
        self.collateral = Collateral(self.ledger)
        self.liquidator = Liquidator(engine, risk, self.collateral)
        self.records = Records()
        self.listings: dict[Book, Listing] = {}
        # The listings whose tick is converted at an exchange rate, which a fixing may change.
        self.converted: list[Listing] = []
        self.published: dict[tuple[date, str, str], Decimal] = {}  # settlement prices by day, session and series
        self.day: date | None = None  # the trading day, once the clock has started
        self.warnings: list[str] = []  # about results that rest on a doubtful input
        self.warned_of: set[object] = set()

    def warn(self, subject: object, warning: str) -> None:
        if subject not in self.warned_of:
            self.warned_of.add(subject)
            self.warnings.append(warning)

    def record_lists(self) -> dict[str, list[Any]]:
        """The live lists of records, not copies, under the names in `RECORDS`."""
        records = self.records
        return {
            "settlements": records.settlements,
            "statements": records.statements,
            "balances": records.balances,
            "deliveries": records.deliveries,
            "margin_calls": self.risk.call_events,
            "ledger": self.ledger.entries,
        }

    def stored(self) -> dict[str, Any]:
        """Its own state. Each listing, cash account and position is stored apart, so that few change at a time."""
        return {
            "day": self.day and str(self.day),
            "calls": [(each.client.account.index, each.currency, is_late) for each, is_late in self.risk.calls.items()],
            "closing_out": [client.account.index for client in self.liquidator.closing_out],
            "ledger": self.ledger.stored(),
        }

    def stored_cash(self) -> dict[str, tuple[Any, ...]]:
        return {
            f"{client.account.index} {each.currency}": (*each.stored(), self.collateral.stored(each))
            for client in self.risk.clients.values()
            for each in client.cash_accounts.values()
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Restores the house's own state. Call it after the cash and the positions are restored."""
        accounts = self.register.accounts
        self.day = stored["day"] and date.fromisoformat(stored["day"])
        for index, currency, is_late in stored["calls"]:
            self.risk.open_call(self.cash_account(accounts[index], currency), is_late)
        for index in stored["closing_out"]:
            self.liquidator.close_out(self.risk.client(accounts[index]))
        self.ledger.restore(stored["ledger"])

    def restore_cash(self, stored: Mapping[str, Any]) -> None:
        for key, (*amounts, pledges) in stored.items():
            index, currency = key.split()
            cash_account = self.cash_account(self.register.accounts[int(index)], currency)
            cash_account.restore(*amounts)
            self.collateral.restore(cash_account, pledges)

    def restore_listing(self, book: Book, contract: Contract, stored: Mapping[str, Any], prices: Any) -> Listing:
        listing = self.listings[book] = Listing(contract, book, self.engine, self.risk.positions)
        self.converted += [listing] * contract.converted
        listing.restore(stored, prices)
        self.risk.take_terms(listing.marking)
        return listing

    def restore_position(self, account: Account, series: int, stored: list[str], charges: list[Any]) -> None:
        position = self.risk.positions.at(self.engine.matcher.holding(account, series))
        position.restore(stored, charges, self.listings[position.book].tariffs.fees)
        if position.marking.is_watched:
            self.risk.watch.resume(position.cash_account)

    def list_series(self, contract: Contract) -> Listing:
        book = self.register.book(contract.code)
        if book.listed:  # another family's series may already have this short code
            raise SettingError("code", f"{contract.code!r} is listed already, as {book.code}")
        dates = contract.dates(self.calendar) if self.day else None
        listing = self.listings[book] = Listing(contract, book, self.engine, self.risk.positions)
        self.risk.take_terms(listing.marking)
        self._name(listing)
        if contract.doubts_family:
            taken = f"{contract.code} takes its expiry and clearing from the family {contract.family.name}"
            self.warn(contract.code, f'{taken}, whose codes it fits; set `family = "{contract.family.name}"` or "none"')
        if self.day and dates:
            self._date(listing, dates, self.day)
        return listing

    def relist(self, listing: Listing, contract: Contract) -> None:
        """Starts a series afresh, if it has never taken an order."""
        contract.check(self.calendar)
        listing.finished = True
        listing.book.listed = False
        listing.book.reference = codes.FAR
        fresh = self.list_series(contract)
        fresh.halted = listing.halted
        fresh.update_state(self.day)

    def start(self, day: date) -> None:
        contracts = [listing.contract.as_of(day) for listing in self.listings.values()]
        dates = [contract.dates(self.calendar) for contract in contracts]
        self.day = day
        for listing, contract, its_dates in zip(self.listings.values(), contracts, dates, strict=True):
            listing.contract = contract
            self._name(listing)
            self._date(listing, its_dates, day)

    def amend_terms(self, listing: Listing, contract: Contract) -> None:
        """Open positions take the new terms."""
        contract.check(self.calendar)
        if self.day and (dates := contract.dates(self.calendar)) != listing.dates:
            listing.dates, listing.postponed = dates, False
            if dates.expiry_day and dates.expiry_day < self.day:
                moved = f"the expiry of {listing.code} was moved into the past, to {dates.expiry_day}"
                self.warn(moved, f"{moved}; it expires at the next evening clearing, by that day's fixings")
        with self._repricing([listing]):
            listing.apply(contract)
            self.risk.take_terms(listing.marking)
            listing.update_state(self.day)
            if contract.converted and self.day:
                listing.revalue(self.fixings, self.day)

    def open_at(self, listing: Listing, price: int) -> None:
        with self._repricing([listing]):
            listing.open_at(price)

    def publish(self, name: str, instant: int, value: Decimal) -> None:
        self.fixings.add(name, instant, value)
        if "/" in name:  # an exchange rate
            self._revalue()

    def cash_account(self, account: Account, currency: str) -> CashAccount:
        return self.risk.client(account).cash_account(currency)

    def deposit(self, cash_account: CashAccount, amount: Decimal) -> None:
        self.ledger.deposit(cash_account, exact.kopecks(amount))
        self.risk.end_call_if_met(cash_account)

    def withdraw(self, cash_account: CashAccount, amount: Decimal) -> int:
        spare = self._spare_funds(cash_account)
        if spare is not None and exact.kopecks(amount) > min(spare, cash_account.cash):
            return reasons.INSUFFICIENT_FUNDS
        self.ledger.deposit(cash_account, -exact.kopecks(amount))
        self.risk.watch.doubt(cash_account)
        return reasons.NONE

    def pledge(self, cash_account: CashAccount, security: str, value: Decimal, haircut: Decimal | None) -> None:
        self.collateral.pledge(
            cash_account, security, exact.kopecks(value), None if haircut is None else Fraction(haircut)
        )
        self.risk.watch.doubt(cash_account)  # a new haircut may take funds away
        self.risk.end_call_if_met(cash_account)

    def release(self, cash_account: CashAccount, security: str, value: Decimal) -> int:
        released = self.collateral.release(
            cash_account, security, exact.kopecks(value), self._spare_funds(cash_account)
        )
        self.risk.watch.doubt(cash_account)
        return reasons.NONE if released else reasons.INSUFFICIENT_FUNDS

    def terminate(self, listing: Listing) -> None:
        """Closes every position at once, at the running price. The next clearing pays what that leaves due."""
        price = listing.running_price
        listing.terminated = True
        listing.next_settlement = price
        listing.update_state(self.day)
        for position in listing.marking.positions:
            position.close_at(price or 0)
        self.risk.end_met_calls()

    def enforce_calls(self) -> None:
        """Makes the continuous calls that are due, and cancels the orders that are barred or left unfunded."""
        self.risk.make_continuous_calls()
        self._cancel_uncovered([*dict.fromkeys(self.risk.outrun)])
        self.risk.outrun.clear()

    def clear(self, day: date, name: str, instant: int) -> None:
        session = Session(day, name, self.fixings, self.risk, self.ledger, self.records)
        for listing in self.listings.values() if self.published else ():
            self._take_published(listing, day, name)
        plans = session.plan(self.listings.values())
        for subject, warning in session.warnings.items():
            self.warn(subject, warning)
        self.register.now = instant
        next_day = self.calendar.shift(day, 1) if session.is_evening else day
        for plan in plans:
            listing = plan.listing
            if plan.postponed:
                self._postpone(listing, day, next_day)
            if session.is_evening:
                self.engine.expire_day_orders(listing.book)
            if plan.expires:
                self.engine.close_book(listing.book)
            self.risk.doubt_holders(listing.marking)
            session.settle(plan)
            if listing.settlement is not None:
                listing.widening = Fraction(1)
                listing.open_at(listing.settlement)
            if listing.interim:  # a percentage margin follows the price that this clearing has set
                listing.interim = listing.interim._replace(initial_margin=listing.initial_margin)
        session.report_balances()
        if session.is_evening:
            self.risk.positions.fills.count = 1  # every position is one carried lot again
            self.day = next_day
            for listing in self.listings.values():
                if not listing.finished:
                    listing.update_state(next_day)
            self._revalue()
        self._cancel_uncovered(
            [cash_account for client in self.risk.clients.values() for cash_account in client.cash_accounts.values()]
        )

    def has_cleared(self, day: date, session: str) -> bool:
        records = self.records
        return any(
            rows and (rows[-1].date, rows[-1].session) == (day, session)
            for rows in (records.settlements, records.balances)
        )

    def _take_published(self, listing: Listing, day: date, session: str) -> None:
        """A price that the operator has set comes first. At expiry a published one is the final price."""
        price, contract = self.published.get((day, session, listing.code)), listing.contract
        if price is None:
            return
        if session == "evening" and listing.dates.expiry_day == day:
            if contract.terms.final_price is None:
                listing.contract = contract.changed(final_price=price)
        elif listing.next_settlement is None:
            listing.next_settlement = contract.whole_ticks("settlement_price", price)

    def _postpone(self, listing: Listing, day: date, next_day: date) -> None:
        first, last, _ = listing.dates
        listing.postponed = True
        listing.dates = Dates(first, next_day if last == day else last, next_day)
        listing.contract = listing.contract.changed(**listing.dates._asdict())

    def _name(self, listing: Listing) -> None:
        for alias in listing.contract.aliases():
            named = self.register.books_by_code.get(alias)
            if named is None or not named.listed or (self.listings[named].finished and named.code != alias):
                self.register.books_by_code[alias] = listing.book

    def _date(self, listing: Listing, dates: Dates, day: date) -> None:
        listing.dates = dates
        listing.finished = bool(dates.expiry_day and dates.expiry_day < day and not listing.marking.newest_position)
        listing.update_state(day)
        if listing.contract.converted:
            self.converted.append(listing)
            self._revalue([listing])

    def _revalue(self, listings: list[Listing] | None = None) -> None:
        live = [listing for listing in listings or self.converted if not listing.finished]
        had_no_rate = [listing for listing in live if not listing.marking.rate and listing.marking.newest_position]
        with self._repricing(live):
            for listing in live:
                if self.day:
                    listing.revalue(self.fixings, self.day)
        for listing in had_no_rate:
            if listing.marking.rate and isinstance(listing.contract.terms.initial_margin, Percent):
                taken = f"{listing.code} took orders with no margin, since no rate valued its percentage"
                self.warn(taken, f"{taken}; give the rate's fixing before the first order")

    @contextmanager
    def _repricing(self, listings: list[Listing]) -> Iterator[None]:
        """Wraps a change of terms, rate or reference price, and then ends met calls and enforces any higher margin."""
        margins = [listing.marking.initial_margin for listing in listings]
        yield
        self.risk.forget_estimates()
        self.risk.end_met_calls()
        for listing, margin in zip(listings, margins, strict=True):
            self.risk.doubt_holders(listing.marking)
            if listing.marking.initial_margin > margin:
                # Nothing can trade between these lines, which is the halt that the rule asks for.
                margined = [position for position in listing.marking.positions if position.reach()]
                cash_accounts = [
                    position.cash_account for position in sorted(margined, key=lambda each: each.account.index)
                ]
                for cash_account in cash_accounts:
                    self.risk.review(cash_account)
                self._cancel_uncovered(cash_accounts)

    def _cancel_uncovered(self, cash_accounts: list[CashAccount]) -> None:
        if self.risk.checks_funds and (self.risk.calls or cash_accounts):
            cancel_barred(self.engine, self.risk.calls)
            cancel_unfunded(self.engine, cash_accounts)

    def _spare_funds(self, cash_account: CashAccount) -> int | None:
        """The account's spare funds, or None if funds are not checked."""
        return cash_account.spare() if self.risk.checks_funds else None
