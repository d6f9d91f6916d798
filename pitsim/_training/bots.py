"""The built-in bots. Each is an ordinary strategy in one series, which is also told the fair value and the band.

Makers learn the value slowly and informed traders know it at once. So after news the price takes some seconds to move,
and a trainee who reads quickly can trade on it.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import timedelta
from fractions import Fraction
from math import ceil, floor, tanh
from typing import Protocol

from engine import values
from engine.errors import suggestion
from engine.values import SettingError
from gateway.playback.feed import SeenBook as Book
from pitsim._strategy.callbacks import Fill, OwnOrder
from pitsim._strategy.strategy import Strategy, class_parameters

SIGNS = {"buy": 1, "sell": -1}
SHORTEST_INTERVAL = timedelta(milliseconds=100)


class Insight(Protocol):
    """What a built-in bot is told beyond the book: the fair value and the band, in ticks."""

    def value(self, code: str) -> float | None: ...
    def band(self, code: str) -> tuple[int, int]: ...


class Bot(Strategy):
    interval = timedelta(seconds=2)
    size = 5
    _insight: Insight

    def on_start(self) -> None:
        self.after(self.interval * self.wait(), self._wake)

    def act(self, book: Book) -> None:
        raise NotImplementedError

    def wait(self) -> float:
        """The time until the bot next acts, as a multiple of `interval`."""
        return self.random().expovariate(1) + 0.01

    def value(self, book: Book) -> float | None:
        """The fair value in ticks, or the book's mid price if the case gives no value."""
        value = self._insight.value(book.series)
        return value if value is not None else None if book.mid is None else float(book.mid / book.tick)

    def some_size(self) -> int:
        return self.random().randint(ceil(self.size / 2), self.size * 3 // 2)

    def take(self, book: Book, side: str, limit: float) -> None:
        lowest, highest = self._insight.band(book.series)
        ticks = min(floor(limit), highest) if side == "buy" else max(ceil(limit), lowest)
        if book.state == "trading" and lowest <= ticks <= highest:
            self.submit(side, self.some_size(), ticks * book.tick, tif="ioc")

    def _wake(self) -> None:
        self.after(self.interval * self.wait(), self._wake)
        if self.book().state in ("trading", "auction"):
            self.act(self.book())


class MarketMaker(Bot):
    """Quotes both sides of its estimate, and leaves an order alone while its price is still wanted."""

    interval = timedelta(milliseconds=500)
    size = 10
    spread = 2.0  # in ticks, as are the next two
    impact = 0.3  # how far a fill of `size` moves its estimate
    skew = 2.0  # the most by which it shades its quotes to shed a position
    levels = 8
    learning = 0.1  # the share of its error that it corrects each time
    _estimate: float | None = None

    def on_start(self) -> None:
        self._wake()

    def wait(self) -> float:
        return self.random().uniform(0.5, 1.5)

    def on_fill(self, fill: Fill) -> None:
        if self._estimate is not None and fill.liquidity == "maker":
            self._estimate -= SIGNS[fill.side] * self.impact * fill.quantity / self.size

    def act(self, book: Book) -> None:
        value = self.value(book)
        if value is None:
            return
        # With no open orders the bot has been away, as overnight, so its estimate restarts at the true value.
        known = self._estimate if self._estimate is not None and self.open_orders() else value
        self._estimate = known + (value - known) * min(self.learning, 1)
        centre = self._estimate - self.skew * tanh(self.position() / (self.size * self.levels * 2))
        quoted: defaultdict[tuple[str, int], list[OwnOrder]] = defaultdict(list)
        for order in self.open_orders():
            quoted[order.side, int((order.price or 0) / book.tick)].append(order)
        wanted = self._quotes(book, centre)
        for place, orders in quoted.items():
            for order in () if place in wanted else orders:
                self.cancel(order)
        for (side, ticks), levels in wanted.items():
            if sum(order.remaining for order in quoted[side, ticks]) < self.size * levels / 2:
                self.submit(side, self.some_size() * levels, ticks * book.tick)

    def _quotes(self, book: Book, centre: float) -> dict[tuple[str, int], int]:
        """How many of its levels fall on each price. Those that would pass the band's edge pile up on it."""
        lowest, highest = self._insight.band(book.series)
        bid = floor(centre - self.spread / 2 + 0.5)
        ask = max(ceil(centre + self.spread / 2 - 0.5), bid + 1)
        wanted: dict[tuple[str, int], int] = {}
        for level in range(self.levels):
            for side, ticks in (("buy", min(bid - level, highest)), ("sell", max(ask + level, lowest))):
                if lowest <= ticks <= highest:
                    wanted[side, ticks] = wanted.get((side, ticks), 0) + 1
        return wanted


class Noise(Bot):
    """Trades for reasons of its own: it takes the best price, or joins the queue there for a while."""

    interval = timedelta(seconds=1)
    patience = 0.3  # the share of its orders that rest

    def act(self, book: Book) -> None:
        side = self.random().choice(("buy", "sell"))
        own, other = (book.bid, book.ask) if side == "buy" else (book.ask, book.bid)
        if self.random().random() < self.patience:
            if own is not None:
                order = self.submit(side, self.some_size(), own)
                self.after(self.interval * self.random().uniform(3, 12), lambda: self.cancel(order))
        elif other is not None:
            self.take(book, side, float(other / book.tick) + SIGNS[side])


class Momentum(Bot):
    """Buys when the price has risen above its recent average, and sells when it has fallen below."""

    threshold = 3.0  # ticks
    most = 100  # contracts, long or short
    _average: float | None = None

    def act(self, book: Book) -> None:
        if book.mid is None:
            return
        mid = float(book.mid / book.tick)
        self._average = mid if self._average is None else self._average + (mid - self._average) / 4
        side = "buy" if mid > self._average else "sell"
        if abs(mid - self._average) >= self.threshold and SIGNS[side] * self.position() < self.most:
            self.take(book, side, mid + SIGNS[side] * self.threshold)


class Informed(Bot):
    """Knows the fair value, and takes any price that is wrong by its edge."""

    interval = timedelta(seconds=1)
    size = 10
    edge = 1.0  # ticks

    def act(self, book: Book) -> None:
        value = self.value(book)
        for side, price in (("buy", book.ask), ("sell", book.bid)):
            if value is not None and price is not None and SIGNS[side] * (value - float(price / book.tick)) > self.edge:
                self.take(book, side, value - SIGNS[side] * self.edge)


KINDS: dict[str, type[Strategy]] = {
    "market_maker": MarketMaker,
    "noise": Noise,
    "momentum": Momentum,
    "informed": Informed,
}


def read_parameters(kind: type[Strategy], given: Mapping[str, object], speed: Fraction) -> dict[str, object]:
    """A case gives the interval in class time, and a strategy takes market time."""
    known = class_parameters(kind)
    readers: dict[type, values.Reader[object]] = {
        int: values.whole(1, 10**6),
        float: lambda value: float(values.distance(value)),
        timedelta: values.duration,
    }
    for key in given.keys() - known.keys():
        raise SettingError(key, f"unknown key; {suggestion(key, known)}")
    found = known | {key: values.keyed(key, readers[type(known[key])], value) for key, value in given.items()}
    interval = found["interval"]
    if not isinstance(interval, timedelta) or not SHORTEST_INTERVAL <= interval <= timedelta(minutes=10):
        raise SettingError("interval", 'must be from "100ms" to "10m"')
    values.keyed("levels", values.whole(1, 50), found.get("levels", 1))
    return found | {"interval": min(interval * float(speed), timedelta(days=5))}
