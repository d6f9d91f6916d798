"""Reads LOBSTER's message files, and the book file where one lies beside them.

Messages cover only the best levels, and not the opening book. The book file supplies what they leave out: each level
that comes into view is one stand-in order, and one that passes out of view is dropped.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date, time
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from engine import codes, limits, values
from engine.reference.timetable import HOUR, Settings, Timetable, instant_at
from gateway.reading.cell_kinds import BILLIONTHS, WHOLE
from gateway.reading.columns import Columns, Reading
from gateway.reading.decimal_marks import read_plainly
from gateway.reading.encodings import glimpse
from gateway.reading.headings import Layout, find_first_row, numbers_columns
from gateway.reading.notation import Notation
from gateway.reading.streams import Stream
from gateway.reading.table_file import Fault, TableFile
from gateway.recordings import kinds
from gateway.recordings.homes import NEW_YORK
from gateway.recordings.reader import (
    BATCH,
    BILLION,
    Mask,
    Reader,
    Rows,
    inserted,
    joined,
    new_events,
    whole_instants,
)

UNIT = BILLION // 10_000
HIDDEN_SIDES_END = date(2014, 7, 14)  # from then on, every hidden trade has the side 1
NO_LEVEL = 9_999_999_999
ADD, PART_CANCEL, DELETE, VISIBLE, HIDDEN, CROSS, HALT = range(1, 8)
KINDS = np.array([0, kinds.ADD, kinds.REDUCE, kinds.REDUCE, kinds.EXECUTE, kinds.PRINT, kinds.PRINT, kinds.HALT])
MESSAGE: dict[str, Reading] = {
    "time": BILLIONTHS,
    "type": WHOLE,
    "id": WHOLE,
    "size": WHOLE,
    "price": WHOLE,
    "side": WHOLE,
}


class Lobster(Reader):
    name = "LOBSTER"
    holds_whole_days = True
    gives_whole_instants = True
    home = NEW_YORK

    @staticmethod
    def recognises(start: bytes) -> bool:
        return bool(find_first_row(glimpse(start).encode(), is_message).likeness)

    def read(self) -> Iterator[Rows]:
        return map(printed_once, whole_instants(self._read()))

    def _read(self) -> Iterator[Rows]:
        series = self.index(self.path.name.partition("_" if "_" in self.path.name else ".")[0] or self.path.name)
        day = self.named_day((r"\d{4}-\d\d-\d\d", "%Y-%m-%d"))
        # Counted back from noon, because a day on which the clocks change is not 24 hours long.
        midnight = instant_at(day, time(12), ZoneInfo(self.home.timezone)) - 12 * HOUR
        book_path = beside(self.path, "message", "orderbook")
        book = BookFile(book_path, self.notation) if book_path else None
        named_levels = re.search(r"message_(\d{1,3})\b", self.path.name)
        levels = int(named_levels[1]) if named_levels and not book else 0

        table = TableFile(self.stream, Layout((), is_row=is_message), self.notation, Timetable(Settings()))
        self.cells = table.cells
        columns = headless(table, MESSAGE)
        while len(rows := columns.read(BATCH // book.levels + 1 if book else BATCH)):
            self._check(rows)
            if day >= HIDDEN_SIDES_END:
                rows["side"][(rows["type"] == HIDDEN) & (rows["side"] == 1)] = 0
            events = self._events(rows, midnight, levels)
            if book:
                events = book.complete(events, rows)
            if not self.records:
                events = joined([new_events(1, time=events["time"][0], kind=kinds.CLEAR), events])
            self.records += len(rows)
            events["series"] = series
            yield events
        if book:
            book.check_end()

    def _check(self, rows: Rows) -> None:
        self.check_range(rows, "time", 0, 24 * HOUR)
        self.check_order(rows, rows["time"])
        self.check_range(rows, "type", ADD, HALT)
        self.check_range(rows, "id", 0, kinds.STAND_IN - 1, rows["type"] < HIDDEN)
        self.check_range(rows, "size", 0, limits.MAX_QUANTITY)
        self.check_range(rows, "price", -1, NO_LEVEL)
        self.check_range(rows, "side", -1, 1)
        for wrong in np.flatnonzero((rows["side"] == 0) & (rows["type"] < HIDDEN))[:1]:
            raise self.fault(rows["line"][wrong], "side must be 1 or -1, not 0")

    def _events(self, rows: Rows, midnight: int, levels: int) -> Rows:
        type, is_add = rows["type"], rows["type"] == ADD
        resumes = (type == HALT) & (rows["price"] == 1)
        return new_events(
            len(rows),
            time=midnight + rows["time"],
            id=np.where(type < HIDDEN, rows["id"], kinds.NO_ID),
            price=rows["price"] * UNIT,
            other=np.where(is_add, levels, kinds.NO_ID),
            place=rows["line"] + 1,
            quantity=rows["size"],
            flags=np.where(type == CROSS, kinds.AUCTION, kinds.PARTIAL),
            kind=np.where(resumes, kinds.RESUME, KINDS[type]),
            side=np.select([rows["side"] > 0, rows["side"] < 0], [codes.BUY, codes.SELL], kinds.NO_SIDE),
        )


class BookFile:
    """Row n is the book after message n. A side is held as ranks, in which lower is better, and sizes."""

    def __init__(self, path: Path, notation: Notation) -> None:
        self.path = path
        self.table = TableFile(Stream(path), Layout((), is_row=is_book_row), notation, Timetable(Settings()))
        self.cells = self.table.cells
        with self.table.blamed():
            self.columns = headless(self.table, None)
        self.levels = self.cells.count // 4
        if not self.levels or self.cells.count % 4 > 1:
            raise self._fault("a book file has four cells to a level")
        self.last: Rows | None = None

    def complete(self, events: Rows, messages: Rows) -> Rows:
        """Adds, after each message, what else the book's row shows to have changed."""
        now = self._read(len(messages))
        if len(now) < len(messages):
            raise self._fault(f"ends here, before message {messages['line'][len(now)]}; it was cut short")
        before = np.concatenate([now[:1] if self.last is None else self.last, now[:-1]])
        places, extra = [], []
        for side in (codes.BUY, codes.SELL):
            for rows, more in self._differences(side, before, now, events):
                more["time"], more["side"], more["flags"] = events["time"][rows], side, kinds.PARTIAL
                more["place"] = events["place"][rows]
                places.append(rows + 1)
                extra.append(more)
        self.last = now[-1:]
        order = np.argsort(np.concatenate(places) * 2 + (joined(extra)["kind"] == kinds.ADD), kind="stable")
        return inserted(events, np.concatenate(places)[order], joined(extra)[order])

    def check_end(self) -> None:
        if len(self._read(1)):
            raise self._fault("goes on after the last message; the message file was cut short")

    def _differences(self, side: int, before: Rows, now: Rows, events: Rows) -> Iterator[tuple[Rows, Rows]]:
        """The rows after which levels pass out of view or come into it, each with its event."""
        sign, column = (-1, 2) if side == codes.BUY else (1, 0)
        (old_ranks, old_sizes), (ranks, sizes) = (
            (np.where(book[:, column + 1 :: 4] > 0, sign * book[:, column::4], NO_LEVEL), book[:, column + 1 :: 4])
            for book in (before, now)
        )
        hidden = (old_ranks > ranks[:, -1:]) & (old_sizes > 0)
        revealed = (ranks > old_ranks[:, -1:]) & (sizes > 0)
        told = np.select([events["kind"] == kinds.ADD, events["kind"] <= kinds.EXECUTE], [1, -1], 0)
        told *= events["quantity"] * (events["side"] == side)
        # Where the message does not explain the rest, as in the first row, the whole side is taken afresh.
        afresh: Mask = (sizes * ~revealed).sum(1) - (old_sizes * ~hidden).sum(1) != told
        gaps = np.flatnonzero(afresh[self.last is None :]) + (self.last is None)
        afresh[0] |= self.last is None
        yield gaps, new_events(len(gaps), kind=kinds.GAP)
        rows = np.flatnonzero(afresh & (told > 0))
        yield rows, new_events(len(rows), kind=kinds.HIDE, price=events["price"][rows])
        rows, levels = np.nonzero(hidden | (afresh[:, None] & (old_sizes > 0)))
        yield rows, new_events(len(rows), kind=kinds.HIDE, price=sign * old_ranks[rows, levels] * UNIT)
        rows, levels = np.nonzero(revealed | (afresh[:, None] & (sizes > 0)))
        prices = sign * ranks[rows, levels] * UNIT
        ids = kinds.STAND_IN + prices * 2 + side
        yield rows, new_events(len(rows), kind=kinds.ADD, id=ids, other=0, price=prices, quantity=sizes[rows, levels])

    def _read(self, count: int) -> Rows:
        with self.table.blamed():
            rows = self.columns.read(count)
        book = rows.view(np.longlong).reshape(len(rows), self.levels * 4 + 1)[:, :-1]
        prices, sizes = book[:, 0::2], book[:, 1::2]
        wrong = (sizes < 0) | (sizes > limits.MAX_QUANTITY) | ((sizes > 0) & ((prices < 0) | (prices >= NO_LEVEL)))
        for row in np.flatnonzero(wrong.any(1))[:1]:
            raise Fault(f"{self.path}, line {rows['line'][row]}: a price or a size is empty or out of range")
        return book

    def _fault(self, problem: str) -> Fault:
        return Fault(f"{self.path}, line {self.cells.line}: {problem}")


def printed_once(events: Rows) -> Rows:
    """A cross sums up the executions of its instant, and comes after them."""
    is_cross = events["flags"] == kinds.AUCTION
    if is_cross.any():
        parts = np.isin(events["time"], events["time"][is_cross]) & np.isin(events["kind"], KINDS[[VISIBLE, HIDDEN]])
        parts &= ~is_cross
        events["flags"][parts] |= kinds.UNPRINTED
        events["quantity"][parts & (events["kind"] == kinds.PRINT)] = 0
    return events


def headless(table: TableFile, wanted: dict[str, Reading] | None) -> Columns:
    """The first columns of a table, or with None all of them, after any index that pandas has put before them."""
    cells = table.cells
    has_row = cells.next_row()
    words = [cells.word(column) for column in range(cells.count)]
    if wanted:
        first = int(not starts_message(words) and starts_message(words[1:]))
    else:
        first, wanted = cells.count % 4, {f"cell {column + 1}": WHOLE for column in range(cells.count // 4 * 4)}
    places = {name: (place, how) for place, (name, how) in enumerate(wanted.items(), first)}
    columns = Columns(table, cells.count, places)
    columns.holds_row = has_row
    return columns


def numbers_in(cells: Sequence[str]) -> list[float]:
    """A row's cells as rough floats, to recognise the row by. Empty unless all are numbers."""
    words = [read_plainly(cell.strip().replace("\u2212", "-"))[0].replace(",", ".") for cell in cells]
    return [*map(float, words)] if all(map(values.NUMBER.fullmatch, words)) else []


def starts_message(cells: Sequence[str]) -> bool:
    row = numbers_in(cells[: len(MESSAGE)])
    return len(row) == len(MESSAGE) and 0 <= row[0] < 10**5 and row[1] in range(ADD, HALT + 1) and row[5] in (-1, 0, 1)


def is_message(cells: Sequence[str]) -> bool:
    """Newer files name each order's sender in a seventh cell."""
    return any(not any(rest[len(MESSAGE) + 1 :]) and starts_message(rest) for rest in (cells, cells[1:]))


def is_book_row(cells: Sequence[str]) -> bool:
    return len(cells) >= 4 and len(cells) % 4 <= 1 and bool(numbers_in(cells)) and not numbers_columns(cells)


def is_book_file(start: bytes) -> bool:
    first = find_first_row(glimpse(start).encode(), is_book_row)
    return bool(first.likeness) and not any(number % 1 for number in numbers_in(first.cells)[-4::2])


def beside(path: Path, own: str, other: str) -> Path | None:
    """The other file of a pair, which may be compressed differently."""
    start, found, end = path.name.rpartition(own)
    name = start + other + end.removesuffix(".gz").removesuffix(".zst")
    candidates = [path.with_name(name + ending) for ending in ("", ".gz", ".zst")]
    return next((each for each in candidates if found and each.is_file()), None)
