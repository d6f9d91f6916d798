"""Forced liquidation, after an unmet margin call or by order.

The market order is sized one price level at a time, so that each step's effect on the account is known.
What the book cannot take stays due, and is tried again when it can.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial

from clearing.cash_accounts import CashAccount, ClearingAccount
from clearing.collateral import Collateral
from clearing.positions import Position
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
        self.closing_out: list[ClearingAccount] = []

    def deadline(self) -> None:
        for cash_account in self.risk.calls:
            self.risk.calls[cash_account] = True
            self.risk.note(cash_account, "unmet")
            self._cancel_orders(cash_account.client)
        self.pursue()

    def close_out(self, client: ClearingAccount) -> None:
        self._cancel_orders(client)
        if not client.closing_out:
            client.closing_out = True
            self.risk.forget_estimates()
            self.closing_out.append(client)

    def pursue(self) -> None:
        """Does as much of every unfinished liquidation as the books allow."""
        for cash_account in list(self.risk.calls):
            if self.risk.calls.get(cash_account):
                self._restore_cover(cash_account)
        for client in self.closing_out:
            for position in by_margin(client.positions()):
                self._close(position, partial(self._available, position))
            client.closing_out = any(position.position for position in client.positions())
        self.closing_out = [client for client in self.closing_out if client.closing_out]

    def _restore_cover(self, cash_account: CashAccount) -> None:
        self.collateral.sell_to_cover(cash_account)
        self.risk.end_call_if_met(cash_account)
        # Contracts that cannot be closed yet count as closed, so that no extra ones of a lower margin are closed in
        # their place.
        awaited = 0
        for position in by_margin(cash_account.positions()):
            if position.marking.initial_margin:
                self._close(position, partial(self._needed, position, awaited))
            if position.book.closed != reasons.SERIES_EXPIRED:
                awaited += abs(position.position) * position.marking.initial_margin

    def _close(self, position: Position, next_size: Callable[[], int]) -> None:
        order = 0
        while size := next_size():
            order = self.engine.force(position.account, position.book, closing_side(position), size, order)
        self.engine.follow_up(position.book)

    def _needed(self, position: Position, awaited: int) -> int:
        """How much to close at the best price. A call for negative cash alone is not met by closing anything."""
        cash_account = position.cash_account
        gap = cash_account.position_margin() - awaited - cash_account.funds()
        available = self._available(position) if gap > 0 and cash_account in self.risk.calls else 0
        return available and self._fewest(position, available, gap)

    def _available(self, position: Position) -> int:
        """How much of a position the best price would take now. If none, flags the book to retry when orders come."""
        book = position.book
        if not position.position or book.closed or book.in_auction or self.engine.checks.market_closed:
            return 0  # whatever reopens the book also calls `pursue`
        opposite_side = 1 - closing_side(position)
        opposite = book.queue(opposite_side)
        if book.has_within_band(opposite_side):
            self.engine.cancel_all(position.account, book, reasons.LIQUIDATION)
        if not book.has_within_band(opposite_side):
            book.attention |= codes.AWAITS_BIDS if opposite_side == codes.BUY else codes.AWAITS_OFFERS
            return 0
        return min(abs(position.position), opposite.volume(opposite.best))

    def _fewest(self, position: Position, available: int, gap: int) -> int:
        """The fewest contracts at the best price that restore cover, or else all that are available."""
        marking = position.marking
        opposite = position.book.queue(1 - closing_side(position))
        price = opposite.price(opposite.best)
        sign = 1 if position.position > 0 else -1

        def covers(quantity: int) -> bool:
            kept = position.position - sign * quantity
            running = marking.price_after(price, quantity) if self.risk.averages_trades else marking.price
            if marking.rounds_position:
                gain = position.gain_with(running, price, -sign * quantity) - position.unsettled()
            else:
                worth = kept * marking.worth(running) + sign * quantity * marking.worth(price)
                gain = worth - position.position * marking.price_worth
            fees = position.fees_with(marking.taker_fee, abs(price) * quantity, quantity) - position.unpaid_fees()
            return gain - fees + quantity * marking.initial_margin >= gap

        few = min(available, TRIED_ONE_BY_ONE)
        found = next(filter(covers, range(1, few + 1)), None)
        return found or few + bisect_left(range(few, available), True, key=covers)

    def _cancel_orders(self, client: ClearingAccount) -> None:
        for position in client.positions():
            self.engine.cancel_all(position.account, position.book, reasons.LIQUIDATION)


def closing_side(position: Position) -> int:
    return codes.SELL if position.position > 0 else codes.BUY


def by_margin(positions: list[Position]) -> list[Position]:
    return sorted(positions, key=lambda position: (-position.marking.initial_margin, position.book.index))
