"""Limits on how often an account may do something."""

from __future__ import annotations

from engine import rows
from engine.table import Table

SECOND = 1_000_000_000


class Allowance:
    """One account's. It allows `most` uses in any second, not only in each second of the clock."""

    def __init__(self, most: int) -> None:
        self.most = min(most, 1 << 62)
        self.times = Table(rows.Slot, zeroed=False)  # of the uses, in nanoseconds
        self.oldest = 0  # the uses before this one are over a second old

    def take(self, now: int) -> bool:
        """Whether one more use is allowed. One that is refused does not count."""
        times = self.times
        while self.oldest < times.count and rows.slot(times, self.oldest).entry <= now - SECOND:
            self.oldest += 1
        if times.count - self.oldest >= self.most:
            return False
        if self.oldest > 1024 and 2 * self.oldest > times.count:
            times.drop(self.oldest)
            self.oldest = 0
        index = rows.append(times)
        rows.slot(times, index).entry = now
        return True


class Allowances:
    """One for each account."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.by_account: dict[int, Allowance] = {}

    def take(self, account: int, now: int) -> bool:
        allowance = self.by_account.get(account)
        if allowance is None:
            allowance = self.by_account[account] = Allowance(self.most)
        return allowance.take(now)
