"""Order files as a recording. They say only what was sent, so an exchange with no limits makes their history."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import msgspec
import numpy as np

from engine import codes, limits, reasons
from engine.errors import InputError
from engine.reference.contracts import Contract
from engine.reference.market import Market
from engine.reference.timetable import Timetable
from gateway.commands.flow import Flow
from gateway.commands.instructions import ON_ACCOUNT, ON_MONEY, Instruction
from gateway.reading import order_file
from gateway.reading.encodings import glimpse
from gateway.reading.headings import has_header, top_lines
from gateway.reading.notation import Notation
from gateway.reading.order_formats import PARQUET, is_json
from gateway.reading.order_rows import LAYOUT
from gateway.reading.streams import WORKBOOK, Stream
from gateway.reading.table_file import OLD_WORKBOOK
from gateway.recordings import kinds
from gateway.recordings.reader import Reader, Rows, new_events, whole_instants
from gateway.recordings.transcript import Transcript
from gateway.venue.venue import Venue

LIFTED = {
    **dict.fromkeys(("price_limit", "long_limit", "short_limit", "max_share", "limit_move_after", "initial_margin")),
    **dict.fromkeys(("first_trading_day", "last_trading_day", "expiry_day", "day_of_month", "tick_currency", "basket")),
    "delivery": "due",
    "months_before": 0,
}
SHAPE_HISTORY = ("cancel_all", "list", "halt", "resume", "terminate", "auction", "uncross")


class AlwaysOpen(Timetable):
    def is_open(self, instant: int) -> bool:
        return True


class Unrestricted(Market):
    """A market without the rules that could refuse an order which the real exchange took."""

    def __init__(self, market: Market) -> None:
        self.settings, self.families = market.settings, market.families
        self.timetable = AlwaysOpen(market.settings)
        self.contracts = [contract.changed(**LIFTED) for contract in market.contracts]
        self.accounts = []

    def contract(self, table: Mapping[str, object]) -> Contract:
        return super().contract(table).changed(**LIFTED)


class OrderFiles(Reader):
    """All of them at once, since a later file may cancel an earlier one's orders."""

    name = "pitsim order file (CSV, .xlsx, JSON Lines or Parquet)"

    def __init__(self, paths: Sequence[Path], market: Market, only_orders: bool, notation: Notation) -> None:
        super().__init__(paths[0], None, notation)
        self.paths = paths
        self.only_orders = only_orders
        self.last_row = codes.NO_TIME
        self.venue = Venue(Unrestricted(market))
        self.transcript = Transcript(self.venue.register)
        self.instructions: list[tuple[Instruction, Path, int]] = []  # with the file and line of each
        self.named: dict[str, None] = {}  # every series that an order names, listed or not

    @staticmethod
    def recognises(start: bytes) -> bool:
        if start.startswith((PARQUET, WORKBOOK, OLD_WORKBOOK)) or is_json(start):
            return True
        if not (has_header(start, ("time", "date"), 1) and has_header(start, LAYOUT.columns, 3)):
            return False
        header = max(top_lines(glimpse(start).encode(), LAYOUT.columns), key=lambda line: line.likeness)
        return not order_file.is_foreign(header.cells) and has_header(start, ("account", "action", "side"), 1)

    def batches(self) -> Iterator[Rows]:
        return whole_instants(self.read())

    def read(self) -> Iterator[Rows]:
        cursors = [Cursor(path, self.venue.timetable, self.notation) for path in self.paths]
        while cursors := [cursor for cursor in cursors if cursor.has_more()]:
            first, *others = sorted(cursors, key=Cursor.time)
            yield from self._run(first, min(map(Cursor.time, others), default=codes.NEVER))
            self.stream = first.stream or self.stream
        if self.last_row != codes.NO_TIME and self.venue.register.now < self.last_instant():
            self.venue.advance(self.last_instant())  # an auction may end, or an order expire
            yield self._events(self.path)

    def last_instant(self) -> int:
        """Of the trading day of the last row."""
        return self.venue.timetable.evening(self.venue.timetable.trading_day(self.last_row)) - 1

    def _run(self, cursor: "Cursor", until: int) -> Iterator[Rows]:
        flow, commands = cursor.flow, cursor.commands
        stop = int(np.searchsorted(commands["time"], until, "right"))
        self.records += stop - cursor.index
        self.named |= dict.fromkeys(flow._series[1:])
        if len(flow._accounts) > 1:
            self.last_row = int(commands["time"][stop - 1])
        instructed = np.flatnonzero(commands["action"][cursor.index : stop] > codes.AMEND) + cursor.index
        for index in [*instructed.tolist(), stop]:
            self.venue.run(flow, cursor.index, index)
            cursor.index = min(index + 1, stop)
            if index < stop:
                yield from self._instruct(flow, index, int(commands["time"][index]), int(commands["line"][index]))
        yield self._events(flow._source)

    def _instruct(self, flow: Flow, index: int, time: int, line: int) -> Iterator[Rows]:
        given = flow._instructions[index]
        if given.action in (*ON_ACCOUNT, *ON_MONEY) or (self.only_orders and given.action in ("set", "list", "fixing")):
            return
        try:
            self.venue.advance(time)
            if given.action in SHAPE_HISTORY or (given.action, given.name) == ("set", "tick"):
                self.venue.instruct(given, line)
        except InputError as error:
            error._locate(flow._source, line)
            raise
        listing = self.venue.listing(given.series)
        if given.action != "cancel_all" and (listing or not given.series):
            yield self._events(flow._source)
            yield new_events(1, time=time, kind=kinds.INSTRUCTION, id=len(self.instructions))
            self.instructions.append((msgspec.structs.replace(given, account=""), flow._source, line))

    def _events(self, source: Path) -> Rows:
        register, lists = self.venue.register, self.venue.record_lists()
        refused = register.refusals.array()["reason"]
        self.unknown_orders += int((refused == reasons.UNKNOWN_ORDER).sum())
        self.left_out += int((refused != reasons.UNKNOWN_ORDER).sum())
        register.refusals.count = 0
        for name in ("statements", "balances", "ledger"):
            lists[name].clear()
        self.series = [book.code if book.listed else "" for book in register.books]
        try:
            return self.transcript.take()
        except InputError as error:
            raise InputError(f"{source}: {error}") from None


class Cursor:
    """A place in an order file, of which only a stretch is in memory."""

    def __init__(self, path: Path, timetable: Timetable, notation: Notation) -> None:
        self.flow = Flow(path)
        self.stretches = order_file.fill(self.flow, timetable, notation)
        self.commands = self.flow._commands.array()
        self.index = 0
        self.stream: Stream | None = None

    def has_more(self) -> bool:
        while self.index == len(self.commands):
            self.flow._empty()
            self.stream = next(self.stretches, None)
            self.commands, self.index = self.flow._commands.array(), 0
            if self.stream is None:
                return False
        return True

    def time(self) -> int:
        return int(self.commands["time"][self.index])


def prices_in(path: Path, timetable: Timetable, notation: Notation) -> Iterator[tuple[list[str], Rows, Rows]]:
    """Stretches of a file's new orders: its series' codes, then each order's series and its price in billionths.

    An amend names no series, so its price counts for all of them.
    """
    cursor = Cursor(path, timetable, notation)
    while cursor.has_more():
        rows, names = cursor.commands, cursor.flow._series
        cursor.index = len(rows)
        rows = rows[(rows["action"] == codes.NEW) | (rows["action"] == codes.AMEND)]
        scale = 10 ** (limits.MAX_PLACES - rows["places"].astype(np.int64).clip(0, limits.MAX_PLACES))
        fits = (rows["places"] >= 0) & (rows["places"] <= limits.MAX_PLACES)
        fits &= np.abs(rows["price"]) < limits.MAX_DIGITS // scale
        yield names, rows["series"], np.where(fits, rows["price"], 0) * scale
