"""The rows that clearing writes. Money is in kopecks, and times are instants."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, Self

import msgspec

from engine.values import Percent


class Record(msgspec.Struct, gc=False):
    """A journal stores its fields in their order, so a new one must come last."""

    def stored(self) -> list[str]:
        return [str(value) for value in msgspec.structs.astuple(self)]

    @classmethod
    def all_restored(cls, rows: Iterable[list[str]]) -> list[Self]:
        readers = [date.fromisoformat if field.type is date else field.type for field in msgspec.structs.fields(cls)]
        return [cls(*(read(cell) for read, cell in zip(readers, row, strict=True))) for row in rows]


class Settlement(Record):
    date: date
    session: str
    series: str
    settlement_price: Decimal
    volume: int
    open_interest: int


class Statement(Record):
    date: date
    session: str
    account: str
    series: str
    currency: str
    position: int
    variation_margin: int
    fees: int


class Balance(Record):
    date: date
    session: str
    account: str
    currency: str
    cash: int
    collateral: int
    initial_margin: int
    margin_call: int


class Delivery(Record):
    date: date
    account: str
    series: str
    security: str
    shares: Decimal
    price: Decimal


class Entry(Record):
    """One movement of money, from payer to payee."""

    time: int
    kind: str
    series: str
    payer: str
    payee: str
    currency: str
    amount: int


class CallEvent(Record):
    time: int
    account: str
    currency: str
    event: str
    amount: int


class Lot(NamedTuple):
    price: Decimal
    quantity: int  # negative if sold
    each: int  # what one bought contract gains
    is_carried: bool


class FeeLine(NamedTuple):
    """The contracts on which one fee was charged, their traded value, and the fee unrounded."""

    is_maker: bool
    quoted: Decimal | Percent
    quantity: int
    value: Decimal
    amount: Decimal


class Working(Record):
    """How a statement's variation margin was reached: its lots' gains, less `paid`, and plus what a cap `spared`."""

    statement: Statement
    price: Decimal
    tick_worth: Fraction
    lots: list[Lot]
    paid: int
    spared: int
    delivered: int  # contracts
    fee_lines: list[FeeLine]  # none for a series with one fee of whole kopecks


# Each kind of record, by the name of its table, which is also the name of its list in a journal.
RECORDS: dict[str, type[Record]] = {
    "settlements": Settlement,
    "statements": Statement,
    "balances": Balance,
    "deliveries": Delivery,
    "margin_calls": CallEvent,
    "ledger": Entry,
}


class Records:
    def __init__(self) -> None:
        self.settlements: list[Settlement] = []
        self.statements: list[Statement] = []
        self.balances: list[Balance] = []
        self.deliveries: list[Delivery] = []
        # Filled only if a caller puts a list here; that caller must empty it.
        self.workings: list[Working] | None = None
