"""Pledged securities. They count as funds after a haircut, and can be sold to cover negative cash."""

from collections import defaultdict
from fractions import Fraction

from clearing.cash_accounts import CashAccount
from clearing.ledger import Ledger
from engine import exact

Pledged = tuple[int, Fraction]  # market value in kopecks, and haircut


def counted(pledges: dict[str, Pledged]) -> int:
    return sum(exact.nearest(value * (1 - haircut)) for value, haircut in pledges.values())


class Collateral:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.pledges: defaultdict[CashAccount, dict[str, Pledged]] = defaultdict(dict)

    def pledge(self, cash_account: CashAccount, security: str, value: int, haircut: Fraction | None) -> None:
        """Adds to a security's value. A haircut, if given, then applies to all of it."""
        held, old_haircut = self.pledges[cash_account].get(security, (0, Fraction(0)))
        self._replace_pledges(
            cash_account,
            self.pledges[cash_account] | {security: (held + value, old_haircut if haircut is None else haircut)},
        )
        cash_account.used = True

    def release(self, cash_account: CashAccount, security: str, value: int, spare_funds: int | None) -> bool:
        """Gives securities back, unless they are not there or count for more than the spare funds."""
        held, haircut = self.pledges[cash_account].get(security, (0, Fraction(0)))
        left = self.pledges[cash_account] | {security: (held - value, haircut)}
        if value > held or (spare_funds is not None and cash_account.collateral - counted(left) > spare_funds):
            return False
        self._replace_pledges(cash_account, left)
        return True

    def sell_to_cover(self, cash_account: CashAccount) -> None:
        """The clearing house buys just enough to clear negative cash, at market value, oldest pledge first."""
        for security, (held, _) in list(self.pledges[cash_account].items()):
            sold = min(held, -cash_account.cash)
            if sold > 0:
                self.release(cash_account, security, sold, None)
                self.ledger.settle(cash_account, sold, "collateral_sale", "")

    def stored(self, cash_account: CashAccount) -> list[tuple[str, str, str]]:
        pledges = self.pledges.get(cash_account, {})
        return [(security, str(value), str(haircut)) for security, (value, haircut) in pledges.items()]

    def restore(self, cash_account: CashAccount, stored: list[tuple[str, str, str]]) -> None:
        self.pledges[cash_account] = {security: (int(value), Fraction(haircut)) for security, value, haircut in stored}

    def _replace_pledges(self, cash_account: CashAccount, pledges: dict[str, Pledged]) -> None:
        self.pledges[cash_account] = pledges
        cash_account.collateral = counted(pledges)
