"""A live market's time."""

import time
from fractions import Fraction

from engine import codes, values
from engine.reference.market import Market
from gateway.journal.state import StoredState

WALL_ERROR = 60 * 10**9  # if the wall clock has been set back by less than this, the market waits for it
read_speed = values.number_where("a number from 0 to 100,000", lambda speed: 0 <= speed <= 100_000)


class Clock:
    """With no start it is the wall clock. With one it runs on from there, at a speed.

    One that `follows_wall` is the wall clock again whenever its speed is 1 and it is not ahead.
    """

    def __init__(self, start: int | None, speed: Fraction = Fraction(1), follows_wall: bool = False) -> None:
        self.follows_wall = follows_wall
        self.is_held = False
        self.set(start, speed)

    def now(self) -> int:
        return self.at(time.monotonic_ns())

    def at(self, monotonic: int) -> int:
        """`now`, for a caller that has just read the monotonic clock."""
        if self.start is None:
            return time.time_ns()
        start: int = self.start
        if self.is_held:
            return start
        if self.is_at_full_speed:
            return start + monotonic - self.since
        return min(self.start + (monotonic - self.since) * self.numerator // self.denominator, codes.NEVER - 1)

    def set(self, now: int | None, speed: Fraction) -> None:
        if self.follows_wall and speed == 1 and now is not None and now <= time.time_ns():
            now = None
        self.start, self.speed, self.since = now, speed, time.monotonic_ns()
        self.is_at_full_speed = speed == 1
        self.numerator, self.denominator = speed.as_integer_ratio()

    def hold(self, now: int) -> None:
        """Stops a clock of the market's own until `release`, so that it does not then leap."""
        if self.start is not None:
            self.start, self.is_held = now, True

    def release(self) -> None:
        if self.is_held:
            self.is_held, self.since = False, time.monotonic_ns()


def starting_clock(market: Market, state: StoredState, speed: Fraction | None) -> Clock:
    """A clock of the market's own stands still while the server is down. The wall clock does not."""
    start, wall = market.settings.start, time.time_ns()
    follows_wall = start is None and speed is None
    if follows_wall and (state.now or 0) <= wall + WALL_ERROR:
        return Clock(None, follows_wall=True)
    first = wall if start is None else market.timetable.instant(start)
    return Clock(first if state.now is None else state.now, Fraction(1) if speed is None else speed, follows_wall)
