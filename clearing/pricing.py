"""The formulas of variation margin."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Self

from engine import exact
from engine.reference.contracts import Contract


def tick_worth(contract: Contract, rate: Fraction) -> Fraction:
    """The kopecks that one tick is worth at an exchange rate."""
    worth = Fraction(contract.tick_value) * rate
    if contract.terms.margin_formula == "each_price":
        tick = Fraction(contract.tick)
        worth = Fraction(exact.nearest(worth / tick * 10**5), 10**5) * tick
    return worth * 100


class MarginTo(dict[int, int]):
    """Maps an old price, in ticks, to the kopecks that one bought contract gains when marked to a new one."""

    def __init__(self, contract: Contract, new_ticks: Fraction, worth: Fraction) -> None:
        self.each_price = contract.terms.margin_formula == "each_price"
        # All over one denominator, because a clearing may meet very many old prices.
        self.denominator = new_ticks.denominator * worth.denominator
        self.new_worth = new_ticks.numerator * worth.numerator
        self.tick_worth = new_ticks.denominator * worth.numerator

    def stored(self) -> dict[str, str]:
        return {
            "each_price": str(int(self.each_price)),
            "denominator": str(self.denominator),
            "new_worth": str(self.new_worth),
            "tick_worth": str(self.tick_worth),
        }

    @classmethod
    def restored(cls, stored: Mapping[str, str]) -> Self:
        margin = cls.__new__(cls)
        margin.each_price, margin.denominator = stored["each_price"] == "1", int(stored["denominator"])
        margin.new_worth, margin.tick_worth = int(stored["new_worth"]), int(stored["tick_worth"])
        return margin

    def __missing__(self, old_ticks: int) -> int:
        old_worth = old_ticks * self.tick_worth
        if self.each_price:
            margin = exact.divide(self.new_worth, self.denominator) - exact.divide(old_worth, self.denominator)
        else:
            margin = exact.divide(self.new_worth - old_worth, self.denominator)
        self[old_ticks] = margin
        return margin

    def unrounded(self, lots: Iterable[tuple[int, int, int]]) -> Fraction:
        """What lots gain together, each an old price and a signed quantity."""
        return Fraction(sum(size * (self.new_worth - old * self.tick_worth) for old, size, _ in lots), self.denominator)
