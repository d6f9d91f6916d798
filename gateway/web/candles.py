"""Sorts trades into intervals of the market's local time.

A trade's interval follows from the clock as it stood then, so a change to or from summer time alters no past candle.
"""

from bisect import bisect_left
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from engine.reference.timetable import HOUR, Timetable, nanoseconds

QUARTER = HOUR // 4  # clocks change only on a quarter of an hour


class Bar(NamedTuple):
    """A candle, in nanoseconds and ticks."""

    start: int
    open: int
    high: int
    low: int
    close: int
    volume: int


def bars_of(timetable: Timetable, trades: Any, interval: int) -> list[Bar]:
    if not len(trades):
        return []
    starts, prices = interval_starts(timetable, trades["time"], interval), trades["price"]
    firsts = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
    highs, lows = np.maximum.reduceat(prices, firsts), np.minimum.reduceat(prices, firsts)
    closes, volumes = prices[np.append(firsts[1:], 0) - 1], np.add.reduceat(trades["quantity"].astype(np.int64), firsts)
    return [
        Bar(*row) for row in np.column_stack([starts[firsts], prices[firsts], highs, lows, closes, volumes]).tolist()
    ]


def joined(bars: list[Bar]) -> list[Bar]:
    """Makes one of the bars that share an interval, as those of two trading days may."""
    whole = []
    for start, parts in groupby(bars, lambda bar: bar.start):
        _, opens, highs, lows, closes, volumes = zip(*parts, strict=True)
        whole.append(Bar(start, opens[0], max(highs), min(lows), closes[-1], sum(volumes)))
    return whole


def first_start(timetable: Timetable, now: int, interval: int, count: int) -> int:
    """The start of the first of the last `count` intervals."""
    [latest] = interval_starts(timetable, np.array([now]), interval).tolist()
    middle = latest + interval // 2 - (count - 1) * interval  # a change of the clocks moves it by less than half
    return int(interval_starts(timetable, np.array([min(max(middle, 0), now)]), interval)[0])


def interval_starts(timetable: Timetable, times: Any, interval: int) -> Any:
    shifts = offsets(timetable, times)
    local_starts = (times + shifts) // interval * interval
    starts = local_starts - shifts
    for start in np.unique(starts[offsets(timetable, starts) != shifts]).tolist():  # the clocks have changed since
        own = starts == start
        starts[own] = start_before_change(timetable, start, int(times[own][0]), interval)
    return starts


def start_before_change(timetable: Timetable, start: int, time: int, interval: int) -> int:
    """The true start of the interval of `time`, which by the clock as it is then would have started at `start`."""
    before, after = offsets(timetable, np.array([start, time])).tolist()
    quarters = range(start // QUARTER, time // QUARTER + 1)
    change = quarters[
        bisect_left(quarters, True, key=lambda each: offsets(timetable, np.array([each * QUARTER]))[0] == after)
    ]
    began = start + after - before
    # Its start may have been skipped, or it may have ended once already in the hour that is repeated.
    return int(began if began <= change * QUARTER <= began + interval else change * QUARTER)


def offsets(timetable: Timetable, times: Any) -> Any:
    """How far the market's clock was ahead of UTC at each time."""
    quarters, which = np.unique(times // QUARTER, return_inverse=True)
    shifts = (timetable.local(quarter * QUARTER).utcoffset() for quarter in quarters.tolist())
    return np.array([nanoseconds(shift) if shift else 0 for shift in shifts], np.int64)[which]
