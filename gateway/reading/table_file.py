"""Opens any table, however it was saved. Every reader of a text table starts here."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain

from engine import limits
from engine.errors import InputError, shown, suggestion
from engine.reference.timetable import Timetable
from gateway.reading.cells import Cells
from gateway.reading.dates import Dates
from gateway.reading.decimal_marks import DecimalMarks
from gateway.reading.headings import Layout, column_names, find_first_row, find_header, may_mean
from gateway.reading.notation import Notation
from gateway.reading.streams import WORKBOOK, Stream

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"

# Gives a file as whole rows of CSV in UTF-8, and the number of its first line.
Converter = Callable[[Stream, Layout, Notation], tuple[Iterator[bytes], int]]


class Fault(InputError):
    """An input error whose message already names its file and place."""


def as_saved(stream: Stream, layout: Layout, notation: Notation) -> tuple[Iterator[bytes], int]:
    """What a spreadsheet saves: text, or a workbook."""
    if stream.start.startswith(OLD_WORKBOOK):
        raise InputError("is an .xls workbook, or one with a password; save it as .xlsx with none, or as CSV")
    if stream.start.startswith(WORKBOOK):
        from gateway.reading.workbook import from_workbook

        return from_workbook(stream, layout.columns, notation.sheet), 1
    return stream.text(notation.encoding), 1


class TableFile:
    """Its cells start at the first row under the header; or, if the layout names no columns, at the first row."""

    def __init__(
        self, stream: Stream, layout: Layout, notation: Notation, timetable: Timetable, convert: Converter = as_saved
    ) -> None:
        self.stream, self.layout, self.notation, self.convert = stream, layout, notation, convert
        try:
            is_workbook = stream.start.startswith(WORKBOOK)
        except InputError as error:
            raise Fault(f"{stream.path}: {error}") from None
        self.cells = Cells(iter(()), 0, 1)  # so that a fault in opening has a line
        with self.blamed():
            self.cells = self._open(stream)
            has_header = bool(layout.columns) and self.cells.next_row()
        self.headings = [self.cells.word(column) for column in range(self.cells.count)] if has_header else []
        self.names = column_names(self.headings, layout.columns)  # "" for a column that is not the layout's
        if "time" in layout.columns and "time" not in self.names:
            self.names = ["time" if name == "date" else name for name in self.names]
        self.width = max((place for place, heading in enumerate(self.headings, 1) if heading), default=0)
        delimiter = chr(self.cells.delimiter)
        self.marks = DecimalMarks(stream.path, notation.decimal, delimiter, partial(self.survey, layout.numbers))
        if is_workbook:
            self.marks.uses.add((".", True))  # as its numbers were turned into text
        self.dates = Dates(timetable, notation, partial(self.survey, layout.dates))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Adds the file's name and the present line to any input error."""
        try:
            yield
        except InputError as error:
            raise Fault(f"{self.stream.path}, line {self.cells.line}: {error}") from None

    def place(self, name: str) -> int:
        """A column that is missing has a place that is always empty."""
        return self.names.index(name) if name in self.names else limits.MAX_CELLS

    def check_names(self, needs: Sequence[Sequence[str]]) -> None:
        """No column may appear twice, and one of each of `needs` must."""
        for name in filter(None, self.names):
            if len(headings := [shown(self.headings[at]) for at, each in enumerate(self.names) if each == name]) > 1:
                raise InputError(f"the column {name!r} appears twice, as {headings[0]} and {headings[1]}")
        for names in needs:
            if not set(names) & set(self.names):
                raise InputError(f"the header has no column {' or '.join(map(repr, names))}")

    def pass_over_unknown(self, optional: Sequence[str], vital: Sequence[str] = ()) -> None:
        """Warns of unknown columns. Refuses one that may be a misnamed `optional`, or any if a `vital` is missing."""
        absent = [name for name in optional if name in self.layout.columns and name not in self.names]
        unknown = [heading for heading, name in zip(self.headings, self.names, strict=True) if heading and not name]
        for heading in unknown:
            if set(vital) & set(absent) or may_mean(heading, absent):
                raise InputError(f"the column {shown(heading)} is not known; {suggestion(heading, absent)}")
        for heading in unknown:
            problem = f"the column {shown(heading)} is not one of pitsim's and is ignored"
            warnings.warn(f"{self.stream.path}: {problem}", stacklevel=1)

    def _open(self, stream: Stream) -> Cells:
        pieces, first_line = self.convert(stream, self.layout, self.notation)
        top = next(filter(None, pieces), b"")
        if b"\0" in top[:64]:
            raise InputError("is not a table; save it as CSV or .xlsx")
        is_row = self.layout.is_row
        header = find_first_row(top, is_row) if is_row else find_header(top, self.layout.columns)
        return Cells(chain([top[header.start :]], pieces), ord(header.delimiter), first_line + header.number - 1)

    def survey(self, names: Sequence[str]) -> Iterator[str]:
        """The cells of some columns, from a pass of its own. A fault is left for the main pass to meet."""
        places = [place for place, name in enumerate(self.names) if name in names]
        if not self.stream.is_pipe():
            with suppress(InputError):
                cells = self._open(Stream(self.stream.path))
                while cells.next_row():
                    for place in places if self.names else range(cells.count):
                        if place < cells.count and (word := cells.word(place)):
                            yield word
