"""Reads a small table, such as a list of prices, a row at a time."""

from collections.abc import Callable, Sequence
from pathlib import Path

from engine import values
from engine.errors import InputError
from engine.reference.timetable import Timetable
from gateway.reading.headings import Layout
from gateway.reading.notation import Notation
from gateway.reading.streams import Stream
from gateway.reading.table_file import TableFile

Row = dict[str, str]  # its numbers and bare dates in plain form


def read_rows(
    path: Path,
    layout: Layout,
    needs: Sequence[Sequence[str]],
    notation: Notation,
    timetable: Timetable,
    read: Callable[[Row, TableFile], object],
) -> None:
    """Gives each row to a function, and puts the place to any error. One column of each of `needs` must be there."""
    table = TableFile(Stream(path), layout, notation, timetable)
    cells, width = table.cells, table.width
    plain = dict.fromkeys(layout.numbers, table.marks.plain) | dict.fromkeys(layout.dates, table.dates.plain)

    def cell(column: int, name: str) -> str:
        return values.keyed(name, lambda word: plain.get(name, str)(str(word)), cells.word(column))

    with table.blamed():
        table.check_names(needs)
        table.pass_over_unknown(["time", "session"])  # a misnamed one of these would change what the table means
        count = 0
        while cells.next_row():
            if cells.count < width or any(map(cells.word, range(width, cells.count))):
                raise InputError(f"has {cells.count} cells where the header has {width}")
            read({name: cell(column, name) for column, name in enumerate(table.names) if name}, table)
            count += 1
        if not count:
            raise InputError("there are no rows under the header")
