"""A live market's time."""

import time
from fractions import Fraction

from engine import codes, values
from engine.reference.market import Market
from gateway.journal.state import StoredState

read_speed = values.number_where("a number from 0 to 100,000", lambda speed: 0 <= speed <= 100_000)


class Clock:
    """With no start it is the wall clock. With one it runs on from there, at a speed."""

    def __init__(self, start: int | None, speed: Fraction = Fraction(1)) -> None:
        self.set(start, speed)

    def now(self) -> int:
        return self.at(time.monotonic_ns())

    def at(self, monotonic: int) -> int:
        """`now`, for a caller that has just read the monotonic clock."""
        if self.start is None:
            return time.time_ns()
        if self.is_at_full_speed:
            start: int = self.start
            return start + monotonic - self.since
        return min(self.start + (monotonic - self.since) * self.numerator // self.denominator, codes.NEVER - 1)

    def set(self, now: int | None, speed: Fraction) -> None:
        self.start, self.speed, self.since = now, speed, time.monotonic_ns()
        self.is_at_full_speed = speed == 1
        self.numerator, self.denominator = speed.as_integer_ratio()


def starting_clock(market: Market, state: StoredState, speed: Fraction | None) -> Clock:
    """A clock of the market's own stands still while the server is down. The wall clock does not."""
    start = market.settings.start
    if start is None and speed is None and not state.present("clock"):
        return Clock(None)
    first = time.time_ns() if start is None else market.timetable.instant(start)
    return Clock(first if state.now is None else state.now, Fraction(1) if speed is None else speed)
