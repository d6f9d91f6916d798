"""The layouts of recorded events and of what playing them keeps, in the manner of `engine.rows`."""

import ctypes

from engine.rows import Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, Word, append, laid_out
from engine.table import Table


@laid_out
class Event(ctypes.Structure):
    """The one form that every recording takes. Times never run backwards, and prices are in billionths."""

    time: Int64
    id: Int64  # the order's, in its series; the maker's in a trade; an INSTRUCTION's index
    price: Int64
    other: Int64  # a trade's taker; a MODIFY's new id; for an ADD, a PARTIAL feed's levels or the sender's own id
    # A reader puts the size of a DEPTH, TOP or TRADE in `other`, and `Selection` makes a quantity of it.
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
    consumed: Int32  # of a price level: what trades have taken, and its size does not show yet
    turn: Int32  # how many orders of ours the strategy is told were queued before it
    absent_at: Int32  # its row in `AbsentOrders`, or 0
    indexed: Int32  # whether its id can be looked up
    same_hash: Int32  # the next order in its chain of `RecordedIds`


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


@laid_out
class Update(ctypes.Structure):
    """A piece of market data on its way to a strategy."""

    time: Int64  # of its arrival
    price: Int64
    quantity: Int32  # for a recorded order, how much more its level shows
    orders: Int32  # and how many more orders that has
    order: Int32  # the number of an order of ours, or the turn of a recorded one
    side: Int16
    kind: Int16


@laid_out
class Sale(ctypes.Structure):
    """A trade, as market data gives it. The price is in billionths."""

    time: Int64
    price: Int64
    quantity: Int64


@laid_out
class Fall(ctypes.Structure):
    """A recent fall in a level's size, which a trade that comes after it may turn out to explain."""

    level: Int64
    time: Int64
    quantity: Int64
    series: Int64


@laid_out
class Count(ctypes.Structure):
    """What is known of one series from its events so far."""

    first: Int64
    last: Int64
    divisor: Word  # of all its orders' prices
    dollar_divisor: Word  # of those from 1 up
    seen: Word  # a bit for each price, so that few bits mean few prices
    trade_divisor: Word  # of the prices of its TRADEs
    largest_size: Word  # of a DEPTH, TOP or TRADE, in whole units
    size_places: Int8
    has_events: Int8
    has_orders: Int8
    has_order_log: Int8
    has_levels: Int8
    has_trades: Int8
    starts_empty: Int8
    is_halted: Int8


@laid_out
class DbnRecord(ctypes.Structure):
    """A market-by-order record as it lies in a DBN file, under Databento's own names."""

    length: UInt8
    rtype: UInt8
    publisher_id: UInt16
    instrument_id: UInt32
    ts_event: Int64
    order_id: Int64
    price: Int64
    size: UInt32
    flags: UInt8
    channel: UInt8
    action: UInt8
    side: UInt8
    ts_recv: Int64
    ts_in_delta: Int32
    sequence: UInt32


@laid_out
class Mbo(ctypes.Structure):
    """A market-by-order record that has been checked."""

    time: Int64
    id: Int64
    price: Int64
    place: Int64
    size: Int32
    series: Int32
    flags: Int32
    action: Int16
    side: Int16


def update(table: Table, index: int) -> Update:
    return table.view[index]


def sale(table: Table, index: int) -> Sale:
    return table.view[index]


def fall(table: Table, index: int) -> Fall:
    return table.view[index]


def count(table: Table, index: int) -> Count:
    return table.view[index]


def dbn_record(table: Table, index: int) -> DbnRecord:
    return table.view[index]


def mbo(table: Table, index: int) -> Mbo:
    return table.view[index]


def put_event(table: Table, index: int, event: Event) -> None:
    table.view[index] = event


def put_update(table: Table, index: int, update: Update) -> None:
    table.view[index] = update


def due(table: Table, index: int) -> Due:
    return table.view[index]


def event(table: Table, index: int) -> Event:
    return table.view[index]


def append_event(table: Table, event: Event) -> None:
    index = append(table)
    table.view[index] = event


def trace(table: Table, index: int) -> Trace:
    return table.view[index]


def blank_trace(table: Table, index: int) -> Trace:
    table.view[index] = Trace()
    return trace(table, index)


def printed(table: Table, index: int) -> Print:
    return table.view[index]


def entry(table: Table, index: int) -> Entry:
    return table.view[index]
