"""A series' running settlement price, kept up to date on every trade. Prices are in ticks and money in kopecks."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from clearing.fees import PARTS, Fee
from engine import bits
from engine.book import Book

if TYPE_CHECKING:
    from clearing.positions import Position, Positions

FINEST_WORTH = 10**18  # the largest denominator of a tick's worth, so that a price's worth fits 128 bits


def divide(numerator: int, denominator: int) -> int:
    """`exact.divide` for machine integers."""
    size = (2 * max(numerator, -numerator) + denominator) // (2 * denominator)
    return size if numerator >= 0 else -size


class MarkToMarket:
    """The marking state of one series: its running price, and the fees and tick worth that value its positions."""

    def __init__(self, book: Book, currency: str, margin_formula: str, all_positions: Positions) -> None:
        self.book = book
        self.currency = currency
        self.rounds_difference = margin_formula == "difference"
        self.rounds_position = margin_formula == "position"
        self.all_positions = all_positions
        self.newest_position = 0  # its number, or 0; each row's `older` leads on through the rest
        self.price = 0
        self.turnover = 0
        self.volume = 0
        self.stray = 0  # the turnover beyond whole ticks, from recorded trades between two of them
        self.grain = 1  # how many units of `stray` make a tick
        self.carried_at = 0  # the price to which carried contracts were last marked
        self.maker_fee: Fee
        self.taker_fee: Fee
        self.has_one_fee = True  # maker and taker pay the same whole number of kopecks a contract
        self.fee = 0  # kopecks a contract if `has_one_fee`, or else 0
        self.rate = Fraction(0)  # the last known exchange rate of the tick's currency
        self.calls_continuously = False
        self.is_watched = False  # whether any series in this currency makes continuous margin calls
        self.is_plain = True  # it has one fee, and its gains are whole kopecks on each contract
        self.call_bars_trading = False
        self.numerator = 0  # a tick is worth numerator / denominator kopecks; 0 until a rate is known
        self.denominator = 1
        self.price_worth = 0
        self.edition = 0  # counts the changes to what `worth` gives

    @property
    def positions(self) -> list[Position]:
        return self.all_positions.of_series(self)

    @property
    def initial_margin(self) -> int:
        return self.book.initial_margin

    def set_fees(self, maker_fee: Fee, taker_fee: Fee) -> None:
        self.maker_fee, self.taker_fee = maker_fee, taker_fee
        kopecks, rest = divmod(taker_fee.per_contract, PARTS)
        # Once false this stays false, because a position with charges takes no more fees in whole kopecks.
        self.has_one_fee &= maker_fee.quoted == taker_fee.quoted and not rest and not taker_fee.per_tick
        self.fee = kopecks if self.has_one_fee else 0
        self.set_rate(self.rate)
        self._classify()

    def set_rate(self, rate: Fraction) -> None:
        self.rate = rate
        self.maker_fee.convert(rate)
        self.taker_fee.convert(rate)

    def set_tick_worth(self, worth: Fraction) -> None:
        worth = worth.limit_denominator(FINEST_WORTH)
        if (self.numerator, self.denominator) != worth.as_integer_ratio():
            self.numerator, self.denominator = worth.as_integer_ratio()
            self.price_worth = self.worth(self.price)
            self.edition += 1
            self._classify()

    def stored(self) -> list[str]:
        """The state as text, since a sum may not fit 64 bits."""
        return [*map(str, (self.price, self.volume, self.carried_at, self.turnover, self.numerator, self.denominator))]

    def restore(self, stored: list[str]) -> None:
        price, volume, carried_at, turnover, numerator, denominator = map(int, stored)
        self.volume, self.carried_at, self.turnover = volume, carried_at, turnover
        self.set_tick_worth(Fraction(numerator, denominator))
        self._move(price)

    def restart(self, price: int) -> None:
        """Begins a new average. The price stands until the next trade."""
        self.turnover = self.volume = self.stray = 0
        self._move(price)

    def worth(self, price: int) -> int:
        """A contract's worth at a price.

        Its variation margin is the worth at the running price less that at its own.
        """
        if bits.rarely(self.denominator != 1):
            return divide((price - self.price if self.rounds_difference else price) * self.numerator, self.denominator)
        return price * self.numerator

    def unit_cost(self, price: int) -> int:
        """What a contract adds to its position's `cost`: its worth, or its ticks if only the whole is rounded."""
        return price if bits.rarely(self.rounds_position) else self.worth(price)

    def swing(self, old_price: int) -> int:
        """The most that the move from an old running price can have cost one contract, rounding included."""
        worth = max(self.price - old_price, old_price - self.price) * self.numerator
        return worth if self.denominator == 1 else divide(worth, self.denominator) + 2

    def most_cost(self, price: int, quantity: int) -> int:
        """The most that either side of a trade can have lost in funds, and added to its margin."""
        loss = self.price_worth - self.worth(price)
        cost = quantity * (max(loss, -loss) + 1 + self.book.initial_margin) + 1
        if self.has_one_fee:
            return cost + quantity * self.fee
        ticks = max(price, -price) * quantity
        return cost + max(self.maker_fee.most(ticks, quantity), self.taker_fee.most(ticks, quantity))

    def price_after(self, price: int, quantity: int) -> int:
        """The running price if one more trade were made."""
        turnover = self.turnover + price * quantity
        volume = self.volume + quantity
        if bits.rarely(self.stray != 0):
            return divide(turnover * self.grain + self.stray, volume * self.grain)
        # Most trades leave the average within half a tick of where it was, which saves a slow division.
        if -volume < 2 * (turnover - self.price * volume) < volume:
            return self.price
        return divide(turnover, volume)

    def add_trade(self, price: int, quantity: int) -> bool:
        """Returns whether the running price moved."""
        average = self.price_after(price, quantity)
        self.turnover += price * quantity
        self.volume += quantity
        if average == self.price:
            return False
        self._move(average)
        return True

    def add_print(self, price: int, quantity: int, grain: int) -> bool:
        """Adds a recorded trade, priced in units of 1/`grain` of a tick. Returns whether the running price moved."""
        ticks = divide(price, grain)
        self.stray += (price - ticks * grain) * quantity
        self.grain = grain
        return self.add_trade(ticks, quantity)

    def _classify(self) -> None:
        self.is_plain = self.has_one_fee and not (self.rounds_position and self.denominator != 1)

    def _move(self, price: int) -> None:
        self.price = price
        self.price_worth = self.worth(price)
        if self.rounds_difference and self.denominator != 1:
            self.edition += 1
