"""What a strategy is told, and the objects that it is given."""

from __future__ import annotations

from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple, Self, TypedDict

from gateway.playback.feed import SeenBook as Book
from gateway.venue.order_entry import Price


class OrderTerms(TypedDict, total=False):
    tif: str | None
    id: str | None
    post_only: bool
    reduce_only: bool
    stop_price: Price | None
    display: int | None
    expire_time: date | str | None


class StrategyTerms(OrderTerms, total=False):
    series: str | None


class OwnOrder:
    """One of the strategy's orders, as far as the exchange's replies have told. It changes as they arrive.

    status: `pending` until the first reply, and then as in the table of orders.
    cancelling: whether a cancel of the order is on its way.
    """

    __slots__ = (
        "_number",
        "cancelling",
        "filled",
        "id",
        "price",
        "quantity",
        "reason",
        "remaining",
        "series",
        "side",
        "status",
    )

    def __init__(self, id: str, series: str, side: str, quantity: int, price: Decimal | None) -> None:
        self.id = id
        self.series = series
        self.side = side
        self.quantity = quantity
        self.price = price
        self.filled = 0
        self.remaining = quantity
        self.status = "pending"
        self.reason: str | None = None
        self.cancelling = False
        self._number = 0  # the exchange's order number

    @property
    def active(self) -> bool:
        """Whether the order may still trade."""
        return self.status in ("pending", "open", "waiting")

    def __repr__(self) -> str:
        price = "the market" if self.price is None else self.price
        terms = f"{self.side} {self.quantity} {self.series} at {price}"
        return f"<Order {self.id}: {terms}, {self.status}, {self.filled} filled>"


class MarketTrade(NamedTuple):
    """A trade that the market data reports. `taker_side` is None where the recording does not say."""

    time: datetime
    series: str
    price: Decimal
    quantity: int
    taker_side: str | None


class _FillTerms(NamedTuple):
    time: datetime
    series: str
    order: OwnOrder
    side: str
    quantity: int
    price: Decimal
    liquidity: str


class Fill(_FillTerms):
    """A trade of the strategy's own. `liquidity` is maker, taker or auction.

    `fee` is the unrounded fee, negative for a rebate. It is an attribute only, so a Fill unpacks as seven values.
    """

    fee = Decimal("0.00")

    def _charged(self, fee: Decimal) -> Self:
        self.fee = fee
        return self


class Rejection(NamedTuple):
    """A command that the exchange refused. `action` is new, amend or cancel."""

    time: datetime
    order: OwnOrder
    action: str
    reason: str


class Clearing(NamedTuple):
    """The result of one clearing for the strategy's account, in one series."""

    date: date
    session: str
    series: str
    settlement_price: Decimal
    position: int
    variation_margin: Decimal
    fees: Decimal


class Timer:
    """A scheduled call, as returned by `Strategy.every`, `after` and `at`."""

    def __init__(self) -> None:
        self._is_on = True

    def cancel(self) -> None:
        """Stops the timer, so that its function is not called again."""
        self._is_on = False


class Callbacks:
    """The methods that pitsim calls on a strategy. Each does nothing unless it is overridden."""

    def on_start(self) -> None:
        """Called once as the run starts. In a backtest the books are still empty, unless `start` was given."""

    def on_book(self, book: Book) -> None:
        """Called when a book or its state has changed, once for all the changes of one instant."""

    def on_trade(self, trade: MarketTrade) -> None:
        """Called for each trade that the market data reports."""

    def on_fill(self, fill: Fill) -> None:
        """Called when one of the strategy's orders has traded. The position already counts the fill."""

    def on_order(self, order: OwnOrder) -> None:
        """Called when a reply has changed an order's status, price or quantities."""

    def on_rejection(self, rejection: Rejection) -> None:
        """Called when the exchange has refused an order, an amend or a cancel."""

    def on_clearing(self, clearing: Clearing) -> None:
        """Called when a series has been cleared."""

    def on_end(self) -> None:
        """Called after the last event. Orders sent from here are the last that reach the exchange."""
