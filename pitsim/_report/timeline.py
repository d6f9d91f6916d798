"""A chart's time axis, which leaves out the hours with no trading."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.reference.timetable import HOUR, Timetable, nanoseconds

POINTS = 1500  # on any line, however long the run
MOST_BREAKS = 100
Times = NDArray[np.int64]


class Timeline:
    def __init__(self, busy: Times, timetable: Timetable) -> None:
        """`busy` has the times, in order, at which something happened."""
        self.timetable = timetable
        gaps = np.diff(busy)
        long = np.flatnonzero(gaps > max(2 * HOUR, (busy[-1] - busy[0]) // POINTS))
        breaks = np.sort(long[np.argsort(-gaps[long], kind="stable")[:MOST_BREAKS]])
        starts, ends = busy[np.concatenate([[0], breaks + 1])], busy[np.concatenate([breaks, [-1]])]
        margin = min(max(int((ends - starts).sum()) // (50 * len(starts)), 10**9), HOUR // 2)
        self.starts, self.ends = starts - margin, ends + 10**7  # with room on both sides, two labels would collide
        self.ends[-1] += margin
        passed = np.concatenate([[0], np.cumsum(self.ends - self.starts)])
        steps = np.arange(POINTS) * (int(passed[-1]) // POINTS)
        spell = np.searchsorted(passed, steps, "right") - 1
        self.grid: Times = np.union1d(self.starts[spell] + steps - passed[spell], self.ends)

    def clock(self, times: Times) -> list[float]:
        """Converts instants to the market's local time, in milliseconds."""
        hours, which = np.unique(times // HOUR, return_inverse=True)
        offsets = [self.timetable.local(hour * HOUR).utcoffset() for hour in hours.tolist()]
        shifts = np.array([nanoseconds(offset) if offset else 0 for offset in offsets], np.int64)
        return list(((times + shifts[which]) // 1000 / 1000).tolist())

    def axis(self) -> dict[str, Any]:
        starts, ends = self.clock(self.starts), self.clock(self.ends)
        breaks = [{"bounds": [text(end + 2), text(start - 2)]} for end, start in zip(ends, starts[1:], strict=False)]
        # Plotly spaces its ticks over the whole span, and then drops those in the breaks.
        ticks = min(10 * int(self.ends[-1] - self.starts[0]) // int((self.ends - self.starts).sum()), 1000)
        return {"type": "date", "range": [text(starts[0]), text(ends[-1])], "rangebreaks": breaks, "nticks": ticks}

    def latest(self, times: Times, values: NDArray[Any], before: float = np.nan) -> NDArray[np.float64]:
        """The value that holds at each time of the grid."""
        return np.concatenate([[before], values])[np.searchsorted(times, self.grid, "right")]


def text(milliseconds: float) -> str:
    return str(np.datetime64(int(milliseconds), "ms"))
