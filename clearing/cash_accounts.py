"""Each account's money, in kopecks, with the positions that it backs."""

from __future__ import annotations

from clearing.positions import Position, Positions
from engine import rows
from engine.accounts import Account


class CashAccount:
    """A cash account: one account's money in one currency, with the positions that it backs."""

    def __init__(self, client: ClearingAccount, currency: str) -> None:
        self.client = client
        self.currency = currency
        self.cash = 0
        self.collateral = 0  # after haircuts
        self.floor = -1  # its row among the engine's floors; none until its client has it
        self.used = False  # whether it has a place in the table of balances
        self.is_called = False
        # For the CallWatch
        self.tiers = 0  # a bit for each tier that it is filed in
        self.is_due = False

    def positions(self) -> list[Position]:
        return self.client.all_positions.of_account(self.client.account, self.floor)

    def stored(self) -> tuple[str, str, bool]:
        return str(self.cash), str(self.collateral), self.used

    def restore(self, cash: str, collateral: str, used: bool) -> None:
        self.cash, self.collateral, self.used = int(cash), int(collateral), used

    def funds(self) -> int:
        total = self.cash + self.collateral
        for position in self.positions():
            total += position.unsettled() - position.unpaid_fees()
        return total

    def spare(self) -> int:
        """Funds less required margin, in one pass."""
        total = self.cash + self.collateral
        for position in self.positions():
            total += position.unsettled() - position.unpaid_fees() - position.margin_on(position.reach())
        return total

    def position_margin(self) -> int:
        total = 0
        for position in self.positions():
            total += position.margin_on(abs(position.holding().position))
        return total

    def shortfall(self) -> int:
        """What a margin call asks for, if it is positive."""
        return max(self.position_margin() - self.funds(), -self.cash)


class ClearingAccount:
    """An account as the clearing house sees it: a cash account for each currency, and its open margin calls."""

    def __init__(self, account: Account, all_positions: Positions) -> None:
        self.account = account
        self.all_positions = all_positions
        self.cash_accounts: dict[str, CashAccount] = {}
        self.calls = 0
        self.closing_out = False

    def cash_account(self, currency: str) -> CashAccount:
        cash_account = self.cash_accounts.get(currency)
        if cash_account is None:
            cash_account = self.cash_accounts[currency] = CashAccount(self, currency)
            cash_account.floor = rows.append(self.all_positions.floors.table)
            self.all_positions.cash_accounts.append(cash_account)
        return cash_account

    def positions(self) -> list[Position]:
        return [position for cash_account in self.cash_accounts.values() for position in cash_account.positions()]
