"""What one side of a trade pays, exactly. Fees are rounded only when a position's are added up."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction
from math import ceil

from engine import exact
from engine.values import Percent

PARTS = 10**18  # parts in a kopeck: enough for the finest percentage of the finest tick value


class Fee:
    """An amount a contract, or a share of the traded value. `number` is its place among its series' fees."""

    def __init__(self, number: int, quoted: Decimal | Percent, tick_value: Decimal) -> None:
        self.number = number
        self.quoted = quoted
        self.tick_value = tick_value
        self.per_contract = self.per_tick = 0  # in PARTS; the second is in the tick's currency
        if isinstance(quoted, Percent):
            self.per_tick = int(quoted.share * Fraction(tick_value) * 100 * PARTS)
        else:
            self.per_contract = int(Fraction(quoted) * 100 * PARTS)
        self.most_per_contract = max(ceil(Fraction(self.per_contract, PARTS)), 0)
        self.most_per_tick = 0  # in kopecks x 2^20, at the latest rate

    def convert(self, rate: Fraction) -> None:
        self.most_per_tick = max(ceil(self.per_tick * rate * 2**20 / PARTS), 0)

    def most(self, ticks: int, quantity: int) -> int:
        """The most kopecks that a fill can add to a position's rounded fees, in machine integers."""
        return self.most_per_contract * quantity + (self.most_per_tick * ticks >> 20) + 2

    def parts(self, ticks: int, quantity: int, rate: Fraction) -> int:
        """In PARTS x the rate's denominator. `ticks` is the sum of the contracts' prices, without their signs."""
        return self.per_contract * quantity * rate.denominator + self.per_tick * ticks * rate.numerator

    def money(self, ticks: int, quantity: int, rate: Fraction) -> Decimal:
        return exact.fine_money(self.parts(ticks, quantity, rate), PARTS * rate.denominator)


class Charge:
    """The contracts on which a position owes one fee, and the sum of their prices without their signs."""

    def __init__(self, quantity: int, ticks: int) -> None:
        self.quantity = quantity
        self.ticks = ticks
