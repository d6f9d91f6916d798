"""Reads an order file."""

import re
import warnings
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path

from engine.errors import InputError, shown, suggestion
from engine.timetable import Timetable
from gateway.cells import Cells
from gateway.files import read_utf8
from gateway.flow import Flow
from gateway.order_rows import COLUMNS, OrderRows

Progress = Callable[[int, int], None]  # how much is done, out of how much
ROWS_AT_A_TIME = 1 << 16  # between two of these, Ctrl-C is heard and progress is shown
OTHER_NAMES = {
    **dict.fromkeys(("timestamp", "datetime"), "time"),
    **dict.fromkeys(("symbol", "ticker", "contract"), "series"),
    **dict.fromkeys(("qty", "size", "volume"), "quantity"),
    "order_id": "id",
    "limit_price": "price",
    "stop": "stop_price",
    "time_in_force": "tif",
}


def read_flow(path: Path, timetable: Timetable, progress: Progress | None = None) -> Flow:
    text = read_utf8(path)
    first_line = re.search(rb"[^\r\n]*\w[^\r\n]*", text[:65536])
    cells = Cells(text, max(b",;\t", key=(first_line[0] if first_line else b"").count))
    flow = Flow(path)
    try:
        header, foreign = read_header(cells)
        for heading in foreign:
            warnings.warn(f"{path}: the column {shown(heading)} is not one of pitsim's and is ignored", stacklevel=3)
        reader = OrderRows(cells, header, flow, timetable)
        while reader.read(ROWS_AT_A_TIME):
            if progress:
                progress(cells.position, len(text))
    except InputError as error:
        raise InputError(f"{path}, line {cells.line}: {error}") from None
    return flow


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
