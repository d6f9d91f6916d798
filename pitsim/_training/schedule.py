"""Class time, and the market time that it stands for.

A case fits days into minutes. Each night or weekend takes the same few seconds, and the trading hours share the rest
evenly. `elapsed` is class time in nanoseconds, at normal pace.
"""

from bisect import bisect_right
from collections.abc import Callable
from fractions import Fraction
from itertools import takewhile

from engine.reference.timetable import SECOND, Event, Happening, Timetable
from engine.values import SettingError


class Schedule:
    def __init__(
        self, timetable: Timetable, start: int, end: int, duration: int, night: int, trades: Callable[[int], bool]
    ) -> None:
        self.start, self.end, self.duration = start, end, duration
        self.events: list[Event] = list(takewhile(lambda event: event.instant <= end, timetable.events_after(start)))
        self.instants, self.is_open = [start], [trades(start)]  # where each stretch begins
        for event in self.events:
            if event.instant < end and trades(event.instant) != self.is_open[-1]:
                self.instants.append(event.instant)
                self.is_open.append(not self.is_open[-1])
        self.instants.append(end)
        lengths = [late - early for early, late in zip(self.instants, self.instants[1:], strict=False)]
        if not self.is_open[0]:
            raise SettingError(
                "start",
                "nothing trades at this time; a case must start in trading hours, before its series expire",
                "market",
            )
        nights = self.is_open.count(False)
        if duration < nights * night + SECOND:
            raise SettingError("duration", f"leaves no time to trade, after {nights} nights", "case")
        hours = sum(length for length, is_open in zip(lengths, self.is_open, strict=True) if is_open)
        self.speed = Fraction(hours, duration - nights * night)  # of the market's clock, in trading hours
        self.marks = [0]  # the class time of each of `instants`
        for length, is_open in zip(lengths, self.is_open, strict=True):
            self.marks.append(self.marks[-1] + (length // self.speed if is_open else night))
        self.marks[-1] = duration
        self.next_deadline = next(event for event in timetable.events_after(end) if event.what is Happening.DEADLINE)

    def instant(self, elapsed: int) -> int:
        index, early, late = stretch(self.marks, elapsed)
        start, end = self.instants[index : index + 2]
        return start + (min(elapsed, late) - early) * (end - start) // (late - early)

    def elapsed(self, instant: int) -> int:
        """The first class time at which an instant has been reached."""
        index, early, late = stretch(self.instants, instant)
        start, end = self.marks[index : index + 2]
        return start - (early - min(instant, late)) * (end - start) // (late - early)

    def next_open(self, instant: int) -> int:
        """The next instant at which the market trades: `instant` itself, if the market is open then."""
        index, _, late = stretch(self.instants, instant)
        return instant if self.is_open[index] else max(late, instant)


def stretch(bounds: list[int], point: int) -> tuple[int, int, int]:
    index = min(bisect_right(bounds, point), len(bounds) - 1) - 1
    return index, bounds[index], bounds[index + 1]
