"""Reads an order file."""

from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches

from engine.errors import InputError, shown
from engine.reference.timetable import Timetable
from gateway.commands.flow import Flow
from gateway.reading.headings import column_names
from gateway.reading.notation import Notation
from gateway.reading.order_formats import as_csv
from gateway.reading.order_rows import COLUMNS, LAYOUT, OrderRows
from gateway.reading.streams import Stream
from gateway.reading.table_file import TableFile

Progress = Callable[[int, int], None]  # how much is done, out of how much
ROWS_AT_A_TIME = 1 << 16  # Ctrl-C is checked and progress shown after this many rows


def read_into(flow: Flow, timetable: Timetable, notation: Notation, progress: Progress | None = None) -> Flow:
    for stream in fill(flow, timetable, notation):
        if progress and stream.size:
            progress(stream.done, stream.size)
    return flow


def fill(flow: Flow, timetable: Timetable, notation: Notation) -> Iterator[Stream]:
    """Adds the rows of its file to a flow, and pauses after each so many. The caller may empty the flow then."""
    table = TableFile(Stream(flow._source), LAYOUT, notation, timetable, as_csv)
    with table.blamed():
        check_header(table)
        reader = OrderRows(table, flow)
        while reader.read(ROWS_AT_A_TIME):
            yield table.stream
        yield table.stream


def check_header(table: TableFile) -> None:
    if not table.headings:
        raise InputError("the file is empty; it needs a header such as time,series,account,id,side,quantity,price")
    try:
        table.check_names([])
        # To pass over a misnamed `price` would make every order a market order.
        table.pass_over_unknown(COLUMNS, vital=["time", "price"])
        table.check_names([["time"]])
    except InputError:
        if is_foreign(table.headings):
            raise InputError(f"is not an order file; its header is {shown(','.join(table.headings))}") from None
        raise


def is_foreign(headings: Sequence[str]) -> bool:
    """Whether a table is of some other kind, so that advice about one of its columns would mislead."""
    names = column_names(headings, LAYOUT.columns)
    unknown = [each for each, name in zip(headings, names, strict=True) if each and not name]
    strange = [each for each in unknown if not get_close_matches(each.lower(), LAYOUT.columns, cutoff=0.75)]
    return "account" not in names and len(strange) >= (3 if {"time", "side", "quantity"} <= set(names) else 2)
