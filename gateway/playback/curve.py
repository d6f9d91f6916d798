"""Our marked profit in one currency, followed through every instant without keeping them."""

from __future__ import annotations

from engine import codes

PARTS = 10**9  # a curve counts in parts of a kopeck, this many to one


class Curve:
    def __init__(self) -> None:
        self.value = 0
        self.highest = self.lowest = 0
        self.drawdown = 0  # the deepest fall from an earlier peak
        self.drawdown_at = codes.NO_TIME

    def observe(self, now: int) -> None:
        """Updates the peak and drawdown.

        Call it only between transactions, as a fill moves the price it is marked to.
        """
        self.highest, self.lowest = max(self.highest, self.value), min(self.lowest, self.value)
        if self.highest - self.value > self.drawdown:
            self.drawdown, self.drawdown_at = self.highest - self.value, now
