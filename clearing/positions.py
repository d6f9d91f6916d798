"""What clearing keeps up to date on every trade: running prices, positions, and each account's funds.

Prices are in ticks and money in kopecks.
"""

from __future__ import annotations

from fractions import Fraction

from engine import codes, rows
from engine.accounts import Account, Holding
from engine.book import Book
from engine.table import Table


def divide(numerator: int, denominator: int) -> int:
    """`exact.divide` for machine integers."""
    size = (2 * max(numerator, -numerator) + denominator) // (2 * denominator)
    return size if numerator >= 0 else -size


class Marker:
    """A series' running settlement price, and what it takes to mark a position to it."""

    def __init__(self, currency: str, rounds_difference: bool) -> None:
        self.currency = currency
        self.rounds_difference = rounds_difference
        self.positions: list[Position] = []
        self.price = 0
        self.turnover = 0
        self.volume = 0
        self.stray = 0  # the turnover beyond whole ticks, from recorded trades between two of them
        self.grain = 1  # how many of its units make a tick
        self.carried_at = 0  # the price to which carried contracts were last marked
        self.initial_margin = 0
        self.fee = 0
        self.call_bars_trading = False
        self.numerator = 0  # of a tick's worth, which is nothing until a rate is known
        self.denominator = 1
        self.price_worth = 0
        self.edition = 0  # counts the changes to what `worth` gives

    def set_tick_worth(self, worth: Fraction) -> None:
        if (self.numerator, self.denominator) != worth.as_integer_ratio():
            self.numerator, self.denominator = worth.as_integer_ratio()
            self.price_worth = self.worth(self.price)
            self.edition += 1

    def restore(
        self, price: int, volume: int, carried_at: int, turnover: int, numerator: int, denominator: int
    ) -> None:
        self.volume, self.carried_at, self.turnover = volume, carried_at, turnover
        self.numerator, self.denominator = numerator, denominator
        self._move(price)

    def restart(self, price: int) -> None:
        """Begins a new average. The price stands until the next trade."""
        self.turnover = self.volume = self.stray = 0
        self._move(price)

    def worth(self, price: int) -> int:
        """A contract's margin is its worth at the running price less its worth at its own."""
        if self.denominator == 1:
            return price * self.numerator
        return divide((price - self.price if self.rounds_difference else price) * self.numerator, self.denominator)

    def price_after(self, price: int, quantity: int) -> int:
        """The running price if one more trade were made."""
        turnover = self.turnover + price * quantity
        volume = self.volume + quantity
        if self.stray:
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
        """The same for a recorded trade, whose price is in units of which `grain` make a tick."""
        ticks = divide(price, grain)
        self.stray += (price - ticks * grain) * quantity
        self.grain = grain
        return self.add_trade(ticks, quantity)

    def _move(self, price: int) -> None:
        self.price = price
        self.price_worth = self.worth(price)
        if self.rounds_difference and self.denominator != 1:
            self.edition += 1


class Position(Holding):
    """A holding, with the prices at which it was built."""

    def __init__(self, account: Account, book: Book, marker: Marker, purse: Purse, fills: Table) -> None:
        Holding.__init__(self, account, book)
        self.marker = marker
        self.purse = purse
        self.fills = fills
        self.carried = 0
        self.last_fill = 0
        self.cost = 0  # the worth of all lots at their own prices
        self.edition = marker.edition  # the one that `cost` is true for
        self.paid = 0  # by an intraday clearing that the evening one will recompute
        self.fees = 0

    def add_fill(self, price: int, quantity: int, fees: int) -> None:
        index = rows.append(self.fills)
        fill = rows.fill(self.fills, index)
        fill.price = price
        fill.quantity = quantity
        fill.previous = self.last_fill
        self.last_fill = index
        worth = self.marker.worth(price)
        self.cost += quantity * worth
        self.fees += fees
        self.purse.least_spare += quantity * (self.marker.price_worth - worth) - fees

    def restore(self, position: int, carried: int, last_fill: int, paid: int, fees: int) -> None:
        """Call `revalue` once its fills are there."""
        self.position, self.carried, self.last_fill, self.paid, self.fees = position, carried, last_fill, paid, fees
        self.add_open(codes.BUY, 0)  # which tells its member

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
            lots.append((self.marker.carried_at, self.carried, 0))
        lots.reverse()
        return lots

    def carry(self) -> None:
        """Makes the whole position one lot, at the price that the marker now carries."""
        self.carried = self.position
        self.last_fill = 0
        self.paid = 0
        self.cost = self.position * self.marker.worth(self.marker.carried_at)
        self.edition = self.marker.edition

    def unsettled(self) -> int:
        if self.edition != self.marker.edition:
            self.revalue()
        return self.position * self.marker.price_worth - self.cost - self.paid

    def reach(self) -> int:
        """The most contracts that the account could hold if its orders on either side filled."""
        return max(self.open[codes.BUY] + self.position, self.open[codes.SELL] - self.position)

    def revalue(self) -> None:
        self.edition = self.marker.edition
        self.cost = self.carried * self.marker.worth(self.marker.carried_at)
        index = self.last_fill
        while index:
            fill = rows.fill(self.fills, index)
            self.cost += fill.quantity * self.marker.worth(fill.price)
            index = fill.previous


class Purse:
    """One account's money in one currency."""

    def __init__(self, client: Client, currency: str) -> None:
        self.client = client
        self.currency = currency
        self.cash = 0
        self.collateral = 0  # after haircuts
        self.positions: list[Position] = []
        self.used = False  # whether it has a place in the table of balances
        # Less Risk's drift, a floor under `spare()`, good for one of its epochs. Most orders are cleared by this alone.
        self.least_spare = 0
        self.epoch = 0

    def funds(self) -> int:
        total = self.cash + self.collateral
        for position in self.positions:
            total += position.unsettled() - position.fees
        return total

    def spare(self) -> int:
        """Funds less required margin, in one pass."""
        total = self.cash + self.collateral
        for position in self.positions:
            total += position.unsettled() - position.fees - position.marker.initial_margin * position.reach()
        return total

    def position_margin(self) -> int:
        total = 0
        for position in self.positions:
            total += position.marker.initial_margin * abs(position.position)
        return total

    def shortfall(self) -> int:
        """What a margin call asks for, if it is positive."""
        return max(self.position_margin() - self.funds(), -self.cash)


class Client:
    """An account as the clearing house sees it."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.purses: dict[str, Purse] = {}
        self.calls = 0
        self.closing_out = False

    def purse(self, currency: str) -> Purse:
        if currency not in self.purses:
            self.purses[currency] = Purse(self, currency)
        return self.purses[currency]

    def positions(self) -> list[Position]:
        return [position for purse in self.purses.values() for position in purse.positions]
