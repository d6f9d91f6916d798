"""The layouts of table rows, and how to reach one.

The build writes the same layouts as C structs. So `rows.order(table, 7).price` is one load in compiled code,
and a ctypes field, which is a plain `int`, everywhere else. Row 0 of a numbered table is unused: 0 means none.
"""

import ctypes
from typing import Annotated, TypeVar, get_type_hints

from engine.table import Table

Int8 = Annotated[int, ctypes.c_int8]
Int16 = Annotated[int, ctypes.c_int16]
Int32 = Annotated[int, ctypes.c_int32]
Int64 = Annotated[int, ctypes.c_int64]
UInt8 = Annotated[int, ctypes.c_uint8]
UInt16 = Annotated[int, ctypes.c_uint16]
UInt32 = Annotated[int, ctypes.c_uint32]
Word = Annotated[int, ctypes.c_uint64]
Row = TypeVar("Row", bound=ctypes.Structure)


def laid_out(row: type[Row]) -> type[Row]:
    hints = get_type_hints(row, include_extras=True)
    row._fields_ = [(name, hints[name].__metadata__[0]) for name in row.__annotations__]
    return row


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


def blank_order(table: Table, number: int) -> int:
    """Zeroes a row, or a new one if `number` is 0. Returns its number."""
    number = number or append(table)
    table.view[number] = Order()
    return number
