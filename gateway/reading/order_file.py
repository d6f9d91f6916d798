"""Reads an order file."""

import warnings
from collections.abc import Callable, Iterator
from difflib import get_close_matches

from engine.errors import InputError, shown, suggestion
from engine.timetable import Timetable
from gateway.flow import Flow
from gateway.reading.notation import Notation
from gateway.reading.order_formats import as_csv
from gateway.reading.order_rows import COLUMNS, LAYOUT, OrderRows
from gateway.reading.streams import Stream
from gateway.reading.table_file import TableFile

Progress = Callable[[int, int], None]  # how much is done, out of how much
ROWS_AT_A_TIME = 1 << 16  # between two of these, Ctrl-C is heard and progress is shown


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
    if "time" not in table.names:
        table.names = ["time" if name == "date" else name for name in table.names]
    absent = [name for name in COLUMNS if name not in table.names]
    foreign = [heading for heading, name in zip(table.headings, table.names, strict=True) if heading and not name]
    table.check_names([])
    for heading in foreign:
        # To pass over a misnamed `price` would make every order a market order.
        if "price" in absent or "time" in absent or get_close_matches(heading.lower(), absent):
            raise InputError(f"the column {shown(heading)} is not known; {suggestion(heading, absent)}")
    table.check_names([["time"]])
    for heading in foreign:
        warnings.warn(
            f"{table.stream.path}: the column {shown(heading)} is not one of pitsim's and is ignored", stacklevel=1
        )
