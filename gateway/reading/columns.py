"""Reads chosen columns of a CSV table as whole numbers, many rows at a time."""

from __future__ import annotations

from collections.abc import Callable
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

if TYPE_CHECKING:  # it imports `Cells`, which is compiled into one extension with this module
    from gateway.reading.table_file import TableFile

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
        whole = self._whole(text, start, end)
        if kind == cell_kinds.ID and whole >= 0:
            return whole & cell_kinds.LARGEST
        if kind == cell_kinds.PRICE and abs(whole) >= 1_000_000 and whole != cell_kinds.EMPTY:
            return whole if abs(whole) < limits.MAX_DIGITS else cell_kinds.EMPTY
        if (kind == cell_kinds.WHOLE or kind == cell_kinds.TIME) and cell_kinds.EMPTY < whole <= cell_kinds.LARGEST:
            return whole
        try:
            if kind == cell_kinds.TIME:
                return self.stamps.read(text, start, end)
            is_number = self.numeral.read_cell(text, start, end, self.marks)
            is_long = kind == cell_kinds.ID or (kind == cell_kinds.WHOLE and self.numeral.digits > limits.MAX_QUANTITY)
            if is_long and ROUNDED.fullmatch(self.cells.word(place)):
                raise InputError(f"a spreadsheet has rounded {shown(self.cells.word(place))}; use the original file")
        except InputError as error:
            raise SettingError(self.names[column], str(error)) from None
        if is_number and self.numeral.places >= 0:
            if kind == cell_kinds.BILLIONTHS or kind == cell_kinds.PRICE:
                return self._billionths(column)
            # A column with empty cells comes out of pandas as floats, which hold a short id exactly.
            is_exact = kind == cell_kinds.WHOLE or 0 <= self.numeral.digits < 10**15
            if is_exact and not self.numeral.places:
                return self.numeral.digits
        expected = "a whole number" if kind == cell_kinds.WHOLE or kind == cell_kinds.ID else "a number"
        raise SettingError(self.names[column], str(values.must_be(expected, self.cells.word(place))))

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

    def _billionths(self, column: int) -> int:
        digits, places = abs(self.numeral.digits), self.numeral.places
        for _ in range(limits.MAX_PLACES, places):
            digits //= 10
        for _ in range(places, limits.MAX_PLACES):
            digits = digits * 10 if digits < limits.MAX_DIGITS // 10 else codes.FAR
        if digits == codes.FAR:
            raise SettingError(self.names[column], f"{shown(self.cells.word(self.places[column]))} is too large")
        return digits if self.numeral.digits >= 0 else -digits
