"""The types and bounds of the values that a delta holds in `things`, `lists` and `commands`."""

from typing import Annotated, Any, Literal, NamedTuple, NotRequired, TypedDict

from msgspec import Meta

from engine import codes, limits, reasons

Whole = Annotated[int, Meta(ge=0, le=2**62)]
Instant = Annotated[int, Meta(ge=codes.NO_TIME, le=codes.NEVER)]
Ticks = Annotated[int, Meta(ge=-limits.MAX_TICKS, le=limits.MAX_TICKS)]
Name = Annotated[str, Meta(max_length=limits.MAX_NAME_BYTES)]
Key = Annotated[str, Meta(pattern=r"\A(0|[1-9][0-9]{0,9})\Z")]
Holder = Annotated[str, Meta(pattern=r"\A[0-9]+ [0-9]+\Z")]  # an account's index and a book's
PastId = Annotated[str, Meta(pattern=r"\A[0-9]{1,9} [\x00-\xff]+\Z")]  # an account's index, and a ClOrdID as Latin-1
Integer = Annotated[str, Meta(pattern=r"\A-?[0-9]{1,39}\Z")]
Ratio = Annotated[str, Meta(pattern=r"\A[0-9]+(/[0-9]+)?\Z")]
Number = Annotated[str, Meta(pattern=r"\A-?[0-9]{1,200}(\.[0-9]{1,200})?(E[+-][0-9]{1,3})?\Z")]
Day = Annotated[str, Meta(min_length=10)]
Closed = Literal[reasons.NONE, reasons.SERIES_NOT_OPEN, reasons.SERIES_EXPIRED, reasons.SERIES_HALTED]  # type: ignore[valid-type]


class Margin(TypedDict):
    each_price: Literal["0", "1"]
    denominator: Annotated[str, Meta(pattern=r"\A[1-9][0-9]*\Z")]
    new_worth: str
    tick_worth: str


class Listing(TypedDict):
    contract: tuple[
        Name, str, tuple[str, Annotated[int, Meta(ge=1, le=12)], Annotated[int, Meta(ge=0, le=9999)]] | None
    ]
    terms: dict[str, Any]
    dates: tuple[Day | None, Day | None, Day | None]
    settlement: Ticks | None
    next_settlement: Ticks | None
    halted: bool
    postponed: bool
    terminated: bool
    finished: bool
    expired_at: Number | None
    evening_rate: Ratio | None
    widening: Ratio
    interim: tuple[Margin, Whole, Number | None] | None
    reopen_at: Instant | None
    uncross_at: Instant | None
    rate: NotRequired[Ratio]
    reference_rate: NotRequired[Ratio]
    tariffs: NotRequired[Annotated[list[tuple[Whole, str, str, Number]], Meta(min_length=1)]]
    cleared_rates: NotRequired[list[tuple[Whole, Ratio]]]


class House(TypedDict):
    day: Day | None
    market_closed: bool
    aliases: dict[Name, Whole]
    suspended_members: list[str]
    calls: list[tuple[Whole, str, bool]]
    closing_out: list[Whole]
    ledger: tuple[dict[str, Integer], dict[str, Integer]]
    timers: list[tuple[Instant, Annotated[int, Meta(gt=codes.EXPIRE_ORDER, le=codes.UNCROSS)], Whole]]


Book = tuple[Closed, bool, int, int, Ticks, Ticks, Whole, Instant, Annotated[int, Meta(ge=0, le=31)]]
MarkToMarket = tuple[Integer, Integer, Integer, Integer, Integer, Integer]


class StoredExtras(NamedTuple):
    """A new field goes last, with a default, because older journals lack it."""

    display: Annotated[int, Meta(ge=codes.NO_QUANTITY, lt=2**31)]
    expire_time: Instant
    stop_price: int


class FixName(TypedDict):
    name: Name
    is_copy: NotRequired[bool]


class Things(TypedDict, total=False):
    """The kinds of stored value. A classroom stores more, and reads those itself. None marks a deleted value."""

    accounts: dict[Key, tuple[Name, bool, bool, str | None] | None]
    series: dict[Key, Name | None]
    listings: dict[Key, Listing | None]
    books: dict[Key, tuple[Book, MarkToMarket] | None]
    purses: dict[
        Annotated[str, Meta(pattern=r"\A[0-9]+ [A-Z]+\Z")],
        tuple[Integer, Integer, bool, list[tuple[str, Integer, Ratio]]] | None,
    ]
    positions: dict[Holder, tuple[Integer, Integer, Integer, Integer, Integer] | None]
    charges: dict[Holder, list[tuple[Whole, Whole, Integer]] | None]  # a fee's number, contracts and ticks
    house: House
    extras: dict[Key, StoredExtras | None]
    progress: dict[Key, tuple[Whole, Integer]]  # of an order that was carried over: what had filled, and its turnover
    fix_days: dict[Key, list[tuple[Whole, Whole]]]  # the closed days with messages to a session: first number, and day
    fix: dict[str, Whole]
    fix_names: dict[Key, FixName]
    fix_ids: dict[Key, tuple[Whole, bytes] | None]
    fix_cancel_ids: dict[Key, tuple[Whole, bytes] | None]
    fix_past_ids: dict[PastId, Whole]  # the order that had it between two replaces
    fix_terms: dict[Key, list[tuple[Whole, bytes]] | None]  # tags and values that the order's reports show
    fix_labels: dict[Key, tuple[Whole, bytes] | None]  # an account, and the Account (1) of its orders from this one on
    fix_sessions: dict[Name, tuple[Whole, Annotated[int, Meta(ge=1, le=2**62)], Whole, bool]]


class Lists(TypedDict, total=False):
    """The records of clearing are read by the types of their own fields."""

    fixings: list[tuple[str, Instant, Number]]
    fix_sent: list[tuple[Name, Whole, Whole]]


class Cells(TypedDict):
    action: str
    published: Instant | None


Instruction = tuple[Instant, str, Cells, Whole]  # the last is how many changes of its delta came before it
