"""The layouts of recorded events and of what playing them keeps, in the manner of `engine.rows`."""

import ctypes

from engine.rows import Int8, Int16, Int32, Int64, append, laid_out
from engine.table import Table


@laid_out
class Event(ctypes.Structure):
    """The one form that every recording takes. Times never run backwards, and prices are in billionths."""

    time: Int64
    id: Int64  # the order's, in its series; the maker's in a trade; an INSTRUCTION's index
    price: Int64
    other: Int64  # a trade's taker; a MODIFY's new id; for an ADD, a PARTIAL feed's levels or the sender's own id
    place: Int64  # one more than its record's line or byte, or 0
    quantity: Int32
    sender: Int32  # an order file's account, or 0
    interest: Int32  # the open interest after a trade
    series: Int16
    flags: Int16
    kind: Int8
    side: Int8  # the resting order's, in a trade
    tif: Int8


@laid_out
class Trace(ctypes.Structure):
    """What the recording says of an order. Its row in the register says what is left of it in our book."""

    label: Int64  # its id, as the tables show it
    serial: Int64  # counts the recording's orders; 0 for one that was inferred
    place: Int64  # of the event that brought it
    sender: Int32
    recorded: Int32  # what is left of it in the recording
    missing: Int32  # how much of that our orders have used
    awaited: Int32  # what has left the book already, and the recording has yet to take off
    published: Int32  # what the strategy is told is on display
    indexed: Int32  # whether its id can be looked up


@laid_out
class Print(ctypes.Structure):
    """A trade. A sender is 0 with a recorded id, an order file's account, or one of ours negated."""

    time: Int64
    price: Int64  # in ticks, rounded down
    stray: Int64  # billionths beyond that
    maker: Int64
    taker: Int64
    quantity: Int64
    maker_sender: Int32
    taker_sender: Int32
    series: Int16
    side: Int8  # the taker's
    in_auction: Int8


@laid_out
class Entry(ctypes.Structure):
    """A recorded order, as it ended."""

    serial: Int64
    time: Int64
    price: Int64
    label: Int64
    quantity: Int32
    filled: Int32
    sender: Int32
    series: Int16
    side: Int8
    tif: Int8
    status: Int8


@laid_out
class Due(ctypes.Structure):
    """When a job of the agenda falls due."""

    time: Int64
    turn: Int64  # among those of that time


def due(table: Table, index: int) -> Due:
    return table.view[index]


def event(table: Table, index: int) -> Event:
    return table.view[index]


def append_event(table: Table, event: Event) -> None:
    index = append(table)
    table.view[index] = event


def trace(table: Table, index: int) -> Trace:
    return table.view[index]


def printed(table: Table, index: int) -> Print:
    return table.view[index]


def entry(table: Table, index: int) -> Entry:
    return table.view[index]
