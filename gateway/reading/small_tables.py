"""Reads a small CSV file with a header, such as a list of prices."""

from collections.abc import Callable, Sequence
from pathlib import Path

from engine.errors import InputError
from gateway.reading.cells import Cells
from gateway.reading.order_rows import OTHER_NAMES
from gateway.reading.streams import Stream


def rows_of(path: Path, needs: Sequence[Sequence[str]], read: Callable[[dict[str, str]], object]) -> None:
    """Gives each row to a function, and puts the place to any error. One column of each of `needs` must be there."""
    cells = Cells(Stream(path).text())
    try:
        cells.next_row()
        header = [cells.word(column).lower().replace(" ", "_") for column in range(cells.count)]
        header = [OTHER_NAMES.get(name, name) for name in header]
        for names in needs:
            if not set(names) & set(header):
                raise InputError(f"the header has no column {' or '.join(names)}")
        if not cells.next_row():
            raise InputError("there are no rows under the header")
        while True:
            if cells.count != len(header):
                raise InputError(f"has {cells.count} cells where the header has {len(header)}")
            read({name: cells.word(column) for column, name in enumerate(header)})
            if not cells.next_row():
                return
    except InputError as error:
        raise InputError(f"{path}, line {cells.line}: {error}") from None
