"""Reads chosen columns of a CSV table as whole numbers, many rows at a time."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from engine import bits, codes, limits, values
from engine.errors import InputError, shown
from engine.values import SettingError
from gateway.reading import cell_kinds
from gateway.reading.numerals import Numeral
from gateway.reading.order_rows import ROUNDED, Vocabulary
from gateway.reading.stamps import Stamps

if TYPE_CHECKING:  # TableFile imports `Cells`, which is compiled into one extension with this module
    from gateway.reading.table_file import TableFile

SHOWN_IN_FULL = 10**11  # a spreadsheet gives a longer number an exponent, and six digits
NANOSECONDS = re.compile(r"([1-8]\d{18}|[1-8]\d{15})(?:0{0,2}|[eE]\+?1[58])")  # or microseconds
SIX_DIGITS = re.compile(r"\d[.,]\d{5}E\+\d\d")
Reading = int | Callable[[str], int]  # a function reads a WORD


class Columns:
    def __init__(self, table: TableFile, width: int, wanted: dict[str, tuple[int, Reading]]) -> None:
        """`wanted` gives each column's place and how to read it."""
        self.cells = table.cells
        self.marks = table.marks
        self.width = width
        self.names = list(wanted)
        self.places = np.array([place for place, _ in wanted.values()], np.intp).data
        self.kinds = np.array([cell_kinds.WORD if callable(how) else how for _, how in wanted.values()], np.intp).data
        self.words = [Vocabulary(place, how) if callable(how) else None for place, how in wanted.values()]
        self.numeral = Numeral()
        self.stamps = Stamps(table.dates)
        self.holds_row = False  # the present row is data, and has yet to be read

    def read(self, most: int) -> NDArray[Any]:
        """The next rows, up to so many, with their `line` as well."""
        count = len(self.names)
        found = np.empty(most * (count + 1), np.longlong)
        out = found.data
        at = 0
        while at < most * (count + 1) and (self.holds_row or self.cells.next_row()):
            self.holds_row = False
            if self.cells.count < self.width:
                raise InputError(f"has {self.cells.count} cells where {self.width} are due; is the row cut short?")
            if self.cells.count > self.width and not self.cells.is_empty(self.width):
                raise InputError(f"has {self.cells.count} cells where {self.width} are due")
            for column in range(count):
                out[at + column] = self._cell(column)
            out[at + count] = self.cells.line
            at += count + 1
        return found[:at].view([(name, np.longlong) for name in (*self.names, "line")])

    def _cell(self, column: int) -> int:
        place, kind = self.places[column], self.kinds[column]
        if kind == cell_kinds.WORD:
            vocabulary: Vocabulary = self.words[column]  # type: ignore[assignment]
            return vocabulary.code(self.cells)
        text, start, end = self.cells.text, self.cells.starts[place], self.cells.ends[place]
        if start == end:
            return cell_kinds.EMPTY
        if kind == cell_kinds.TEXT_ID:
            return self._hash(text, start, end)
        whole = self._whole(text, start, end)
        if kind == cell_kinds.ID and whole >= 0:
            return whole & cell_kinds.LARGEST
        if kind == cell_kinds.PRICE and whole != cell_kinds.EMPTY:
            return whole if abs(whole) < limits.MAX_DIGITS else cell_kinds.EMPTY
        if (kind == cell_kinds.WHOLE or kind == cell_kinds.TIME) and cell_kinds.EMPTY < whole <= cell_kinds.LARGEST:
            return whole
        try:
            if kind == cell_kinds.TIME:
                return self._time(place)
            is_number = self.numeral.read_cell(text, start, end, self.marks)
            if is_number and kind not in (cell_kinds.WHOLE, cell_kinds.ID, cell_kinds.PRICE):
                return self._decimal(column, kind)
            if is_number and kind == cell_kinds.PRICE and self.numeral.places == codes.TOO_LARGE:
                return cell_kinds.EMPTY
            is_long = abs(self.numeral.digits) >= SHOWN_IN_FULL or self.numeral.places == codes.TOO_LARGE
            if is_long and (SIX_DIGITS if kind == cell_kinds.PRICE else ROUNDED).fullmatch(self.cells.word(place)):
                raise InputError(f"a spreadsheet has rounded {shown(self.cells.word(place))}; use the original file")
        except InputError as error:
            raise SettingError(self.names[column], str(error)) from None
        # A column with empty cells comes out of pandas as floats, which hold a short id exactly.
        is_exact = kind != cell_kinds.ID or 0 <= self.numeral.digits < 10**15
        if is_number and is_exact and not self.numeral.places:
            return self.numeral.digits
        expected = "a whole number" if kind in (cell_kinds.WHOLE, cell_kinds.ID, cell_kinds.PRICE) else "a number"
        expected += " of billionths, as the file's other prices are" * (kind == cell_kinds.PRICE)
        raise SettingError(self.names[column], str(values.must_be(expected, self.cells.word(place))))

    def _time(self, place: int) -> int:
        """Nanoseconds may have been written as a spreadsheet writes numbers, but no digit may be lost."""
        cells = self.cells
        try:
            return self.stamps.read(cells.text, cells.starts[place], cells.ends[place])
        except InputError:
            if found := NANOSECONDS.fullmatch(re.sub(r"[\s,.']", "", cells.word(place))):
                return int(found[1])
            raise

    def _whole(self, text: bytes, start: int, end: int) -> int:
        """Plain digits of up to 64 bits, with or without a minus; or else EMPTY."""
        negative = bits.byte(text, start) == ord("-")
        start += negative
        if not 0 < end - start <= 20:
            return cell_kinds.EMPTY
        whole = 0
        for at in range(start, end):
            digit = bits.byte(text, at) - ord("0")
            if not 0 <= digit <= 9:
                return cell_kinds.EMPTY
            whole = whole * 10 + digit
        if whole >> 64:
            return cell_kinds.EMPTY
        return -whole if negative else whole

    def _decimal(self, column: int, kind: int) -> int:
        if self.numeral.places < 0:  # it has more digits than a numeral holds
            exact = Decimal(self.marks.plain(self.cells.word(self.places[column])))
            rounded = f"{exact:.9f}".encode() if exact.adjusted() < limits.MAX_PLACES else b"1e99"
            self.numeral.read(rounded, 0, len(rounded))
        try:
            if kind == cell_kinds.SECONDS and self.numeral.places >= 0:
                self.numeral.places += 1  # the billionths of so many seconds would not fit
                return 10 * self.numeral.billionths()
            if kind == cell_kinds.EXACT_PRICE:
                return self.numeral.exact_billionths()
            return self.numeral.packed_size() if kind == cell_kinds.SIZE else self.numeral.billionths()
        except InputError:
            problem = "is negative" if kind == cell_kinds.SIZE and self.numeral.digits < 0 else "is too large"
            problem = "has over 9 decimal places" if self.numeral.places > limits.MAX_PLACES else problem
            raise InputError(f"{shown(self.cells.word(self.places[column]))} {problem}") from None

    def _hash(self, text: bytes, start: int, end: int) -> int:
        hashed = 0
        for at in range(start, end):
            hashed = bits.mix(hashed, bits.byte(text, at))
        return hashed >> 1
