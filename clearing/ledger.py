"""Cash, by double entry. Nothing else changes an account's cash, so the entries explain every balance."""

from __future__ import annotations

from collections import defaultdict

from clearing.positions import Purse
from clearing.records import Entry
from engine.register import Register

HOUSE = "(clearing house)"
OUTSIDE = "(outside)"


class Ledger:
    def __init__(self, register: Register) -> None:
        self.register = register
        self.entries: list[Entry] = []
        # By currency. With the accounts' cash, these always sum to zero.
        self.house: defaultdict[str, int] = defaultdict(int)
        self.outside: defaultdict[str, int] = defaultdict(int)

    def settle(self, purse: Purse, amount: int, kind: str, series: str) -> None:
        """The clearing house pays an account, or for a negative amount is paid by it."""
        if amount:
            self.house[purse.currency] -= amount
            self._post(purse, HOUSE, amount, kind, series)

    def deposit(self, purse: Purse, amount: int) -> None:
        """Money comes in from outside the exchange, or for a negative amount leaves."""
        purse.used = True
        if amount:
            self.outside[purse.currency] -= amount
            self._post(purse, OUTSIDE, amount, "deposit" if amount > 0 else "withdrawal", "")

    def _post(self, purse: Purse, other: str, amount: int, kind: str, series: str) -> None:
        purse.cash += amount
        name = purse.client.account.name
        payer, payee = (other, name) if amount > 0 else (name, other)
        self.entries.append(Entry(self.register.now, kind, series, payer, payee, purse.currency, abs(amount)))
