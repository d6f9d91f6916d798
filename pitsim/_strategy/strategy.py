"""The class that a trading strategy extends."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime, timedelta
from random import Random
from typing import Any, Unpack

from engine.errors import InputError, shown, suggestion
from gateway.playback.feed import SeenBook as Book
from gateway.venue import views
from gateway.venue.order_entry import Price
from pitsim._strategy.callbacks import Callbacks, OwnOrder, StrategyTerms, Timer
from pitsim._strategy.candles import Candle
from pitsim._strategy.trader import Trader


class Strategy(Callbacks):
    """The base class of a trading strategy. Define the callbacks that you need. Class attributes are its parameters.

    Wherever a method takes a `series`, it may be left out if there is only one.
    """

    _trader: Trader | None = None

    def __init__(self, **parameters: Any) -> None:
        known = class_parameters(type(self))
        for name, value in parameters.items():
            if name not in known:
                raise unknown_parameter(type(self), name, known)
            setattr(self, name, value)

    def buy(self, quantity: int, price: Price | None = None, **terms: Unpack[StrategyTerms]) -> OwnOrder:
        """Sends a buy order; with no price, a market order. The terms are `series` and those of `Exchange.submit`."""
        return running(self).submit("buy", quantity, price, **terms)

    def sell(self, quantity: int, price: Price | None = None, **terms: Unpack[StrategyTerms]) -> OwnOrder:
        """Sends a sell order; with no price, a market order. The terms are `series` and those of `Exchange.submit`."""
        return running(self).submit("sell", quantity, price, **terms)

    def submit(self, side: str, quantity: int, price: Price | None = None, **terms: Unpack[StrategyTerms]) -> OwnOrder:
        """Sends an order whose `side` is "buy" or "sell". The other arguments are those of `Strategy.buy`."""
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
        """Cancels an order. Does nothing if the order is known to have ended, or is being cancelled already."""
        running(self).cancel(order)

    def cancel_all(self, series: str | None = None) -> None:
        """Cancels the active orders in one series, or in all."""
        for order in running(self).orders(series):
            running(self).cancel(order)

    def every(self, interval: str | timedelta, call: Callable[[], object]) -> Timer:
        """Calls a function whenever the clock reaches a multiple of an interval, such as "100ms"."""
        return running(self).every(interval, call)

    def after(self, delay: str | timedelta, call: Callable[[], object]) -> Timer:
        """Calls a function once, after `delay` of market time."""
        return running(self).after(delay, call)

    def at(self, time: datetime | str, call: Callable[[], object]) -> Timer:
        """Calls a function once, at a date and time. If that time has passed, the call comes as soon as possible."""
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

    def candles(
        self, interval: str | timedelta, series: str | None = None, *, count: int | None = None
    ) -> list[Candle]:
        """Candles of the trades that have reached the strategy, oldest first: all of them, or the last `count`.

        An interval with no trade has no candle. The last may still be open.
        """
        return running(self).candles(interval, series, count)

    def funds(self, currency: str | None = None) -> views.Funds:
        """The account's money. The currency may be left out if all series have the same."""
        return running(self).funds(currency)

    def open_orders(self, series: str | None = None) -> list[OwnOrder]:
        """The active orders in one series, or in all, oldest first."""
        return running(self).orders(series)

    def queue_place(self, order: OwnOrder) -> views.QueuePlace | None:
        """What lies ahead of an order at its price. None unless the market data shows it resting.

        On price-level data it is the queue model's estimate, as `is_estimate` says, and None while its level is unseen.
        """
        return running(self).queue_place(order)

    def random(self) -> Random:
        """A random number generator that starts from the run's seed, so that runs repeat exactly."""
        return running(self).random


def running(strategy: Strategy) -> Trader:
    if strategy._trader is None:
        raise InputError("the strategy is not running yet; do this in on_start, not in __init__")
    return strategy._trader


def class_parameters(kind: type[Strategy]) -> dict[str, object]:
    """Public class attributes that hold plain values, with their defaults. One that is only annotated has None."""
    found: dict[str, object] = {}
    for ancestor in reversed(kind.__mro__):
        if ancestor not in (Strategy, Callbacks, object):
            found |= dict.fromkeys(getattr(ancestor, "__annotations__", {}).keys() - found.keys()) | vars(ancestor)
    return {
        name: value
        for name, value in sorted(found.items())
        if not name.startswith("_") and not callable(value) and not hasattr(value, "__get__")
    }


def unknown_parameter(kind: type, name: str, known: dict[str, object]) -> InputError:
    advice = suggestion(name, known) if known else "it has none; declare them as class attributes, as in size = 5"
    return InputError(f"{kind.__name__} has no parameter {shown(name)}; {advice}")
