"""A sheet of an Excel workbook, turned into CSV as it is read. A line's number is its row's."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime, time
from itertools import islice
from typing import Any
from zipfile import ZipFile

import openpyxl
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils import column_index_from_string

from engine import limits
from engine.errors import InputError, shown
from gateway.reading.headings import likeness
from gateway.reading.notation import remedy
from gateway.reading.streams import Stream

PIECE = 1 << 18
MERGED = re.compile(rb"mergeCell ref=.([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})\D")
STAND_IN_RESULTS = (0, time.min)  # the second is a zero in a cell for a date
SURE_LIKENESS = 3  # a sheet that names so many columns is a table, though another may name more


def from_workbook(stream: Stream, columns: Sequence[str], sheet: str | None) -> Iterator[bytes]:
    """Every cell is quoted, with semicolons between."""
    lines = sheet_lines(stream, columns, sheet)
    while True:
        piece, size = [], 0
        try:
            with warnings.catch_warnings(action="ignore"):
                # Openpyxl warns of styles and extensions, which do not matter here.
                for line in lines:
                    piece.append(line)
                    size += len(line)
                    if size >= PIECE:
                        break
        except MemoryError:
            raise
        except Exception as error:  # openpyxl raises whatever its parsers do
            yield b"".join(piece)  # so that the count of lines reaches the fault
            if isinstance(error, InputError):
                raise
            raise InputError(f"cannot be read as an .xlsx workbook: {str(error)[:200]}") from None
        if not piece:
            return
        yield stream.converted(b"".join(piece))


def sheet_lines(stream: Stream, columns: Sequence[str], sheet: str | None) -> Iterator[bytes]:
    with stream.whole() as file:
        stream.check_expansion(sum(part.file_size for part in ZipFile(file).infolist()))
        with closing(openpyxl.load_workbook(file, read_only=True, keep_links=False)) as book:
            name = choose_sheet(book, columns, sheet)
            stream.size, stream.done, width = book[name].max_row or 0, 0, 0
            merged, above = merged_downwards(book[name]), [""]
            is_uncomputed = awaits_computing(file)
            results = enumerate(computed_rows(file, name), 1)
            for number, row in enumerate(rows_of(book[name]), 1):
                if number > limits.MAX_SHEET_ROWS:
                    raise InputError(f"a sheet may have {limits.MAX_SHEET_ROWS:,} rows")
                if any(cell.data_type == "f" for cell in row):
                    row = with_results(row, next(cells for at, cells in results if at == number), is_uncomputed)
                cells = [text_of(cell) for cell in row]
                if merged:
                    cells = with_merged(cells, above, number, merged)
                    above = cells if any(cells) else above
                while cells and not cells[-1]:
                    cells.pop()
                if sum(map(len, cells)) > limits.MAX_ROW_BYTES:
                    raise InputError(f"is over {limits.MAX_ROW_BYTES:,} bytes long")
                width, stream.done = max(width, len(cells)), min(number, stream.size)
                quoted = ['"' + cell.replace('"', '""') + '"' for cell in cells]
                yield (";".join(quoted) + ";" * (width - len(cells) if cells else 0) + "\n").encode(errors="replace")


def merged_downwards(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By column, the first and last rows of each merged cell. openpyxl has them only for a sheet in memory."""
    found: dict[int, list[tuple[int, int]]] = {}
    text = b""
    with sheet._get_source() as source:
        while piece := source.read(PIECE):
            text = text[-100:] + piece
            for letters, first, last in MERGED.findall(text):
                if first != last:
                    found.setdefault(column_index_from_string(letters.decode()) - 1, []).append((int(first), int(last)))
    return {column: sorted(set(spans), reverse=True) for column, spans in found.items()}


def with_merged(cells: list[str], above: list[str], row: int, merged: dict[int, list[tuple[int, int]]]) -> list[str]:
    """Only its first row holds a merged cell's value. Left empty, a price would make a market order."""
    for column, spans in merged.items():
        while spans and spans[-1][1] < row:
            spans.pop()
        if spans and spans[-1][0] < row and column < len(above) and any(cells):
            cells += [""] * (column + 1 - len(cells))
            cells[column] = above[column]
    return cells


def rows_of(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows()


def computed_rows(file: Any, name: str) -> Iterator[Any]:
    """A second pass, which starts only if the sheet has a formula."""
    with closing(openpyxl.load_workbook(file, read_only=True, keep_links=False, data_only=True)) as book:
        yield from rows_of(book[name])


def awaits_computing(file: Any) -> bool:
    """A program that cannot compute, such as XlsxWriter, saves 0 for each formula and asks the next one to do it."""
    archive = ZipFile(file)
    names = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(name)) for name in names)


def with_results(row: Any, computed: Any, is_uncomputed: bool) -> Any:
    for cell, result in zip(row, computed, strict=True):
        # Taken as empty, a price would make a market order.
        is_missing = result.value is None and result.data_type != "str"
        if cell.data_type == "f" and (is_missing or (is_uncomputed and result.value in STAND_IN_RESULTS)):
            advice = "open the workbook in a spreadsheet and save it"
            raise InputError(f"the formula in {cell.coordinate} has no saved result; {advice}")
    return computed


def choose_sheet(book: Any, columns: Sequence[str], wanted: str | None) -> str:
    names: list[str] = [sheet.title for sheet in book.worksheets]
    if len(names) > 1 and wanted is not None:
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        raise InputError(f"has no sheet {shown(wanted)}; it has {', '.join(map(shown, names[:20]))}")
    if len(names) > 1:
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        scores = {sheet.title: best_likeness(sheet, columns) for sheet in visible}
        least = min(max(scores.values()), SURE_LIKENESS)
        names = [name for name, score in scores.items() if score >= least]
        if least and len(names) > 1:
            sheets = " and ".join(map(shown, names[:20]))
            raise InputError(f"the sheets {sheets} each hold a table; {remedy('sheet', 'NAME')}")
    return names[0]


def best_likeness(sheet: Any, columns: Sequence[str]) -> int:
    top = islice(rows_of(sheet), limits.MAX_TITLE_LINES + 1)
    return max((likeness(map(text_of, row), columns) for row in top), default=0)


def text_of(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("\r", " ").replace("\n", " ").strip()
    if type(value) in (int, float):
        if type(value) is int and not cell.number_format.strip("0"):  # as an account shown as 007
            return f"{value:0{len(cell.number_format)}.15g}"
        # A spreadsheet keeps 15 digits, and the rest of a binary fraction is noise.
        return f"{value * 100:.15g}%" if cell.number_format.endswith("%") else f"{value:.15g}"
    if isinstance(value, datetime) and value.time() == time.min and is_datetime(cell.number_format) == "date":
        return str(value.date())
    return str(value)
