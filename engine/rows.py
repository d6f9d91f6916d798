"""The layouts of table rows, and how to reach one.

The build writes the same layouts as C structs. So `rows.order(table, 7).price` is one load in compiled code,
and a ctypes field, which is a plain `int`, everywhere else. Row 0 of a numbered table is unused: 0 means none.
"""

import ctypes
from typing import Annotated, Any, TypeVar, get_type_hints

from engine.table import Table

Int8 = Annotated[int, ctypes.c_int8]
Int16 = Annotated[int, ctypes.c_int16]
Int32 = Annotated[int, ctypes.c_int32]
Int64 = Annotated[int, ctypes.c_int64]
UInt8 = Annotated[int, ctypes.c_uint8]
UInt16 = Annotated[int, ctypes.c_uint16]
UInt32 = Annotated[int, ctypes.c_uint32]
Word = Annotated[int, ctypes.c_uint64]
Int128 = Annotated[int, ctypes.c_uint64 * 2]
BySide = Annotated[list[int], ctypes.c_int64 * 2]
Row = TypeVar("Row", bound=ctypes.Structure)


def laid_out(row: type[Row]) -> type[Row]:
    hints = get_type_hints(row, include_extras=True)
    row._fields_ = [(name, hints[name].__metadata__[0]) for name in row.__annotations__]
    for name in row.__annotations__:
        if hints[name] is Int128:
            setattr(row, name, as_one_integer(getattr(row, name)))
    return row


def as_one_integer(field: Any) -> property:
    """ctypes has no 128-bit integer, so such a field is two words."""

    def read(row: ctypes.Structure) -> int:
        return int.from_bytes(field.__get__(row), "little", signed=True)

    def write(row: ctypes.Structure, value: int) -> None:
        ctypes.memmove(field.__get__(row), value.to_bytes(16, "little", signed=True), 16)

    return property(read, write)


@laid_out
class Command(ctypes.Structure):
    """One row of a flow. `account` and `series` index the flow's own names."""

    time: Int64
    price: Int64
    stop_price: Int64
    expire_time: Int64
    id: Int64
    quantity: Int32
    display: Int32
    account: Int32
    line: Int32
    series: Int16
    action: Int8
    side: Int8
    tif: Int8
    flags: Int8
    places: Int8
    stop_places: Int8


@laid_out
class Order(ctypes.Structure):
    """One cache line: an entry in the register of orders, and a link in its price level's queue."""

    time: Int64
    price: Int64  # in ticks, unless the order was refused before its price was read
    id: Int64
    quantity: Int32
    filled: Int32
    remaining: Int32
    shown: Int32
    account: Int32
    level: Int32
    ahead: Int32
    behind: Int32
    series: Int16
    side: Int8
    tif: Int8
    flags: Int8
    places: Int8
    status: Int8
    reason: Int8


@laid_out
class Trade(ctypes.Structure):
    time: Int64
    price: Int64
    quantity: Int32
    maker: Int32
    taker: Int32
    in_auction: Int32


@laid_out
class Refusal(ctypes.Structure):
    time: Int64
    id: Int64
    line: Int32
    account: Int32
    action: Int8
    reason: Int8


@laid_out
class Change(ctypes.Structure):
    """An entry in the log of changes. In a trade `order` is the maker, and `other` and `side` are the taker's."""

    time: Int64
    price: Int64  # FAR for a market order
    order: Int32
    other: Int32
    quantity: Int32  # ENTERED: all that is left; QUEUED and RESIZED: what is on display; else what traded
    series: Int16
    side: Int8
    kind: Int8


@laid_out
class Node(ctypes.Structure):
    """A fork in a ladder's tree, with 64 levels or 64 nodes below it."""

    occupied: Word
    prefix: Int64
    parent: Int64  # the level that points here; for a spare node, the next spare one


@laid_out
class Level(ctypes.Structure):
    volume: Int64
    first: Int32  # an order; above the bottom of the tree, a node
    last: Int32


@laid_out
class Holding(ctypes.Structure):
    """One account's position and open orders in one series."""

    position: Int64
    open: BySide  # resting quantity
    account: Int32
    floor: Int32  # that of the cash account that backs it
    older: Int32  # the holding that the account opened before it
    series: Int16
    flags: Int16


@laid_out
class Position(ctypes.Structure):
    """What the clearing house knows of the holding with the same number. Money is in kopecks."""

    cost: Int128  # of all lots at their own prices, as `MarkToMarket.unit_cost` counts it
    fees: Int128  # unpaid fees that are a whole number of kopecks a contract
    last_fill: Int32
    older: Int32  # the position that was opened before it in its series
    carried: Int64
    edition: Int64  # the `MarkToMarket.edition` for which `cost` is valid
    paid: Int128  # variation margin paid by an intraday clearing, which the evening one will recompute


@laid_out
class Floor(ctypes.Structure):
    least_spare: Int128
    epoch: Int64
    # The watch for continuous calls keeps these here, as each fill already touches this row.
    horizon: Int64  # the holder is checked when the watch's travel passes a multiple of it; 0 if not watched
    cushion: Int128


@laid_out
class Fill(ctypes.Structure):
    """One account's side of a trade, linked to its previous one in that series."""

    price: Int64
    quantity: Int64  # negative: sold
    previous: Int64


@laid_out
class Chunk(ctypes.Structure):
    """Eight bytes of text."""

    word: Word


@laid_out
class Slot(ctypes.Structure):
    """One 64-bit integer, such as an entry in a hash table."""

    entry: Int64


@laid_out
class Number(ctypes.Structure):
    """The number of a row in another table."""

    number: Int32


def command(table: Table, index: int) -> Command:
    return table.view[index]


def order(table: Table, index: int) -> Order:
    return table.view[index]


def trade(table: Table, index: int) -> Trade:
    return table.view[index]


def refusal(table: Table, index: int) -> Refusal:
    return table.view[index]


def change(table: Table, index: int) -> Change:
    return table.view[index]


def node(table: Table, index: int) -> Node:
    return table.view[index]


def level(table: Table, index: int) -> Level:
    return table.view[index]


def holding(table: Table, index: int) -> Holding:
    return table.view[index]


def position(table: Table, index: int) -> Position:
    return table.view[index]


def floor(table: Table, index: int) -> Floor:
    return table.view[index]


def number(table: Table, index: int) -> Number:
    return table.view[index]


def fill(table: Table, index: int) -> Fill:
    return table.view[index]


def chunk(table: Table, index: int) -> Chunk:
    return table.view[index]


def slot(table: Table, index: int) -> Slot:
    return table.view[index]


def append(table: Table) -> int:
    """The index of a new row."""
    table.reserve(1)
    table.count += 1
    return table.count - 1


def blank_order(table: Table, index: int) -> int:
    """Zeroes a row, or a new one if `index` is 0. Returns its index."""
    index = index or append(table)
    table.view[index] = Order()
    return index


def copy_order(table: Table, index: int, source: Order) -> None:
    table.view[index] = source
