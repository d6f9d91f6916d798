"""A strategy's view of the exchange: only what it has sent, and the replies and market data that have arrived."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation
from functools import partial
from random import Random
from typing import Any, NamedTuple, Protocol, Unpack

from engine import codes, exact, limits, values
from engine.errors import InputError, shown
from engine.reference.timetable import Timetable
from engine.values import SettingError
from gateway.commands import words
from gateway.playback.agenda import Alarm
from gateway.playback.feed import Feed, SeenBook
from gateway.venue import queries, views
from gateway.venue.order_entry import Price
from pitsim._strategy.callbacks import Callbacks, Clearing, Fill, MarketTrade, OwnOrder, Rejection, StrategyTerms, Timer
from pitsim._strategy.candles import Candle, Candles

MOST_IN_AN_INSTANT = 100_000


class OrderState(NamedTuple):
    order: OwnOrder
    status: str
    reason: str | None
    price: Decimal | None
    quantity: int
    filled: int
    remaining: int


class Reply(NamedTuple):
    orders: Sequence[OrderState]
    fills: Sequence[Fill]
    rejections: Sequence[Rejection]
    clearings: Sequence[Clearing]
    positions: Mapping[str, int]
    funds: Mapping[str, tuple[int, ...]]  # in kopecks, by currency


class Connector(Protocol):
    """The interface through which a Trader reaches an exchange, in a backtest, a class or a live server."""

    def now(self) -> int: ...
    def call_at(self, time: int, call: Callable[[], object]) -> None: ...
    def send(self, order: OwnOrder, terms: dict[str, Any]) -> None: ...
    def change(self, order: OwnOrder, terms: dict[str, Any] | None) -> None: ...
    def place(self, order: OwnOrder) -> views.QueuePlace | None: ...
    def own_code(self, series: str) -> str: ...


class Trader:
    def __init__(
        self,
        strategy: Callbacks,
        connector: Connector,
        feeds: Sequence[Feed],
        currencies: set[str],
        timetable: Timetable,
        seed: int,
    ) -> None:
        self.strategy = strategy
        self.connector = connector
        self.timetable = timetable
        self.currencies = currencies
        self.random = Random(seed)
        self.feeds = {feed.book.series: feed for feed in feeds}
        self.books = {code: feed.book for code, feed in self.feeds.items()}
        self.only_series = feeds[0].book.series if len(feeds) == 1 else None
        self.active: dict[OwnOrder, None] = {}
        self.positions: Mapping[str, int] = {}
        self.money: Mapping[str, tuple[int, ...]] = {}
        self.candles_asked: dict[tuple[str, int], Candles] = {}
        self.sent = 0
        self.instant, self.in_instant = codes.NO_TIME, 0
        self.has_ended = False
        self.has_started = False
        vars(strategy)["_trader"] = self

    def start(self) -> None:
        self.has_started = True
        self.strategy.on_start()
        for feed in self.feeds.values():
            if defines(self.strategy, "on_book"):
                feed.on_book = self.strategy.on_book
            if defines(self.strategy, "on_trade"):
                feed.on_trade = partial(self._hear_trade, feed.book)

    def receive(self, reply: Reply) -> None:
        """Everything is brought up to date before the first callback."""
        self.positions, self.money = reply.positions, reply.funds
        changed = []
        for order, *state in reply.orders:
            if state != [order.status, order.reason, order.price, order.quantity, order.filled, order.remaining]:
                order.status, order.reason, order.price, order.quantity, order.filled, order.remaining = state  # type: ignore[assignment]
                changed.append(order)
            if order.active:
                self.active[order] = None
            else:
                order.cancelling = False
                self.active.pop(order, None)
        if not self.has_started:
            return
        for fill in reply.fills:
            self.strategy.on_fill(fill)
        for order in changed:
            self.strategy.on_order(order)
        for rejection in reply.rejections:
            self.strategy.on_rejection(rejection)
        for clearing in reply.clearings:
            self.strategy.on_clearing(clearing)

    def end(self) -> None:
        self.strategy.on_end()
        self.has_ended = True
        for feed in self.feeds.values():
            feed.on_book = feed.on_trade = None

    def submit(self, side: str, quantity: int, price: Price | None, **given: Unpack[StrategyTerms]) -> OwnOrder:
        """Malformed arguments raise here, not at the exchange, so that the error names the user's line of code."""
        terms: dict[str, Any] = {**given}
        for name in terms.keys() - StrategyTerms.__optional_keys__:
            raise TypeError(f"submit() got an unexpected keyword argument {name!r}")
        if side not in codes.SIDES:
            side = codes.SIDES[words.side(side)]
        if (tif := terms.get("tif")) is not None and tif not in codes.TIFS:
            words.tif(tif)
        if terms.get("expire_time") is not None:
            words.expire_time(terms["expire_time"], self.timetable)
        if quantity is None:
            raise SettingError("quantity", "is None, and an order needs it")
        terms["id"] = str(self.sent + 1) if terms.get("id") is None else values.keyed("id", values.name, terms["id"])
        code = self._code(terms.pop("series", None))
        order = OwnOrder(terms["id"], code, side, whole("quantity", quantity), number("price", price))
        for name, read in (("stop_price", number), ("display", whole)):
            if name in terms:
                terms[name] = read(name, terms[name])
        if self._may_send():
            self.sent += 1
            self.active[order] = None
            self.connector.send(order, terms | {"quantity": order.quantity, "price": order.price})
        return order

    def amend(self, order: OwnOrder, quantity: int | None, price: Price | None, stop_price: Price | None) -> None:
        if quantity is None and price is None and stop_price is None:
            raise InputError("an amend needs a quantity, a price or a stop_price")
        terms = {"quantity": whole("quantity", quantity), "price": number("price", price)}
        terms["stop_price"] = number("stop_price", stop_price)
        if own(order) and self._may_send():
            self.connector.change(order, terms)

    def cancel(self, order: OwnOrder) -> None:
        if own(order).active and not order.cancelling and self._may_send():
            order.cancelling = True
            self.connector.change(order, None)

    def every(self, interval: str | timedelta, call: Callable[[], object]) -> Timer:
        """Fires on multiples of the interval by the market's clock, so a recording's start does not shift the calls."""
        timer = Timer()
        Alarm(self.connector, self.timetable, self._length("interval", interval, call), timer, call)
        return timer

    def after(self, delay: str | timedelta, call: Callable[[], object]) -> Timer:
        return self._once(self.connector.now() + self._length("delay", delay, call), call)

    def at(self, time: datetime | str, call: Callable[[], object]) -> Timer:
        instant = values.keyed("time", lambda moment: words.instant(moment, self.timetable), time)
        self._count()
        return self._once(max(instant, self.connector.now()), callback(call))

    def moment(self) -> datetime:
        return self.timetable.local(self.connector.now())

    def book(self, series: str | None) -> SeenBook:
        return self.books[self._code(series)]

    def candles(self, interval: str | timedelta, series: str | None, count: int | None) -> list[Candle]:
        key = self._code(series), values.keyed("interval", values.length_of_time, interval)
        if not key[1]:
            raise SettingError("interval", "must be above zero")
        if key not in self.candles_asked:
            self.candles_asked[key] = Candles(self.feeds[key[0]], key[1], self.timetable)
        return self.candles_asked[key].latest(None if count is None else values.keyed("count", values.whole(0), count))

    def position(self, series: str | None) -> int:
        return self.positions.get(self._code(series), 0)

    def funds(self, currency: str | None) -> views.Funds:
        if currency is None and len(self.currencies) > 1:
            raise InputError(f"say which currency: {', '.join(sorted(self.currencies))}")
        currency = min(self.currencies) if currency is None else values.keyed("currency", values.currency, currency)
        return queries.as_funds(self.money.get(currency, (0,) * len(views.Funds._fields)))

    def orders(self, series: str | None) -> list[OwnOrder]:
        code = None if series is None else self._code(series)
        return [order for order in self.active if code in (None, order.series)]

    def queue_place(self, order: OwnOrder) -> views.QueuePlace | None:
        return self.connector.place(own(order))

    def _code(self, series: str | None) -> str:
        code = self.only_series if series is None else series
        if code is not None and code not in self.books:
            code = self.connector.own_code(str(code))
        if code is None or code not in self.books:
            problem = "say which series" if series is None else f"the series {shown(series)} is not in the recording"
            raise InputError(f"{problem}; there is {', '.join(list(self.books)[:20])}")
        return code

    def _may_send(self) -> bool:
        self._count()
        return not self.has_ended

    def _count(self) -> None:
        now = self.connector.now()
        self.instant, self.in_instant = now, self.in_instant + 1 if now == self.instant else 1
        if self.in_instant > MOST_IN_AN_INSTANT:
            raise InputError(
                f"{MOST_IN_AN_INSTANT:,} commands in one instant: the strategy answers each reply with another, "
                "and with no latency time never moves on"
            )

    def _length(self, key: str, length: str | timedelta, call: object) -> int:
        callback(call)
        nanoseconds = values.keyed(key, values.length_of_time, length)
        if not nanoseconds:
            raise SettingError(key, "must be above zero")
        return nanoseconds

    def _once(self, time: int, call: Callable[[], object]) -> Timer:
        timer = Timer()
        self.connector.call_at(time, lambda: timer._is_on and call())
        return timer

    def _hear_trade(self, book: SeenBook, time: int, ticks: int, stray: int, quantity: int, side: int) -> None:
        price = book._price(ticks)
        if stray:
            price = exact.trimmed(exact.add(price, exact.decimal(stray, limits.MAX_PLACES)))
        taker_side = codes.SIDES[side] if side <= codes.SELL else None
        self.strategy.on_trade(MarketTrade(self.timetable.local(time), book.series, price, quantity, taker_side))


def defines(strategy: Callbacks, callback: str) -> bool:
    return getattr(getattr(strategy, callback), "__func__", None) is not getattr(Callbacks, callback)


def own(order: OwnOrder) -> OwnOrder:
    if not isinstance(order, OwnOrder):
        raise InputError(f"expected an order that buy or sell returned, not {shown(order)}")
    return order


def callback(call: Any) -> Any:
    try:
        inspect.signature(call).bind()
    except TypeError:
        example = "as in self.every('1s', self.quote)"
        raise InputError(f"a timer needs a function that takes no arguments, {example}, not {shown(call)}") from None
    except ValueError:
        pass  # a built-in with no signature to check
    return call


def number(key: str, value: object) -> Decimal | None:
    """A float means its shortest decimal."""
    if value is None:
        return None
    try:
        result = value if type(value) is Decimal else Decimal(str(value))
    except InvalidOperation:
        result = Decimal("NaN")
    if not result.is_finite() or abs(result.adjusted()) > 999:
        raise SettingError(key, str(values.must_be("a number", value)))
    return result


def whole(key: str, value: Any) -> Any:
    """A fraction stays as it is, for the exchange to refuse."""
    if value is None or type(value) is int:
        return value
    result = number(key, value)
    return int(result) if result is not None and result == int(result) else result
