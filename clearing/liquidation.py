"""Forced liquidation, after an unmet margin call or by order.

Each market order takes from the best price alone, so its effect on the account is known before it is sent.
What the book cannot take stays due, and is tried again when it can.
"""

from bisect import bisect_left

from clearing.collateral import Collateral
from clearing.positions import Client, Position, Purse
from clearing.risk import Risk
from engine import codes, reasons
from engine.trading import Engine

# Rounding of the running price can make one contract fewer succeed where one more fails, so small
# quantities are tried one by one.
TRIED_ONE_BY_ONE = 1000


class Liquidator:
    def __init__(self, engine: Engine, risk: Risk, collateral: Collateral) -> None:
        self.engine = engine
        self.risk = risk
        self.collateral = collateral
        self.closing_out: list[Client] = []

    def deadline(self) -> None:
        for purse in self.risk.calls:
            self.risk.calls[purse] = True
            self.risk.note(purse, "unmet")
            self._cancel_orders(purse.client)
        self.pursue()

    def close_out(self, client: Client) -> None:
        self._cancel_orders(client)
        if not client.closing_out:
            client.closing_out = True
            self.closing_out.append(client)

    def pursue(self) -> None:
        """Does as much of every unfinished liquidation as the books allow."""
        for purse in list(self.risk.calls):
            if self.risk.calls.get(purse):
                self._restore_cover(purse)
        for client in self.closing_out:
            for position in by_margin(client.positions()):
                while size := self._available(position):
                    self.engine.force(position, closing_side(position), size)
            client.closing_out = any(position.position for position in client.positions())
        self.closing_out = [client for client in self.closing_out if client.closing_out]

    def _restore_cover(self, purse: Purse) -> None:
        self.collateral.sell_to_cover(purse)
        self.risk.end_call_if_met(purse)
        for position in by_margin(purse.positions):
            while self._uncovered(purse) and position.marker.initial_margin:
                size = self._available(position)
                if not size:
                    break
                self.engine.force(position, closing_side(position), self._fewest(position, size))

    def _uncovered(self, purse: Purse) -> bool:
        # A call for negative cash alone is not met by closing anything.
        return purse in self.risk.calls and purse.position_margin() > purse.funds()

    def _available(self, position: Position) -> int:
        """How much of a position the best price would take now. If nothing, asks to be told when it would."""
        book = position.book
        if not position.position or book.closed or book.auction or self.engine.checks.market_closed:
            return 0  # whatever reopens the book also calls `pursue`
        opposite_side = 1 - closing_side(position)
        opposite = book.queue(opposite_side)
        if opposite.best and position.has_orders():
            self.engine.cancel_all(position, reasons.LIQUIDATION)
        if not opposite.best:
            book.awaited |= 1 << opposite_side
            return 0
        return min(abs(position.position), opposite.volume(opposite.best))

    def _fewest(self, position: Position, available: int) -> int:
        """The fewest contracts at the best price that restore cover, or else all that are available."""
        marker, purse = position.marker, position.purse
        opposite = position.book.queue(1 - closing_side(position))
        price = opposite.price(opposite.best)
        sign = 1 if position.position > 0 else -1
        gap = purse.position_margin() - purse.funds()

        def covers(quantity: int) -> bool:
            kept = position.position - sign * quantity
            worth = kept * marker.worth(marker.price_after(price, quantity)) + sign * quantity * marker.worth(price)
            gain = worth - position.position * marker.price_worth - quantity * marker.fee
            return gain + quantity * marker.initial_margin >= gap

        few = min(available, TRIED_ONE_BY_ONE)
        found = next(filter(covers, range(1, few + 1)), None)
        return found or few + bisect_left(range(few, available), True, key=covers)

    def _cancel_orders(self, client: Client) -> None:
        for position in client.positions():
            self.engine.cancel_all(position, reasons.LIQUIDATION)


def closing_side(position: Position) -> int:
    return codes.SELL if position.position > 0 else codes.BUY


def by_margin(positions: list[Position]) -> list[Position]:
    return sorted(positions, key=lambda position: (-position.marker.initial_margin, position.book.index))
