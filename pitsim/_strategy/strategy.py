"""The class that a trading strategy extends, and what its callbacks are given."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypedDict, Unpack

from engine.errors import InputError, shown, suggestion
from gateway.playback.feed import SeenBook as Book
from gateway.venue import views
from gateway.venue.order_entry import Price

if TYPE_CHECKING:
    from pitsim._strategy.trader import Trader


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
    cancelling: whether a cancel of it is on its way.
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
        self._number = 0  # the exchange's

    @property
    def active(self) -> bool:
        """Whether it may still trade."""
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

    `fee` is what it costs, unrounded, and is negative for a rebate. It is no part of the tuple, which unpacks as seven.
    """

    fee = Decimal("0.00")

    def _charged(self, fee: Decimal) -> Self:
        self.fee = fee
        return self


class Rejection(NamedTuple):
    """`action` is what the exchange refused: new, amend or cancel."""

    time: datetime
    order: OwnOrder
    action: str
    reason: str


class Clearing(NamedTuple):
    """What one clearing did in one series."""

    date: date
    session: str
    series: str
    settlement_price: Decimal
    position: int
    variation_margin: Decimal
    fees: Decimal


class Timer:
    """What `every`, `after` and `at` return."""

    def __init__(self) -> None:
        self._is_on = True

    def cancel(self) -> None:
        """Its function is not called again."""
        self._is_on = False


class Strategy:
    """Extend this, and define the callbacks that you need. Class attributes are its parameters.

    Wherever a method takes a `series`, it may be left out if there is only one.
    """

    _trader: Trader | None = None

    def __init__(self, **parameters: Any) -> None:
        known = class_parameters(type(self))
        for name, value in parameters.items():
            if name not in known:
                raise unknown_parameter(type(self), name, known)
            setattr(self, name, value)

    def on_start(self) -> None:
        """Before the first event, so the books are empty."""

    def on_book(self, book: Book) -> None:
        """A book has changed, or its state has. Once for all changes of an instant."""

    def on_trade(self, trade: MarketTrade) -> None:
        """The market has traded."""

    def on_fill(self, fill: Fill) -> None:
        """One of the strategy's orders has traded. Its position already counts it."""

    def on_order(self, order: OwnOrder) -> None:
        """A reply has changed an order's status, price or quantities."""

    def on_rejection(self, rejection: Rejection) -> None:
        """The exchange has refused an order, an amend or a cancel."""

    def on_clearing(self, clearing: Clearing) -> None:
        """A series has been cleared."""

    def on_end(self) -> None:
        """After the last event. Orders sent from here are the last that reach the exchange."""

    def buy(self, quantity: int, price: Price | None = None, **terms: Unpack[StrategyTerms]) -> OwnOrder:
        """Sends an order; with no price, a market order. The terms are `series` and those of `Exchange.submit`."""
        return running(self).submit("buy", quantity, price, **terms)

    def sell(self, quantity: int, price: Price | None = None, **terms: Unpack[StrategyTerms]) -> OwnOrder:
        """The same as `buy`, on the other side."""
        return running(self).submit("sell", quantity, price, **terms)

    def submit(self, side: str, quantity: int, price: Price | None = None, **terms: Unpack[StrategyTerms]) -> OwnOrder:
        """`buy` or `sell`, as `side` says."""
        return running(self).submit(side, quantity, price, **terms)

    def amend(
        self,
        order: OwnOrder,
        quantity: int | None = None,
        price: Price | None = None,
        *,
        stop_price: Price | None = None,
    ) -> None:
        """Asks for a new total quantity, fills included, or a new price. Only a reduction keeps the order's place."""
        running(self).amend(order, quantity, price, stop_price)

    def cancel(self, order: OwnOrder) -> None:
        """Does nothing if the order is known to have ended, or is being cancelled already."""
        running(self).cancel(order)

    def cancel_all(self, series: str | None = None) -> None:
        """Cancels the active orders in one series, or in all."""
        for order in running(self).orders(series):
            running(self).cancel(order)

    def every(self, interval: str | timedelta, call: Callable[[], object]) -> Timer:
        """Calls a function whenever the clock reaches a multiple of an interval, such as "100ms"."""
        return running(self).every(interval, call)

    def after(self, delay: str | timedelta, call: Callable[[], object]) -> Timer:
        """Calls a function once, after so much market time."""
        return running(self).after(delay, call)

    def at(self, time: datetime | str, call: Callable[[], object]) -> Timer:
        """Calls a function once, at a date and time; or next, if that has passed."""
        return running(self).at(time, call)

    @property
    def now(self) -> datetime:
        """The market's time, in its zone."""
        return running(self).moment()

    def book(self, series: str | None = None) -> Book:
        """A series' book. It is the same object each time, and keeps itself up to date."""
        return running(self).book(series)

    def books(self) -> list[Book]:
        """The book of every series in the recording."""
        return list(running(self).books.values())

    def position(self, series: str | None = None) -> int:
        """Contracts held; negative if short."""
        return running(self).position(series)

    def funds(self, currency: str | None = None) -> views.Funds:
        """The account's money. The currency may be left out if all series have the same."""
        return running(self).funds(currency)

    def open_orders(self, series: str | None = None) -> list[OwnOrder]:
        """The active orders in one series, or in all, oldest first."""
        return running(self).orders(series)

    def queue_place(self, order: OwnOrder) -> views.QueuePlace | None:
        """What lies ahead of an order at its price. None unless the market data shows it resting."""
        return running(self).queue_place(order)

    def random(self) -> Random:
        """A generator that starts from the run's seed."""
        return running(self).random


def running(strategy: Strategy) -> Trader:
    if strategy._trader is None:
        raise InputError("the strategy is not running yet; do this in on_start, not in __init__")
    return strategy._trader


def class_parameters(kind: type[Strategy]) -> dict[str, object]:
    """Public class attributes that hold plain values, with their defaults. One that is only annotated has None."""
    found: dict[str, object] = {}
    for ancestor in reversed(kind.__mro__):
        if ancestor not in (Strategy, object):
            found |= dict.fromkeys(getattr(ancestor, "__annotations__", {}).keys() - found.keys()) | vars(ancestor)
    return {
        name: value
        for name, value in sorted(found.items())
        if not name.startswith("_") and not callable(value) and not hasattr(value, "__get__")
    }


def unknown_parameter(kind: type, name: str, known: dict[str, object]) -> InputError:
    advice = suggestion(name, known) if known else "it has none; declare them as class attributes, as in size = 5"
    return InputError(f"{kind.__name__} has no parameter {shown(name)}; {advice}")
