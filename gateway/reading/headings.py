"""Finds a table's header, and knows the other names that people give its columns."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from engine import limits
from engine.errors import InputError
from gateway.reading.encodings import glimpse

DELIMITERS = ",;\t|"
HEADINGS = {
    "time": "timestamp, date time, время, час, дата и время, дата і час, дата/время, дата/час",
    "date": "дата",
    "action": "действие, дія",
    "series": "symbol, ticker, contract, instrument, серия, серія, инструмент, інструмент, контракт",
    "account": "account id, acct, счет, счёт, рахунок",
    "id": "order id, client order id, cl ord id, номер",
    "side": "buy sell, b s, direction, сторона, направление, напрям, напрямок",
    "quantity": "qty, order qty, size, volume, количество, кол-во, кількість, объем, объём, обсяг",
    "price": "limit price, px, цена, ціна, цена заявки, ціна заявки",
    "stop_price": "stop, stop px, trigger, trigger price, стоп, стоп-цена, стоп-ціна",
    "tif": "time in force, срок действия, термін дії",
    "name": "название, назва",
    "value": "значение, значення",
    "comment": "comments, note, notes, комментарий, коментар, примечание, примітка",
    "session": "сессия, сесія",
    "latency": "задержка, затримка",
    "latency_ms": "задержка мс, затримка мс",
    "latency_us": "latency µs, задержка мкс, затримка мкс",
    "settlement_price": "settlement, расчетная цена, расчётная цена, розрахункова ціна",
}
# A currency may follow a price, but a volume in roubles is no quantity.
UNIT = re.compile(r"(?i)(?:(price|цена|ціна|value)\W+(?:UAH|RUB|USD|EUR|грн|руб)|\Wшт)\W*$")
LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n|$)")
SEPARATOR_LINE = re.compile(r'"?(?i:sep)=([\t!#-~])"?[,;\t]*')


class Layout(NamedTuple):
    """What a kind of table may hold."""

    columns: Sequence[str]
    numbers: Sequence[str] = ()
    dates: Sequence[str] = ()
    is_row: Callable[[list[str]], bool] | None = None  # of a table with no header, to tell its rows from a title


class FirstRow(NamedTuple):
    likeness: int  # how many columns it names
    cells: list[str]
    delimiter: str
    number: int
    start: int  # in bytes


@lru_cache(maxsize=256)
def squeezed(heading: str) -> str:
    return re.sub(r"[\W_]+", "", UNIT.sub(r"\1", heading)).casefold()


OTHER_NAMES = {squeezed(other): name for name, others in HEADINGS.items() for other in others.split(",")}


def column_names(headings: Iterable[str], columns: Sequence[str]) -> list[str]:
    """The column that each heading stands for, or "" for none.

    Another name counts only where the column's own is missing, as `volume` may stand beside `quantity`.
    """
    own = {squeezed(name): name for name in columns}
    words = [squeezed(heading) for heading in headings]
    missing = set(columns) - {own[word] for word in words if word in own}
    return [own.get(word) or (OTHER_NAMES[word] if OTHER_NAMES.get(word) in missing else "") for word in words]


def likeness(headings: Iterable[str], columns: Sequence[str]) -> int:
    worded = [heading for heading in headings if not heading.isdigit()] if columns else []
    return len(set(column_names(worded, columns)) - {""})


def split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))[: limits.MAX_CELLS]
    except csv.Error:
        return [line[:100]]


def top_lines(text: bytes, columns: Sequence[str]) -> Iterator[FirstRow]:
    """The lines that may be the header, each split the way that names the most columns, or else gives most cells."""
    delimiters, room = DELIMITERS, limits.MAX_TITLE_LINES + 1
    for number, found in enumerate(LINE.finditer(text), 1):
        line = found[0].decode(errors="replace").strip("\r\n")
        if stated := SEPARATOR_LINE.fullmatch(line.strip(" ")):
            delimiters = stated[1]
        elif re.search(r"\w", line):
            ways = [(split(line, delimiter), delimiter) for delimiter in delimiters]
            lines = [
                FirstRow(likeness(cells, columns), cells, delimiter, number, found.start()) for cells, delimiter in ways
            ]
            yield max(lines, key=lambda each: (each.likeness, len(each.cells)))
            if not (room := room - 1):
                return


def find_header(text: bytes, columns: Sequence[str]) -> FirstRow:
    """Of the first lines, the one that names the most columns; or, if none names any, the first."""
    lines = list(top_lines(text, columns))
    header = max(lines, key=lambda line: line.likeness, default=FirstRow(0, [], ",", 1, 0))
    for line in lines:
        filled = [cell.strip() for cell in line.cells if cell.strip()]
        is_full = len(line.cells) == len(header.cells) and len(filled) >= min(3, len(header.cells))
        if line.number < header.number and is_full and not any(map(str.isalpha, filled[0].replace("T", ""))):
            raise InputError(f"the header is on line {header.number}, but line {line.number} looks like data")
    if columns and not header.likeness and len(lines) > limits.MAX_TITLE_LINES:
        raise InputError(f"has no header, such as {','.join(columns[:3])}, in its first {len(lines)} lines")
    # A table of one column has no delimiter, and its commas are decimal.
    return header._replace(delimiter=";") if len(header.cells) == 1 and header.delimiter == "," else header


def find_first_row(text: bytes, is_row: Callable[[list[str]], bool]) -> FirstRow:
    """The first row of a table that has no header. Its `likeness` is 0 if no line is a row."""
    lines = list(top_lines(text, ()))
    texts = [next(LINE.finditer(text, line.start))[0].decode(errors="replace").strip("\r\n") for line in lines]
    for row_text in texts:
        for delimiter in (each for each in DELIMITERS if is_row(split(row_text, each))):
            # A faulty row above it is no title, and must get its error.
            ways = zip(lines, (split(each, delimiter) for each in texts), strict=True)
            line, cells = next(way for way in ways if is_row(way[1]) or is_mostly_numbers(way[1]))
            return line._replace(likeness=1, cells=cells, delimiter=delimiter)
    return lines[0]._replace(likeness=0) if lines else FirstRow(0, [], ",", 1, 0)


def is_mostly_numbers(cells: Sequence[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return sum(cell[-1].isdigit() and not cell[0].isalpha() for cell in filled) >= 4 and not numbers_columns(cells)


def numbers_columns(cells: Sequence[str]) -> bool:
    """Whether it is the header that pandas gives to columns with no names."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return filled == [str(column) for column in range(len(filled))]


def may_mean(heading: str, columns: Sequence[str]) -> bool:
    """Whether an unknown heading may be one of these columns misnamed."""
    telling = [name for name in columns if name not in ("id", "name", "value", "comment")]
    parts = [*map(squeezed, telling), *(other for other, name in OTHER_NAMES.items() if name in telling)]
    is_near = bool(get_close_matches(heading.lower(), columns))
    return is_near or any(len(part) > 2 and squeezed(heading).startswith(part) for part in parts)


def has_header(start: bytes, columns: Sequence[str], least: int) -> bool:
    """Whether one of a file's first lines names so many of these columns."""
    return any(line.likeness >= least for line in top_lines(glimpse(start).encode(), columns))
