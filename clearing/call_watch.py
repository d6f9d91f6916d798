"""Finds the holders whom a continuous margin call is due, without visiting every holder on every trade.

`travel` adds up the most that each move of a running price can have cost one contract. A holder is filed in a tier by
how much travel its spare funds can bear, and tier k is looked at whenever the travel passes a multiple of 2^k. A fill
of its own comes off the holder's `cushion`, and it is also looked at when that is used up.
"""

from __future__ import annotations

from typing import cast

from clearing.cash_accounts import CashAccount
from clearing.mark_to_market import MarkToMarket
from clearing.positions import Positions, product
from engine import bits, rows

TIERS = 62


class CallWatch:
    def __init__(self, positions: Positions) -> None:
        self.positions = positions
        self.travel = 0
        self.reviewed_at = 0  # the value of `travel` at the last review
        self.tiers: list[list[CashAccount]] = [[] for _ in range(TIERS)]
        self.lowest_tier = TIERS  # no lower one has anyone in it
        self.due: list[CashAccount] = []

    def doubt(self, cash_account: CashAccount) -> None:
        """Marks a cash account to be checked for a margin call when the present command ends."""
        if not cash_account.is_due:
            cash_account.is_due = True
            self.due.append(cash_account)

    def resume(self, cash_account: CashAccount) -> None:
        """Has a restored cash account checked after the next move or fill, so that restoring it makes no call."""
        self._file(cash_account, 0, 0)

    def admit(self, cash_account: CashAccount, margin: int) -> None:
        """Files a cash account that backs nothing yet, so that its first fill needs no check.

        Any tier is safe for it. That of one contract's margin makes a fill cost its cushion about twice the margin.
        """
        tier = bits.highest(min(margin, bits.bit(TIERS - 1)) | 1)
        self._file(cash_account, tier, cash_account.cash + cash_account.collateral)

    def add_fill(self, holding: int, marking: MarkToMarket, quantity: int, most_cost: int) -> None:
        """Takes a fill off the holder's cushion. `most_cost` bounds the funds lost and the margin added, together."""
        number = rows.holding(self.positions.holdings.table, holding).floor
        floor = rows.floor(self.positions.floors.table, number)
        if floor.horizon:
            floor.cushion -= most_cost + product(floor.horizon - 1, quantity)
        if floor.cushion < 0 if floor.horizon else marking.calls_continuously:
            self.doubt(cast(CashAccount, bits.borrow(self.positions.cash_accounts, number)))

    def needs_review(self) -> bool:
        return bits.list_size(self.due) > 0 or (self.travel ^ self.reviewed_at) >> self.lowest_tier != 0

    def review(self) -> bool:
        """Leaves due only the holders whose funds are below their margin, and returns whether there are any."""
        passed, self.reviewed_at = self.travel ^ self.reviewed_at, self.travel
        tier = 0
        while passed >> tier and tier < TIERS:
            filed = self.tiers[tier]
            if filed:
                for cash_account in filed:
                    cash_account.tiers &= ~bits.bit(tier)
                    horizon = rows.floor(self.positions.floors.table, cash_account.floor).horizon
                    if horizon == bits.bit(tier):  # otherwise it has since moved to another tier
                        self.doubt(cash_account)
                filed.clear()
            tier += 1
        while self.lowest_tier < TIERS and not self.tiers[self.lowest_tier]:
            self.lowest_tier += 1
        if not self.due:
            return False
        looked_at, self.due = self.due, []
        for cash_account in looked_at:
            cash_account.is_due = False
            if self._is_short(cash_account):
                self.doubt(cash_account)
        return len(self.due) > 0

    def _is_short(self, cash_account: CashAccount) -> bool:
        """Whether a holder's funds are below its margin. If not, files it in a tier for its next check."""
        rows.floor(self.positions.floors.table, cash_account.floor).horizon = 0
        contracts, spare, is_holder = 0, cash_account.cash + cash_account.collateral, False
        # No list of positions is made, since this runs between orders.
        number = self.positions.holdings.newest(cash_account.client.account)
        while number:
            position = self.positions.at(number)
            number = position.holding().older
            if position.holding().floor != cash_account.floor:
                continue
            contracts += position.contracts_marked()
            held = position.holding().position
            is_holder = is_holder or (held != 0 and position.marking.calls_continuously)
            spare += position.unsettled() - position.unpaid_fees() - position.margin_on(abs(held))
        if not is_holder or cash_account.is_called or not cash_account.client.account.known:
            return False
        if spare < 0:
            return True
        # A sixteenth of the spare funds covers price moves. The rest covers the holder's own fills, which are far more
        # common.
        bearable = min(spare // (16 * contracts), bits.bit(TIERS - 1))
        tier = bits.highest(bearable | 1)
        self._file(cash_account, tier, spare - contracts * (bits.bit(tier) - 1))
        return False

    def _file(self, cash_account: CashAccount, tier: int, cushion: int) -> None:
        floor = rows.floor(self.positions.floors.table, cash_account.floor)
        floor.horizon, floor.cushion = bits.bit(tier), cushion
        if not cash_account.tiers & bits.bit(tier):
            cash_account.tiers |= bits.bit(tier)
            self.lowest_tier = min(self.lowest_tier, tier)
            filed = self.tiers[tier]
            filed.append(cash_account)
