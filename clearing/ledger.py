"""Cash, by double entry. Nothing else changes an account's cash, so the entries explain every balance."""

from __future__ import annotations

from collections import defaultdict

from clearing.cash_accounts import CashAccount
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

    def settle(self, cash_account: CashAccount, amount: int, kind: str, series: str) -> None:
        """The clearing house pays an account, or for a negative amount is paid by it."""
        if amount:
            self.house[cash_account.currency] -= amount
            self._post(cash_account, HOUSE, amount, kind, series)

    def deposit(self, cash_account: CashAccount, amount: int) -> None:
        """Money comes in from outside the exchange, or for a negative amount leaves."""
        cash_account.used = True
        if amount:
            self.outside[cash_account.currency] -= amount
            self._post(cash_account, OUTSIDE, amount, "deposit" if amount > 0 else "withdrawal", "")

    def stored(self) -> list[dict[str, str]]:
        return [{currency: str(total) for currency, total in side.items()} for side in (self.house, self.outside)]

    def restore(self, stored: list[dict[str, str]]) -> None:
        for side, totals in zip((self.house, self.outside), stored, strict=True):
            side.update({currency: int(total) for currency, total in totals.items()})

    def _post(self, cash_account: CashAccount, other: str, amount: int, kind: str, series: str) -> None:
        cash_account.cash += amount
        name = cash_account.client.account.name
        payer, payee = (other, name) if amount > 0 else (name, other)
        self.entries.append(Entry(self.register.now, kind, series, payer, payee, cash_account.currency, abs(amount)))
