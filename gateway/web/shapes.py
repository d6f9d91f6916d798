"""These objects travel as JSON. Prices and money are decimal strings, and times are ISO 8601 in the market's zone."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

from msgspec import Struct

Number = str | int | float
Level = tuple[Decimal, int]


class NewOrder(Struct, forbid_unknown_fields=True):
    """This request sends an order. With no price, it is a market order.

    An `id` that the account has used before never makes a second order.
    """

    series: str
    side: str
    quantity: Number
    price: Number | None = None
    id: str | int | None = None
    tif: str | None = None
    post_only: bool = False
    reduce_only: bool = False
    stop_price: Number | None = None
    display: int | None = None
    expire_time: str | None = None


class Amendment(Struct, forbid_unknown_fields=True):
    """This request changes an open order. `quantity` is the new total, fills included."""

    quantity: Number | None = None
    price: Number | None = None
    stop_price: Number | None = None


class Command(Struct, forbid_unknown_fields=True):
    """This request carries any action of an order file that is not an order. Its fields are that file's columns."""

    action: str
    series: str | None = None
    account: str | None = None
    id: str | None = None
    name: str | None = None
    value: Any = None
    haircut: Number | None = None
    published: str | None = None


class ClockChange(Struct, forbid_unknown_fields=True):
    """This request moves the market's clock on, or changes its speed. A speed of 0 stops the clock."""

    time: str | None = None
    speed: Number | None = None


class AccountName(Struct, forbid_unknown_fields=True):
    """This request names an account."""

    account: str


class Order(Struct):
    """This is an order as it stands. `shown` is how much of it is on display.

    `detail` explains the `reason` in words, in the answer or update that first reports it.
    """

    number: int
    id: str | None
    series: str
    side: Literal["buy", "sell"]
    quantity: int | None
    price: Decimal | None
    stop_price: Decimal | None
    tif: str
    filled: int
    remaining: int
    shown: int
    status: str
    reason: str | None
    time: datetime
    detail: str | None = None


class QueuePlace(Struct):
    """A queue place counts the orders, and the quantity on display, ahead of an order at its own price."""

    orders_ahead: int
    quantity_ahead: int


class Trade(Struct):
    """This is a trade as the public sees it, with no accounts or orders."""

    number: int
    time: datetime
    series: str
    price: Decimal
    quantity: int
    taker_side: str


class Fill(Struct):
    """A fill is the account's side of a trade. `forced` is true if a liquidation sent the order.

    `fee` is unrounded, and is null for a trade stored in journal format 1.
    """

    trade: int
    time: datetime
    series: str
    order: int
    id: str | None
    side: str
    quantity: int
    price: Decimal
    liquidity: str
    forced: bool = False
    fee: Decimal | None = None


class Candle(Struct):
    """A candle sums up the trades of one interval, which starts at `time`."""

    time: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: int


class Depth(Struct):
    """The depth lists a book's levels on each side, best first. Each level is a price and a quantity."""

    bids: list[Level]
    asks: list[Level]


class Series(Struct):
    """This describes a series' terms, state and prices.

    `initial_margin` and `fee`, which is the taker's, are amounts for one contract at the reference price. `maker_fee`
    and `taker_fee` are as quoted, such as "-0.004" or "0.02%".
    """

    code: str
    state: str
    currency: str
    tick: Decimal
    tick_value: Decimal
    initial_margin: Decimal | None
    fee: Decimal
    bid: Decimal | None
    ask: Decimal | None
    last_price: Decimal | None
    running_price: Decimal | None
    settlement_price: Decimal | None
    band: tuple[Decimal, Decimal] | None
    open_interest: int
    last_trading_day: date | None
    expiry_day: date | None
    maker_fee: str | None = None
    taker_fee: str | None = None


class Funds(Struct):
    """Funds are an account's money in one currency. `required_margin` is checked against `total`."""

    cash: Decimal
    collateral: Decimal
    unsettled_margin: Decimal
    unpaid_fees: Decimal
    total: Decimal
    required_margin: Decimal
    margin_call: Decimal


class Statement(Struct):
    """A statement gives an account's position, variation margin and fees in one series at one clearing."""

    date: date
    session: str
    series: str
    currency: str
    settlement_price: Decimal
    position: int
    variation_margin: Decimal
    fees: Decimal


class Account(Struct):
    """This gives an account's positions by series, and its funds by currency."""

    account: str
    positions: dict[str, int]
    funds: dict[str, Funds]


class AccountUpdate(Account):
    """An update gives an account's positions and funds, with its changed orders and its new fills and statements."""

    orders: list[Order]
    fills: list[Fill] = []
    statements: list[Statement] = []


class Token(Struct):
    """This gives an account's new token."""

    account: str
    token: str


class Clock(Struct):
    """This gives the market's time, and the speed at which its clock runs."""

    time: datetime
    speed: Decimal
    timezone: str
    trading_day: date | None


class Health(Struct):
    """This answer says that the server is well, or that a command was carried out."""

    status: str


class Problem(Struct):
    """This is the body of an error. `error` is a short name, such as a refusal's reason, and `detail` explains it."""

    error: str
    detail: str
