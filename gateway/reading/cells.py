"""Splits CSV text into rows of cells, each known by where it lies in the text."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from engine import bits, limits
from engine.errors import InputError


class Cells:
    def __init__(self, pieces: Iterator[bytes], delimiter: int, first_line: int) -> None:
        """Each piece holds whole rows."""
        self.pieces = pieces
        self.text = b""
        self.is_ascii = True
        self.delimiter = delimiter
        self.position = 0
        self.line = first_line  # where the present row starts
        self.next_line = first_line
        self.count = 0
        # The last slot stays empty, and stands for any column that the file leaves out.
        self.starts = np.zeros(limits.MAX_CELLS + 1, np.intp).data
        self.ends = np.zeros(limits.MAX_CELLS + 1, np.intp).data
        self.has_quotes = False

    def next_row(self) -> bool:
        """Moves to the next row with anything in it. Returns False at the end."""
        while self.position < len(self.text) or self._next_piece():
            if self._split():
                return True
        return False

    def is_empty(self, column: int) -> bool:
        return self.starts[column] == self.ends[column]

    def raw(self, column: int) -> bytes:
        cell = self.text[self.starts[column] : self.ends[column]]
        return cell.replace(b'""', b'"') if self.has_quotes else cell

    def word(self, column: int) -> str:
        return self.raw(column).decode()

    def _next_piece(self) -> bool:
        self.line = self.next_line  # so that an error in fetching the piece names the right line
        for piece in self.pieces:
            if piece:
                self.text, self.position, self.is_ascii = piece, 0, piece.isascii()
                return True
        return False

    def _split(self) -> bool:
        text, size, at = self.text, len(self.text), self.position
        self.line = self.next_line
        self.count = 0
        self.has_quotes = False
        filled = False
        while True:
            at = start = self._skip_spaces(at)
            if at < size and bits.byte(text, at) == ord('"'):
                start += 1
                end = self._closing_quote(start)
                at = self._skip_spaces(end + 1)
                if at < size and not self._ends_cell(bits.byte(text, at)):
                    raise InputError("has text after a cell's closing quote")
            else:
                while at < size and not self._ends_cell(bits.byte(text, at)):
                    at += 1
                end = at
            while start < end and bits.byte(text, start) <= ord(" "):
                start += 1
            while start < end and bits.byte(text, end - 1) <= ord(" "):
                end -= 1
            if self.count == limits.MAX_CELLS:
                raise InputError(f"has more than {limits.MAX_CELLS} cells")
            self.starts[self.count] = start
            self.ends[self.count] = end
            if not self.is_ascii and start < end:
                self._trim_hard_spaces(self.count)
            filled = filled or not self.is_empty(self.count)
            self.count += 1
            if at == size or bits.byte(text, at) != self.delimiter:
                break
            at += 1
        if at + 1 < size and bits.byte(text, at) == ord("\r") and bits.byte(text, at + 1) == ord("\n"):
            at += 1
        self.position = at + 1
        self.next_line += 1
        return filled

    def _trim_hard_spaces(self, column: int) -> None:
        """No-break spaces come with text that was pasted from a page."""
        start, end = self.starts[column], self.ends[column]
        if bits.byte(self.text, start) == 0xC2 or bits.byte(self.text, end - 1) == 0xA0:
            word = self.text[start:end].decode()
            self.ends[column] = start + len(word.rstrip().encode())
            self.starts[column] = self.ends[column] - len(word.strip().encode())

    def _ends_cell(self, byte: int) -> bool:
        return byte == self.delimiter or byte == ord("\n") or byte == ord("\r")

    def _skip_spaces(self, at: int) -> int:
        while at < len(self.text) and bits.byte(self.text, at) == ord(" "):
            at += 1
        return at

    def _closing_quote(self, at: int) -> int:
        self.has_quotes = True
        while at < len(self.text):
            if bits.byte(self.text, at) == ord('"'):
                if at + 1 == len(self.text) or bits.byte(self.text, at + 1) != ord('"'):
                    return at
                at += 1
            elif bits.byte(self.text, at) == ord("\n"):
                self.next_line += 1
            at += 1
        raise InputError("opens a quote that is never closed")
