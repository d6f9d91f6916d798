"""Candles of the trades that have reached a strategy."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine import exact, limits
from engine.reference.timetable import Timetable
from gateway.playback.feed import Feed


class Candle(NamedTuple):
    """A candle sums up the trades of one interval, which starts at `time`. Until `is_closed`, more may come."""

    time: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: int
    is_closed: bool


class Candles:
    """One series and one interval. They start on its multiples by the market's clock, as `every` fires."""

    def __init__(self, feed: Feed, length: int, timetable: Timetable) -> None:
        self.feed, self.length, self.timetable = feed, length, timetable
        self.candles: list[Candle] = []
        self.read = 0  # trades
        self.ends = 0  # the last candle

    def latest(self, count: int | None) -> list[Candle]:
        trades = self.feed.arrived_trades(self.read)
        self.read += len(trades)
        while len(trades):
            time = int(trades["time"][0])
            is_new = not self.candles or time >= self.ends
            if is_new:
                self._close()
                self.ends = self.timetable.next_multiple(self.length, time)
            own, trades = np.split(trades, [np.searchsorted(trades["time"], self.ends)])
            self._add(own, is_new)
        if self.feed.has_reached(self.ends):
            self._close()
        return self.candles[max(len(self.candles) - count, 0) if count is not None else 0 :]

    def _close(self) -> None:
        if self.candles and not self.candles[-1].is_closed:
            self.candles[-1] = self.candles[-1]._replace(is_closed=True)

    def _add(self, trades: NDArray[np.void], is_new: bool) -> None:
        prices = trades["price"]
        first, high, low, last = map(self._price, (prices[0], prices.max(), prices.min(), prices[-1]))
        volume = int(trades["quantity"].sum())
        if is_new:
            # A change of the clocks can make an interval longer or shorter.
            earlier = self.timetable.next_multiple(self.length, self.ends - self.length - self.length // 2)
            start = earlier if earlier <= trades["time"][0] else self.ends - self.length
            self.candles.append(Candle(self.timetable.local(start), first, high, low, last, volume, False))
        else:
            old = self.candles[-1]
            high, low, volume = max(high, old.high), min(low, old.low), volume + old.volume
            self.candles[-1] = old._replace(high=high, low=low, close=last, volume=volume)

    def _price(self, billionths: int) -> Decimal:
        ticks, stray = divmod(int(billionths), self.feed.tick)
        return (
            exact.trimmed(exact.decimal(int(billionths), limits.MAX_PLACES)) if stray else self.feed.book._price(ticks)
        )
