"""Reads an order file."""

import warnings
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path

from engine.errors import InputError, shown, suggestion
from engine.timetable import Timetable
from gateway.flow import Flow
from gateway.reading.cells import Cells
from gateway.reading.order_formats import as_csv
from gateway.reading.order_rows import COLUMNS, OTHER_NAMES, OrderRows
from gateway.reading.streams import Stream

Progress = Callable[[int, int], None]  # how much is done, out of how much
ROWS_AT_A_TIME = 1 << 16  # between two of these, Ctrl-C is heard and progress is shown


def read_flow(path: Path, timetable: Timetable, progress: Progress | None = None) -> Flow:
    return read_into(Flow(path), timetable, progress)


def read_into(flow: Flow, timetable: Timetable, progress: Progress | None = None) -> Flow:
    for stream in fill(flow, timetable):
        if progress and stream.size:
            progress(stream.done, stream.size)
    return flow


def fill(flow: Flow, timetable: Timetable) -> Iterator[Stream]:
    """Adds the rows of its file to a flow, and pauses after each so many. The caller may empty the flow then."""
    stream = Stream(flow._source)
    try:
        cells = Cells(*as_csv(stream))
    except InputError as error:
        raise InputError(f"{stream.path}: {error}") from None
    try:
        header, foreign = read_header(cells)
        for heading in foreign:
            warnings.warn(
                f"{stream.path}: the column {shown(heading)} is not one of pitsim's and is ignored", stacklevel=5
            )
        reader = OrderRows(cells, header, flow, timetable)
        while reader.read(ROWS_AT_A_TIME):
            yield stream
        yield stream
    except InputError as error:
        raise InputError(f"{stream.path}, line {cells.line}: {error}") from None


def read_header(cells: Cells) -> tuple[list[str], list[str]]:
    """A name for each column, and the headings of those that are not ours and will be passed over."""
    if not cells.next_row():
        raise InputError("the file is empty; it needs a header such as time,series,account,id,side,quantity,price")
    header = [cells.word(column).strip().lower().replace(" ", "_") for column in range(cells.count)]
    # Another name counts only where ours is missing, as `volume` may stand beside `quantity` for something else.
    header = [OTHER_NAMES[name] if name in OTHER_NAMES and OTHER_NAMES[name] not in header else name for name in header]
    absent = [name for name in COLUMNS if name not in header]
    foreign = []
    for column, name in enumerate(header):
        if name in COLUMNS and header.count(name) > 1:
            raise InputError(f"the column {name!r} appears twice")
        if name and name not in COLUMNS:
            # To pass over a misnamed `price` would make every order a market order.
            if "price" in absent or "time" in absent or get_close_matches(name, absent):
                raise InputError(f"the column {shown(cells.word(column))} is not known; {suggestion(name, absent)}")
            foreign.append(cells.word(column))
    if "time" in absent:
        raise InputError("the header has no `time` column")
    return header, foreign
