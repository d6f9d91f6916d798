"""The Python API returns these plain values, which do not change afterwards."""

from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from engine import codes, exact, reasons, rows
from engine.reference.timetable import Timetable
from engine.register import Register


class Trade(NamedTuple):
    """A trade is one match of two orders. `maker_number` and `taker_number` are their registration numbers."""

    number: int
    time: datetime | None
    series: str
    price: Decimal
    quantity: int
    taker_side: str
    maker_account: str
    maker_number: int
    taker_account: str
    taker_number: int


class Order(NamedTuple):
    """An order is an entry in the register of orders. Its `price` is None if it is a market order."""

    number: int
    time: datetime | None
    series: str
    account: str
    id: str
    side: str
    price: Decimal | None
    quantity: int | None
    filled: int
    remaining: int
    status: str
    reason: str | None


class Level(NamedTuple):
    """A level is the quantity on display at one price."""

    price: Decimal
    quantity: int


class Depth(NamedTuple):
    """The depth lists a book's levels on each side, best first."""

    bids: list[Level]
    asks: list[Level]


class QueuePlace(NamedTuple):
    """A queue place counts the orders, and the quantity on display, ahead of an order at its own price."""

    orders_ahead: int
    quantity_ahead: int

    @property
    def is_estimate(self) -> bool:
        """Whether a queue model gave it, as on price-level data. All recorded orders ahead then count as one."""
        return isinstance(self, EstimatedPlace)


class EstimatedPlace(QueuePlace):
    __slots__ = ()


class Indicative(NamedTuple):
    """This is what an auction would do if it uncrossed now. `imbalance` is unfilled buys less unfilled sells."""

    price: Decimal
    volume: int
    imbalance: int


class Series(NamedTuple):
    """This describes a series at one moment. `state` is `trading`, `auction`, `halted`, `not_open` or `expired`."""

    code: str
    state: str
    bid: Decimal | None
    ask: Decimal | None
    last_price: Decimal | None
    running_price: Decimal | None
    settlement_price: Decimal | None
    band: tuple[Decimal, Decimal] | None
    open_interest: int
    indicative: Indicative | None
    last_trading_day: date | None
    expiry_day: date | None


class Funds(NamedTuple):
    """Funds are an account's money in one currency. `required_margin` is checked against `total`."""

    cash: Decimal
    collateral: Decimal
    unsettled_margin: Decimal
    unpaid_fees: Decimal
    total: Decimal
    required_margin: Decimal
    margin_call: Decimal


def moment(instant: int, timetable: Timetable) -> datetime | None:
    return timetable.local(instant) if instant >= codes.NO_TIME // 2 else None


def trade(register: Register, timetable: Timetable, number: int) -> Trade:
    row = rows.trade(register.trades, number)
    maker, taker = rows.order(register.orders, row.maker), rows.order(register.orders, row.taker)
    book = register.books[maker.series]
    return Trade(
        number=number,
        time=moment(row.time, timetable),
        series=book.code,
        price=book.price(row.price),
        quantity=row.quantity,
        taker_side=codes.SIDES[taker.side],
        maker_account=register.accounts[maker.account].name,
        maker_number=row.maker,
        taker_account=register.accounts[taker.account].name,
        taker_number=row.taker,
    )


def order(register: Register, timetable: Timetable, number: int) -> Order:
    row = rows.order(register.orders, number)
    book = register.books[row.series]
    as_sent = exact.decimal(row.price, row.places) if row.places >= 0 else None
    return Order(
        number=number,
        time=moment(row.time, timetable),
        series=book.code,
        account=register.accounts[row.account].name,
        id=register.ids.text(row.id, register.accounts[row.account].seed),
        side=codes.SIDES[row.side],
        price=book.price(row.price) if row.places == codes.IN_TICKS else as_sent,
        quantity=row.quantity if row.quantity > codes.UNFIT_QUANTITY else None,
        filled=row.filled,
        remaining=row.remaining,
        status=codes.STATUSES[row.status],
        reason=reasons.NAMES.get(row.reason),
    )
