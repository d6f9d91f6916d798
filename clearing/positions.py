"""The prices at which each holding was built, kept up to date on every trade. Prices are ticks, and money kopecks."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from clearing.fees import PARTS, Charge, Fee
from clearing.mark_to_market import MarkToMarket
from engine import codes, exact, holdings, rows
from engine.accounts import Account
from engine.book import Book
from engine.register import Register
from engine.table import Table

if TYPE_CHECKING:
    from clearing.cash_accounts import CashAccount


def product(price: int, quantity: int) -> int:
    """Multiplies in 128 bits when compiled."""
    return price * quantity


class Positions:
    """A row for every holding, under the holding's number."""

    def __init__(self, register: Register) -> None:
        self.register = register
        self.holdings = register.holdings
        self.floors = register.floors
        self.table = Table(rows.Position, 1)
        self.fills = Table(rows.Fill, 1, zeroed=False)
        self.markings: list[MarkToMarket | None] = []  # by series
        self.cash_accounts: list[CashAccount | None] = [None]  # by floor
        self.charges: dict[int, Charges] = {}

    def list_series(self, marking: MarkToMarket) -> None:
        self.markings += [None] * (marking.book.index + 1 - len(self.markings))
        self.markings[marking.book.index] = marking

    def open(self, account: Account, marking: MarkToMarket, floor: int) -> int:
        number = self.holdings.open(account, marking.book.index, floor)
        if number == self.table.count:
            rows.append(self.table)
        rows.position(self.table, number).edition = marking.edition
        self.put_first(marking, number)
        return number

    def put_first(self, marking: MarkToMarket, number: int) -> None:
        rows.position(self.table, number).older, marking.newest_position = marking.newest_position, number

    def at(self, number: int) -> Position:
        position = Position.__new__(Position)
        position.all, position.number = self, number
        position.marking = self.markings[rows.holding(self.holdings.table, number).series]  # type: ignore[assignment]
        return position

    def find(self, account: Account, book: Book) -> Position | None:
        number = self.holdings.find(account.index, book.index)
        return self.at(number) if number else None

    def of_account(self, account: Account, floor: int) -> list[Position]:
        """Oldest first. With a `floor` of 0, those of all its cash accounts."""
        found = []
        number = self.holdings.newest(account)
        while number:
            if not floor or rows.holding(self.holdings.table, number).floor == floor:
                found.append(self.at(number))
            number = rows.holding(self.holdings.table, number).older
        found.reverse()
        return found

    def of_series(self, marking: MarkToMarket) -> list[Position]:
        found = []
        number = marking.newest_position
        while number:
            found.append(self.at(number))
            number = rows.position(self.table, number).older
        found.reverse()
        return found

    def add_fill(self, marking: MarkToMarket, number: int, price: int, quantity: int, fees: int) -> None:
        """A negative quantity is sold."""
        index = rows.append(self.fills)
        fill, position = rows.fill(self.fills, index), rows.position(self.table, number)
        fill.price, fill.quantity, fill.previous = price, quantity, position.last_fill
        position.last_fill = index
        cost, loss = marking.unit_cost(price), marking.worth(price) - marking.price_worth
        position.cost += quantity * cost
        position.fees += fees
        self.lower_floor(number, quantity * loss + fees)

    def lower_floor(self, number: int, amount: int) -> None:
        rows.floor(self.floors.table, rows.holding(self.holdings.table, number).floor).least_spare -= amount


class Charges:
    """A position's unpaid fees that are not one whole number of kopecks a contract."""

    def __init__(self) -> None:
        self.by_fee: dict[Fee, Charge] = {}
        self.total = 0  # a cache of these and its other fees, rounded
        self.rate: Fraction | None = None  # the exchange rate for which `total` is valid


class Position:
    """A view of one holding's rows. It keeps nothing itself, so two views of one holding are equal."""

    all: Positions
    number: int
    marking: MarkToMarket

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Position) and self.number == other.number and self.marking is other.marking

    def __hash__(self) -> int:
        return self.number

    @property
    def account(self) -> Account:
        return self.all.register.accounts[self.holding().account]

    @property
    def book(self) -> Book:
        return self.marking.book

    @property
    def cash_account(self) -> CashAccount:
        return self.all.cash_accounts[self.holding().floor]  # type: ignore[return-value]

    @property
    def position(self) -> int:
        return self.holding().position

    @property
    def open(self) -> tuple[int, int]:
        """The resting quantity by side."""
        return self.holding().open[codes.BUY], self.holding().open[codes.SELL]

    @property
    def charges(self) -> dict[Fee, Charge]:
        return self.all.charges[self.number].by_fee if self.number in self.all.charges else {}

    def holding(self) -> rows.Holding:
        return rows.holding(self.all.holdings.table, self.number)

    def row(self) -> rows.Position:
        return rows.position(self.all.table, self.number)

    def has_orders(self) -> bool:
        return self.all.holdings.has_orders(self.number)

    def has_lots(self) -> bool:
        return self.row().carried != 0 or self.row().last_fill != 0

    def charge(self, fee: Fee, ticks: int, quantity: int) -> None:
        """`ticks` is the sum of the contracts' prices, without their signs."""
        charges = self.all.charges.get(self.number)
        if charges is None:
            charges = self.all.charges[self.number] = Charges()
        charge = charges.by_fee.get(fee)
        if charge is None:
            charge = charges.by_fee[fee] = Charge(0, 0)
        charge.quantity += quantity
        charge.ticks += ticks
        charges.rate = None
        self.all.lower_floor(self.number, fee.most(ticks, quantity))

    def unpaid_fees(self) -> int:
        charges = self.all.charges.get(self.number) if self.all.charges else None
        if charges is None:
            return self.row().fees
        if charges.rate is not self.marking.rate:
            charges.total, charges.rate = self.fees_with(self.marking.taker_fee, 0, 0), self.marking.rate
        return charges.total

    def fees_with(self, fee: Fee, ticks: int, quantity: int) -> int:
        """Its unpaid fees with one more charge."""
        rate = self.marking.rate
        kopeck = PARTS * rate.denominator
        parts = self.row().fees * kopeck + fee.parts(ticks, quantity, rate)
        for each, charge in self.charges.items():
            parts += each.parts(charge.ticks, charge.quantity, rate)
        return exact.divide(parts, kopeck)

    def forget_fees(self) -> None:
        self.row().fees = 0
        self.all.charges.pop(self.number, None)

    def stored(self) -> list[str]:
        row = self.row()
        return [*map(str, (self.holding().position, row.carried, row.last_fill, row.paid, row.fees))]

    def stored_charges(self) -> list[tuple[int, int, str]]:
        return [(fee.number, charge.quantity, str(charge.ticks)) for fee, charge in self.charges.items()]

    def restore(self, stored: list[str], charges: list[tuple[int, int, str]], fees: list[Fee]) -> None:
        """`fees` are all that its series has had. Call `revalue` once its fills are there."""
        row, open_interest = self.row(), self.marking.book.open_interest
        held, row.carried, row.last_fill, row.paid, row.fees = map(int, stored)
        self._add(held)
        self.marking.book.open_interest = open_interest  # the book restores its own
        for number, quantity, ticks in charges:
            self.charge(fees[number], int(ticks), quantity)

    def close_at(self, price: int) -> None:
        """Offsets the whole position with the clearing house, free of fees."""
        held = self.holding().position
        if held:
            self.all.add_fill(self.marking, self.number, price, -held, 0)
            self._add(-held)

    def take_over(self, quantity: int) -> None:
        """Contracts that come by no trade, as if they had been carried from the last clearing."""
        self.row().carried += quantity
        self._add(quantity)
        self.revalue()

    def lots(self) -> list[tuple[int, int, int]]:
        """The price, signed quantity and fill number of all that is to be marked, oldest first."""
        lots = []
        index = self.row().last_fill
        while index:
            fill = rows.fill(self.all.fills, index)
            lots.append((fill.price, fill.quantity, index))
            index = fill.previous
        if self.row().carried:
            lots.append((self.marking.carried_at, self.row().carried, 0))
        lots.reverse()
        return lots

    def carry(self) -> None:
        """Makes the whole position one lot, at the price `MarkToMarket.carried_at`."""
        row = self.row()
        row.carried, row.last_fill, row.paid = self.holding().position, 0, 0
        self.revalue()

    def unsettled(self) -> int:
        marking, row = self.marking, self.row()
        if marking.rounds_position:
            if marking.denominator != 1:
                return self.gain_with(marking.price, 0, 0)
            return (product(marking.price, self.holding().position) - row.cost) * marking.numerator
        if row.edition != marking.edition:
            self.revalue()
        return self.holding().position * marking.price_worth - row.cost - row.paid

    def gain_with(self, running_price: int, price: int, quantity: int) -> int:
        """The gain with one more fill, rounded over the whole position. It may exceed 128 bits before the division."""
        ticks = (self.holding().position + quantity) * running_price - self.row().cost - quantity * price
        return exact.divide(ticks * self.marking.numerator, self.marking.denominator)

    def reach_on(self, side: int) -> int:
        """How far the position could go on a side. Reduce-only orders together can do no more than close it."""
        surplus = self.all.holdings.reducing(self.number, side) - max(holdings.reducible(self.holding(), side), 0)
        return holdings.exposure(self.holding(), side) - max(surplus, 0)

    def reach(self) -> int:
        """The most contracts that the account could hold if its orders on either side filled."""
        return max(self.reach_on(codes.BUY), self.reach_on(codes.SELL))

    def margin_on(self, contracts: int) -> int:
        return product(self.marking.book.initial_margin, contracts)

    def contracts_marked(self) -> int:
        """How many a move of the price bears on. Opposite lots do not quite offset if each difference is rounded."""
        if not self.marking.rounds_difference or self.marking.denominator == 1:
            return abs(self.holding().position)
        total = 0
        for _, quantity, _ in self.lots():
            total += abs(quantity)
        return total

    def revalue(self) -> None:
        row = self.row()
        row.edition = self.marking.edition
        row.cost = row.carried * self.marking.unit_cost(self.marking.carried_at)
        index = row.last_fill
        while index:
            fill = rows.fill(self.all.fills, index)
            row.cost += fill.quantity * self.marking.unit_cost(fill.price)
            index = fill.previous

    def _add(self, quantity: int) -> None:
        self.all.holdings.add_position(self.number, self.marking.book, quantity)
