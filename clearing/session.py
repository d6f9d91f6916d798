"""One clearing. It first finds every price and rate, which can fail, and only then moves any money."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

from clearing import expiry
from clearing.cash_accounts import CashAccount
from clearing.fixings import Fixings, MissingFixing, rate_time
from clearing.ledger import Ledger
from clearing.listing import Interim, Listing
from clearing.mark_to_market import MarkToMarket
from clearing.positions import Position
from clearing.pricing import MarginTo, tick_worth
from clearing.records import Balance, FeeLine, Lot, Records, Settlement, Statement, Working
from clearing.risk import Risk
from engine import exact


class Plan(NamedTuple):
    listing: Listing
    price: Decimal | None  # None: the series has never had one
    rate: Fraction | None  # None: it is unknown, and no position needs it
    expires: bool
    postponed: bool


class Session:
    def __init__(self, day: date, name: str, fixings: Fixings, risk: Risk, ledger: Ledger, records: Records) -> None:
        self.day = day
        self.name = name
        self.is_evening = name == "evening"
        self.fixings = fixings
        self.risk = risk
        self.ledger = ledger
        self.records = records
        self.warnings: dict[object, str] = {}  # by what each is about

    def plan(self, listings: Iterable[Listing]) -> list[Plan]:
        return [self._plan(listing) for listing in listings if self._takes_part(listing)]

    def settle(self, plan: Plan) -> None:
        listing = plan.listing
        volume = listing.marking.volume
        if plan.price is not None:
            self._mark(plan, plan.price)
            self.records.settlements.append(
                Settlement(self.day, self.name, listing.code, plan.price, volume, listing.book.open_interest)
            )
        if plan.expires:
            listing.finished, listing.expired_at = True, plan.price

    def report_balances(self) -> None:
        for client in self.risk.clients.values():
            for cash_account in client.cash_accounts.values():
                if cash_account.used or cash_account.position_margin():
                    self.records.balances.append(self._balance(cash_account))

    def _balance(self, cash_account: CashAccount) -> Balance:
        name, margin, called = (
            cash_account.client.account.name,
            cash_account.position_margin(),
            self.risk.review(cash_account),
        )
        return Balance(
            self.day, self.name, name, cash_account.currency, cash_account.cash, cash_account.collateral, margin, called
        )

    def _takes_part(self, listing: Listing) -> bool:
        first = listing.dates.first_trading_day
        if listing.finished or (first and self.day < first and not listing.marking.newest_position):
            return False
        return self.name != "intraday" or listing.contract.terms.clears_intraday

    def _plan(self, listing: Listing) -> Plan:
        ticks = listing.running_price if listing.next_settlement is None else listing.next_settlement
        price = None if ticks is None else listing.book.price(ticks)
        expiry_day = listing.dates.expiry_day
        due = self.is_evening and expiry_day is not None and expiry_day <= self.day and not listing.terminated
        # A series that nobody holds must not stop the clearing of the others.
        held = listing.is_held()
        rate = final = None
        try:
            rate = listing.rate(self.fixings, self.day)
            if held and listing.contract.converted:
                self._warn_of_stale_rates(listing)
        except MissingFixing:
            if held:
                raise
        if due and price is not None:
            try:
                final = expiry.final_price(listing, self.fixings, self.day, price)
            except MissingFixing:
                if held:
                    raise
                final = price
            if held:
                doubts = expiry.window_doubts(listing.contract, self.fixings.timetable, self.day)
                self.warnings |= {doubt: doubt for doubt in doubts}
            if final is None:
                return Plan(listing, price, rate, False, True)
            listing.contract.check_size(f"the final price of {listing.code}", final)
        return Plan(listing, price if final is None else final, rate, due or listing.terminated, False)

    def _warn_of_stale_rates(self, listing: Listing) -> None:
        for name, instant, value in self.fixings.stale_quotes(listing.contract, self.day):
            published = self.fixings.timetable.local(instant).date()
            used = f"{name} of {published}, {value:f}, was used to clear {self.day}"
            cut_off = f" by {rate_time(listing.contract)}" if listing.contract.has_cross_rate else ""
            self.warnings[name.casefold(), self.day] = f"{used}; give a fixing of that day{cut_off} for its own rate"

    def _mark(self, plan: Plan, price: Decimal) -> None:
        listing = plan.listing
        contract, marking = listing.contract, listing.marking
        terms = contract.terms
        worth = tick_worth(contract, plan.rate or Fraction(0))
        margin = MarginTo(contract, contract.ticks(price), worth)
        capped = plan.expires and terms.final_margin_capped
        delivers = plan.expires and terms.final_rule == "delivery" and terms.delivery == "due"
        # By this formula the evening clearing recomputes the whole day, so its lots must be kept till then.
        provisional = not self.is_evening and terms.margin_formula == "each_price"
        statements, workings = self.records.statements, self.records.workings
        code, expires = contract.code, plan.expires
        if plan.rate:
            listing.set_rate(plan.rate)
            if contract.converted:
                listing.tariffs.note_clearing(self.ledger.register.trades.count, plan.rate)
        positions = sorted(marking.positions, key=attrgetter("account.index"))
        for position in positions:
            cash_account, held = position.cash_account, position.holding().position
            spared = expiry.cap_relief(listing, position, margin) if capped else 0
            due, fees = self._margin_due(position, margin) + spared, position.unpaid_fees()
            statement = Statement(self.day, self.name, position.account.name, code, marking.currency, held, due, fees)
            if workings is not None and position.has_lots():
                lots = [
                    Lot(listing.book.price(old), size, margin[old], not fill) for old, size, fill in position.lots()
                ]
                delivered = held if delivers else 0
                workings.append(
                    Working(statement, price, worth, lots, position.row().paid, spared, delivered, fee_lines(position))
                )
            self.ledger.settle(cash_account, due, "variation_margin", code)
            self.ledger.settle(cash_account, -fees, "fee", code)
            position.row().paid += due
            position.forget_fees()
            if delivers and held:
                self.records.deliveries.extend(expiry.deliveries(listing, position, self.day, price))
                self.ledger.settle(cash_account, -held * exact.kopecks(price), "delivery", code)
            if expires:
                position.close_at(0)  # the price is never used, because nothing is marked after this
                statement.position = 0
            if statement.position or due or fees:
                cash_account.used = True
                statements.append(statement)
        settlement = exact.nearest(contract.ticks(price))
        listing.settlement = settlement
        listing.next_settlement = None
        listing.interim = None if self.is_evening else Interim(margin, self.risk.positions.fills.count, None)
        if self.is_evening and plan.rate:
            listing.evening_rate = plan.rate
        marking.restart(settlement)
        if expires or not provisional:
            marking.carried_at = settlement
            self._carry(marking, positions)

    def _margin_due(self, position: Position, margin: MarginTo) -> int:
        if position.marking.rounds_position:
            return exact.nearest(margin.unrounded(position.lots()))
        due = -position.row().paid
        for price, quantity, _ in position.lots():
            due += quantity * margin[price]
        return due

    def _carry(self, marking: MarkToMarket, positions: list[Position]) -> None:
        marking.newest_position = 0
        for position in positions:
            position.carry()
            if position.holding().position or position.has_orders():
                position.all.put_first(marking, position.number)
            else:
                position.all.holdings.drop(position.number)


def fee_lines(position: Position) -> list[FeeLine]:
    rate = position.marking.rate
    return [
        FeeLine(
            fee.number % 2 == 0,
            fee.quoted,
            charge.quantity,
            exact.money(exact.nearest(charge.ticks * Fraction(fee.tick_value) * rate * 100)),
            fee.money(charge.ticks, charge.quantity, rate),
        )
        for fee, charge in position.charges.items()
    ]
