"""Finds the holders whom a continuous margin call is due, without visiting every holder on every trade.

`travel` adds up the most that each move of a running price can have cost one contract. A holder is filed in a tier by
how much travel its spare funds can bear, and tier k is looked at whenever the travel passes a multiple of 2^k. A fill
of its own comes off the holder's `cushion`, and it is also looked at when that is used up.
"""

from __future__ import annotations

from clearing.positions import Position, Purse, product
from engine import bits

TIERS = 62


class CallWatch:
    def __init__(self) -> None:
        self.travel = 0
        self.reviewed_at = 0  # the travel then
        self.tiers: list[list[Purse]] = [[] for _ in range(TIERS)]
        self.due: list[Purse] = []

    def doubt(self, purse: Purse) -> None:
        """Has a purse looked at when the present command ends."""
        if not purse.is_due:
            purse.is_due = True
            self.due.append(purse)

    def resume(self, purse: Purse) -> None:
        """Has a restored purse looked at after the next move or fill, so that restoring it makes no call."""
        self._file(purse, 0, 0)

    def add_fill(self, position: Position, quantity: int, most_cost: int) -> None:
        """`most_cost` is in funds and margin together."""
        purse = position.purse
        if purse.horizon:
            purse.cushion -= most_cost + product(purse.horizon - 1, quantity)
            if purse.cushion < 0:
                self.doubt(purse)
        elif position.marker.calls_continuously:
            self.doubt(purse)

    def review(self) -> bool:
        """Leaves due only the holders whose funds are below their margin, and returns whether there are any."""
        passed, self.reviewed_at = self.travel ^ self.reviewed_at, self.travel
        tier = 0
        while passed >> tier and tier < TIERS:
            filed = self.tiers[tier]
            if filed:
                for purse in filed:
                    purse.tiers &= ~bits.bit(tier)
                    if purse.horizon == bits.bit(tier):  # or it has moved to another since
                        self.doubt(purse)
                filed.clear()
            tier += 1
        if not self.due:
            return False
        looked_at, self.due = self.due, []
        for purse in looked_at:
            purse.is_due = False
            if self._is_short(purse):
                self.doubt(purse)
        return len(self.due) > 0

    def _is_short(self, purse: Purse) -> bool:
        """Files a holder that is not."""
        purse.horizon = 0
        contracts, is_holder = 0, False
        for position in purse.positions:
            contracts += position.contracts_marked()
            is_holder = is_holder or (position.position != 0 and position.marker.calls_continuously)
        if not is_holder or purse.is_called or not purse.client.account.known:
            return False
        spare = purse.funds() - purse.position_margin()
        if spare < 0:
            return True
        # A sixteenth is set against prices. The rest is for its own fills, which are far more common.
        bearable = min(spare // (16 * contracts), bits.bit(TIERS - 1))
        tier = bits.highest(bearable | 1)
        self._file(purse, tier, spare - contracts * (bits.bit(tier) - 1))
        return False

    def _file(self, purse: Purse, tier: int, cushion: int) -> None:
        purse.horizon, purse.cushion = bits.bit(tier), cushion
        if not purse.tiers & purse.horizon:
            purse.tiers |= purse.horizon
            filed = self.tiers[tier]
            filed.append(purse)
