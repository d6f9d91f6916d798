"""Reads an order file."""

import re
from collections.abc import Callable
from pathlib import Path

from engine.errors import InputError, shown, suggestion
from engine.timetable import Timetable
from gateway.cells import Cells
from gateway.files import read_utf8
from gateway.flow import Flow
from gateway.order_rows import COLUMNS, OrderRows

Progress = Callable[[int, int], None]  # how much is done, out of how much
ROWS_AT_A_TIME = 1 << 16  # between two of these, Ctrl-C is heard and progress is shown


def read_flow(path: Path, timetable: Timetable, progress: Progress | None = None) -> Flow:
    text = read_utf8(path)
    first_line = re.search(rb"[^\r\n]*\w[^\r\n]*", text[:65536])
    cells = Cells(text, max(b",;\t", key=(first_line[0] if first_line else b"").count))
    flow = Flow(path)
    try:
        reader = OrderRows(cells, read_header(cells), flow, timetable)
        while reader.read(ROWS_AT_A_TIME):
            if progress:
                progress(cells.position, len(text))
    except InputError as error:
        raise InputError(f"{path}, line {cells.line}: {error}") from None
    return flow


def read_header(cells: Cells) -> list[str]:
    if not cells.next_row():
        raise InputError("the file is empty; it needs a header such as time,series,account,id,side,quantity,price")
    header = [cells.word(column).strip().lower().replace(" ", "_") for column in range(cells.count)]
    for column, name in enumerate(header):
        # A misspelt `price` would otherwise make every order a market order.
        if name and name not in COLUMNS:
            raise InputError(f"the column {shown(cells.word(column))} is not known; {suggestion(name, COLUMNS)}")
        if name and header.count(name) > 1:
            raise InputError(f"the column {name!r} appears twice")
    if "time" not in header:
        raise InputError("the header has no `time` column")
    return header
