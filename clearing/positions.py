"""Positions and each account's funds, kept up to date on every trade. Prices are in ticks and money in kopecks."""

from __future__ import annotations

from fractions import Fraction

from clearing.fees import PARTS, Charge, Fee
from clearing.mark_to_market import MarkToMarket
from engine import codes, exact, rows
from engine.accounts import Account, Holding
from engine.book import Book
from engine.table import Table


def product(price: int, quantity: int) -> int:
    """Multiplies in 128 bits when compiled."""
    return price * quantity


class Position(Holding):
    """A holding, with the prices at which it was built."""

    def __init__(
        self, account: Account, book: Book, marking: MarkToMarket, cash_account: CashAccount, fills: Table
    ) -> None:
        Holding.__init__(self, account, book)
        self.marking = marking
        self.cash_account = cash_account
        self.fills = fills
        self.carried = 0
        self.last_fill = 0
        self.cost = 0  # the worth of all lots at their own prices
        self.edition = marking.edition  # the `MarkToMarket.edition` for which `cost` is valid
        self.outlay = 0  # the sum of price x quantity over all lots, in ticks
        self.paid = 0  # variation margin paid by an intraday clearing, which the evening one will recompute
        self.fees = 0  # unpaid fees that are a whole number of kopecks a contract
        self.charges: dict[Fee, Charge] | None = None  # all other fees, once it has any
        self.all_fees = 0  # a cache of `fees` plus `charges`, rounded
        self.all_fees_rate: Fraction | None = None  # the exchange rate for which `all_fees` is valid

    def add_fill(self, price: int, quantity: int, fees: int) -> None:
        index = rows.append(self.fills)
        fill = rows.fill(self.fills, index)
        fill.price = price
        fill.quantity = quantity
        fill.previous = self.last_fill
        self.last_fill = index
        worth = self.marking.worth(price)
        self.cost += quantity * worth
        self.outlay += product(price, quantity)
        self.fees += fees
        self.cash_account.least_spare += quantity * (self.marking.price_worth - worth) - fees

    def charge(self, fee: Fee, ticks: int, quantity: int) -> None:
        """`ticks` is the sum of the contracts' prices, without their signs."""
        if self.charges is None:
            self.charges = {}
        charge = self.charges.get(fee)
        if charge is None:
            charge = self.charges[fee] = Charge(0, 0)
        charge.quantity += quantity
        charge.ticks += ticks
        self.all_fees_rate = None
        self.cash_account.least_spare -= fee.most(ticks, quantity)

    def unpaid_fees(self) -> int:
        if self.charges is None:
            return self.fees
        if self.all_fees_rate is not self.marking.rate:
            self.all_fees, self.all_fees_rate = self.fees_with(self.marking.taker_fee, 0, 0), self.marking.rate
        return self.all_fees

    def fees_with(self, fee: Fee, ticks: int, quantity: int) -> int:
        """Its unpaid fees with one more charge."""
        rate = self.marking.rate
        kopeck = PARTS * rate.denominator
        parts = self.fees * kopeck + fee.parts(ticks, quantity, rate)
        for each, charge in (self.charges or {}).items():
            parts += each.parts(charge.ticks, charge.quantity, rate)
        return exact.divide(parts, kopeck)

    def forget_fees(self) -> None:
        self.fees, self.charges = 0, None

    def stored(self) -> list[str]:
        return [*map(str, (self.position, self.carried, self.last_fill, self.paid, self.fees))]

    def stored_charges(self) -> list[tuple[int, int, str]]:
        return [(fee.number, charge.quantity, str(charge.ticks)) for fee, charge in (self.charges or {}).items()]

    def restore(self, stored: list[str], charges: list[tuple[int, int, str]], fees: list[Fee]) -> None:
        """`fees` are all that its series has had. Call `revalue` once its fills are there."""
        self.position, self.carried, self.last_fill, self.paid, self.fees = map(int, stored)
        for number, quantity, ticks in charges:
            self.charge(fees[number], int(ticks), quantity)
        self.add_open(codes.BUY, 0)  # updates the member's exposure

    def close_at(self, price: int) -> None:
        """Offsets the whole position with the clearing house, free of fees."""
        if self.position:
            self.add_fill(price, -self.position, 0)
            self.add_position(-self.position)

    def take_over(self, quantity: int) -> None:
        """Contracts that come by no trade, as if they had been carried from the last clearing."""
        self.carried += quantity
        self.add_position(quantity)
        self.revalue()

    def lots(self) -> list[tuple[int, int, int]]:
        """The price, signed quantity and fill number of all that is to be marked, oldest first."""
        lots = []
        index = self.last_fill
        while index:
            fill = rows.fill(self.fills, index)
            lots.append((fill.price, fill.quantity, index))
            index = fill.previous
        if self.carried:
            lots.append((self.marking.carried_at, self.carried, 0))
        lots.reverse()
        return lots

    def carry(self) -> None:
        """Makes the whole position one lot, at the price `MarkToMarket.carried_at`."""
        self.carried = self.position
        self.last_fill = 0
        self.paid = 0
        self.cost = self.position * self.marking.worth(self.marking.carried_at)
        self.outlay = product(self.marking.carried_at, self.position)
        self.edition = self.marking.edition

    def unsettled(self) -> int:
        if self.marking.rounds_position and self.marking.denominator != 1:
            return self.gain_with(self.marking.price, 0, 0)
        if self.edition != self.marking.edition:
            self.revalue()
        return self.position * self.marking.price_worth - self.cost - self.paid

    def gain_with(self, running_price: int, price: int, quantity: int) -> int:
        """The gain with one more fill, rounded over the whole position. It may exceed 128 bits before the division."""
        ticks = (self.position + quantity) * running_price - self.outlay - quantity * price
        return exact.divide(ticks * self.marking.numerator, self.marking.denominator)

    def reach_on(self, side: int) -> int:
        """How far the position could go on a side. Reduce-only orders together can do no more than close it."""
        return self.exposure(side) - max(self.reducing[side] - max(self.reducible(side), 0), 0)

    def reach(self) -> int:
        """The most contracts that the account could hold if its orders on either side filled."""
        return max(self.reach_on(codes.BUY), self.reach_on(codes.SELL))

    def contracts_marked(self) -> int:
        """How many a move of the price bears on. Opposite lots do not quite offset if each difference is rounded."""
        if not self.marking.rounds_difference or self.marking.denominator == 1:
            return abs(self.position)
        total = 0
        for _, quantity, _ in self.lots():
            total += abs(quantity)
        return total

    def revalue(self) -> None:
        self.edition = self.marking.edition
        self.cost = self.carried * self.marking.worth(self.marking.carried_at)
        self.outlay = product(self.marking.carried_at, self.carried)
        index = self.last_fill
        while index:
            fill = rows.fill(self.fills, index)
            self.cost += fill.quantity * self.marking.worth(fill.price)
            self.outlay += product(fill.price, fill.quantity)
            index = fill.previous


class CashAccount:
    """A cash account: one account's money in one currency, with the positions that it backs."""

    def __init__(self, client: ClearingAccount, currency: str) -> None:
        self.client = client
        self.currency = currency
        self.cash = 0
        self.collateral = 0  # after haircuts
        self.positions: list[Position] = []
        self.used = False  # whether it has a place in the table of balances
        # A lower bound on spare funds, so that most orders need no exact sum. Subtract Risk.drift; valid while the
        # epochs match.
        self.least_spare = 0
        self.epoch = 0
        self.is_called = False
        # For the CallWatch
        self.horizon = 0  # it is checked again when CallWatch.travel passes a multiple of this; 0 if it is not watched
        self.cushion = 0
        self.tiers = 0  # a bit for each tier that it is filed in
        self.is_due = False

    def stored(self) -> tuple[str, str, bool]:
        return str(self.cash), str(self.collateral), self.used

    def restore(self, cash: str, collateral: str, used: bool) -> None:
        self.cash, self.collateral, self.used = int(cash), int(collateral), used

    def funds(self) -> int:
        total = self.cash + self.collateral
        for position in self.positions:
            total += position.unsettled() - position.unpaid_fees()
        return total

    def spare(self) -> int:
        """Funds less required margin, in one pass."""
        total = self.cash + self.collateral
        for position in self.positions:
            total += position.unsettled() - position.unpaid_fees() - position.marking.initial_margin * position.reach()
        return total

    def position_margin(self) -> int:
        total = 0
        for position in self.positions:
            total += position.marking.initial_margin * abs(position.position)
        return total

    def shortfall(self) -> int:
        """What a margin call asks for, if it is positive."""
        return max(self.position_margin() - self.funds(), -self.cash)


class ClearingAccount:
    """An account as the clearing house sees it: a cash account for each currency, and its open margin calls."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.cash_accounts: dict[str, CashAccount] = {}
        self.calls = 0
        self.closing_out = False

    def cash_account(self, currency: str) -> CashAccount:
        if currency not in self.cash_accounts:
            self.cash_accounts[currency] = CashAccount(self, currency)
        return self.cash_accounts[currency]

    def positions(self) -> list[Position]:
        return [position for cash_account in self.cash_accounts.values() for position in cash_account.positions]
