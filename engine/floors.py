"""A lower bound on each cash account's spare funds, so that most orders pass the funds check by one comparison."""

from __future__ import annotations

from engine import bits, rows
from engine.table import Table


class Floors:
    """The clearing house sets them. A floor stands at its `least_spare` less `drift`, while its epoch is this one."""

    def __init__(self) -> None:
        self.table = Table(rows.Floor, 1)
        self.epoch = 1
        self.drift = 0  # an upper bound on what price moves have cost any one account

    def take(self, number: int, amount: int) -> bool:
        """Lowers a floor by an amount, if it is known to cover that much."""
        floor = rows.floor(self.table, number)
        if bits.rarely(floor.epoch != self.epoch) or bits.rarely(amount > floor.least_spare - self.drift):
            return False
        floor.least_spare -= amount
        return True

    def lay(self, number: int, spare: int) -> None:
        floor = rows.floor(self.table, number)
        floor.epoch, floor.least_spare = self.epoch, spare + self.drift

    def forget(self) -> None:
        """Call it when funds may have fallen other than by an account's own orders and fills, or it is barred."""
        self.epoch += 1
        self.drift = 0
