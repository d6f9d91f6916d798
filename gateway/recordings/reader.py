"""What all readers share: a file goes in, and batches of events come out."""

import re
import warnings
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from engine import codes, limits, values
from engine.errors import InputError, shown
from engine.reference.timetable import HOUR, Settings, Timetable, instant_at
from gateway.reading.cell_kinds import BILLIONTHS, EMPTY, EXACT_PRICE, ID, PRICE, SECONDS, SIZE, TIME, WHOLE
from gateway.reading.cells import Cells
from gateway.reading.columns import Columns, Reading
from gateway.reading.decimal_marks import read_plainly
from gateway.reading.headings import Layout, has_header
from gateway.reading.notation import UNSAID, Notation
from gateway.reading.streams import WORKBOOK, Stream
from gateway.reading.table_file import Fault, TableFile, as_saved
from gateway.recordings import kinds, tape
from gateway.recordings.homes import ELSEWHERE

Rows = NDArray[Any]
Mask = NDArray[np.bool_]
EVENT = np.dtype(tape.Event)
BATCH = 1 << 15
BILLION = 10**9
FIRST_INSTANT, LAST_INSTANT = (
    instant_at(date(y, 1, 1), time(), UTC) for y in (limits.FIRST_YEAR, limits.LAST_YEAR + 1)
)
PRICES_TO_JUDGE_BY = 2000
FEWEST_ROUNDED = 5  # ids that end in three zeros
UNDATED = date(2000, 1, 3)


class Definition(NamedTuple):
    """A contract's terms, as far as its exchange's data gives them."""

    instrument: int
    symbol: str
    tick: int  # in billionths, or 0
    point_value: Decimal | None
    currency: str | None
    expiry: int | None
    since: int = 0  # when it was given, if that is known


class Reader:
    """One pass over one file. Events name a series by its index in `series`, which grows as they are found."""

    name: ClassVar[str]
    unit: ClassVar[str] = "line"  # of a place in the file
    resets_each_evening: ClassVar[bool] = False
    holds_whole_days: ClassVar[bool] = False  # no order outlasts its file's day
    gives_whole_instants: ClassVar[bool] = False  # `read` never splits an instant between two batches
    home = ELSEWHERE  # a default, which a file's content may change

    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        self.path = path
        self.day = day  # for a format that does not state it
        self.notation = notation
        self.stream = Stream(path)
        self.series = [""]
        self.ticks: dict[str, Decimal] = {}  # those that the file states
        self.definitions: dict[tuple[int, str, int], Definition] = {}  # by number, symbol and day
        self.venues: dict[str, str] = {}  # by series, the exchange whose book it is, if the format has several
        self.contracts: dict[str, tuple[str, int]] = {}  # by series, its continuous symbol and its number
        self.notes: dict[str, None] = {}  # what the user should be warned of
        self.records = 0
        self.left_out = 0
        self.passed_over = 0  # records that say nothing of orders or trades
        self.last_row = codes.NEVER  # for order files, the time of the last row that holds an order
        self.unknown_orders = 0  # records of unknown orders, which make no event
        self.repeated_trades = self.early_receipts = self.flagged_gaps = 0
        self.perpetuals: set[str] = set()  # the series on which funding is paid
        # By series, the update id after which a stream with no snapshot starts, and the id with which any ends.
        self.starts_after: dict[str, int] = {}
        self.ends_with: dict[str, int] = {}
        self.cells: Cells | None = None
        self._indexes: dict[str, int] = {}
        self._last_time = codes.NO_TIME

    @staticmethod
    def recognises(start: bytes) -> bool:
        raise NotImplementedError

    def read(self) -> Iterable[Rows]:
        raise NotImplementedError

    def finish(self) -> None:
        """Called once the whole file has been read."""

    def has_columns(self, *names: str) -> bool:
        start = self.stream.start
        return has_columns(first_rows(self.stream, self.notation) if start.startswith(WORKBOOK) else start, *names)

    def warn(self, text: str) -> None:
        self.notes[f"{self.path}: {text}"] = None

    def place(self) -> int:
        """How far the reading has got, for an error that does not say."""
        return self.cells.line if self.cells else 0

    def batches(self) -> Iterator[Rows]:
        """Yields the events in batches, and never splits an instant between two."""
        try:
            yield from self.read() if self.gives_whole_instants else whole_instants(self.read())
            self.finish()
        except Fault:
            raise
        except InputError as error:
            raise self.fault(self.place(), str(error)) from None

    def fault(self, place: int, problem: str) -> Fault:
        return Fault(f"{self.path}, {self.unit} {place}: {problem}")

    def index(self, code: str) -> int:
        if code not in self._indexes:
            if len(self.series) > limits.MAX_RECORDED_SERIES:
                raise InputError(f"holds more than {limits.MAX_RECORDED_SERIES:,} series")
            self._indexes[code] = len(self.series)
            self.series.append(values.keyed("symbol", values.name, code))
        return self._indexes[code]

    def define(self, definition: Definition) -> None:
        self.definitions[definition.instrument, definition.symbol, definition.since // (24 * HOUR)] = definition

    def table(self, wanted: dict[str, Reading]) -> Iterator[Rows]:
        """The columns of a CSV file that has a header. Those that start with `?` may be absent."""
        readings = {name.removeprefix("?"): how for name, how in wanted.items()}
        numbers = [
            name for name, how in readings.items() if how in (WHOLE, BILLIONTHS, PRICE, EXACT_PRICE, SIZE, SECONDS)
        ]
        layout = Layout(list(readings), numbers, [name for name, how in readings.items() if how == TIME])
        table = TableFile(self.stream, layout, self.notation, Timetable(Settings()))
        self.cells = table.cells
        table.check_names([[name] for name in wanted if name in readings])
        if PRICE in readings.values() and not counts_billionths(table):
            readings = {name: BILLIONTHS if how == PRICE else how for name, how in readings.items()}
        columns = Columns(table, table.width, {name: (table.place(name), how) for name, how in readings.items()})
        while len(rows := columns.read(BATCH)):
            for name in (name for name, how in readings.items() if how == ID and not self.records):
                self._check_unrounded(rows, name)
            self.records += len(rows)
            yield rows

    def _check_unrounded(self, rows: Rows, column: str) -> None:
        """A spreadsheet keeps 15 digits, and may write zeros for the rest."""
        long = rows[rows[column] >= 10**17]
        if len(long) >= FEWEST_ROUNDED and not (long[column] % 1000).any():
            problem = f"a spreadsheet has rounded {long[column][0]} and every such id; use the original file"
            raise self.fault(long["line"][0], f"{column}: {problem}")

    def check_range(self, rows: Rows, column: str, lowest: int, highest: int, where: Mask | bool = True) -> None:
        wrong = np.flatnonzero(where & ((rows[column] < lowest) | (rows[column] > highest)))
        if len(wrong):
            value = rows[column][wrong[0]]
            problem = "is empty" if value == EMPTY else f"{value} is out of range; the file is damaged"
            raise self.fault(rows[self.unit][wrong[0]], f"{column} {problem}")

    def check_order(self, rows: Rows, times: NDArray[np.int64], where: Mask | bool = True) -> None:
        counted = np.flatnonzero(np.broadcast_to(where, len(rows)))
        times = np.concatenate([[self._last_time], times[counted]])
        early = np.flatnonzero(times[1:] < times[:-1])
        if len(early):
            gap = (times[early[0]] - times[early[0] + 1]) / BILLION
            raise self.fault(
                rows[self.unit][counted[early[0]]],
                f"is {gap:g} s earlier than the record before; sort the file by time",
            )
        self._last_time = times[-1]

    def named_day(self, *layouts: tuple[str, str]) -> date:
        """The day in the file's name, or else the one given. A layout is a pattern and its `strptime` form."""
        for pattern, form in layouts:
            for found in re.findall(pattern, self.path.name):
                try:
                    return values.day(datetime.strptime(found, form).date())
                except ValueError:
                    continue
        if self.day is None:
            warnings.warn(f"{self.path}: its name holds no date, so it is taken as {UNDATED}; see --date", stacklevel=1)
        return self.day or UNDATED


def has_columns(start: bytes, *names: str) -> bool:
    return has_header(start, names, len(names))


def first_rows(stream: Stream, notation: Notation) -> bytes:
    """The first rows of a workbook. Empty if it is unreadable, so that the order-file reader reports the error."""
    with suppress(InputError):
        return next(as_saved(stream, Layout(()), notation)[0], b"")
    return b""


def counts_billionths(table: TableFile) -> bool:
    """Databento writes all of a file's prices one way. A spreadsheet may have dropped a pretty price's decimals."""
    words = [read_plainly(word)[0] for word in islice(table.survey(["price"]), PRICES_TO_JUDGE_BY)]
    prices = sorted(abs(float(word)) for word in words if values.NUMBER.fullmatch(word))
    if not prices or any(price % 1 for price in prices) or any(word.endswith(".000000000") for word in words):
        return False
    if prices[-1] >= BILLION or prices[len(prices) // 2] >= 10**6:
        return True
    has_raw_times = next(table.survey(["ts_event"]), "").isdecimal()
    # Raw prices can be this small for a share under a tenth of a cent.
    return has_raw_times and not any(price % 10**5 for price in prices)


def new_events(count: int, **columns: Any) -> Rows:
    events: Rows = np.zeros(count * EVENT.itemsize, np.uint8).view(EVENT)
    blank: dict[str, Any] = {"id": kinds.NO_ID, "other": kinds.NO_ID, "interest": kinds.NO_INTEREST, "tif": codes.GTC}
    for name, column in (blank | columns).items():
        events[name] = column
    return events


def whole_instants(batches: Iterable[Rows], column: str = "time") -> Iterator[Rows]:
    """Holds back the last instant of each batch, until it is known to be over."""
    held: list[Rows] = []
    for batch in batches:
        if not len(batch):
            continue
        cut = bisect_left(batch[column], batch[column][-1])
        if cut or (held and held[-1][column][-1] != batch[column][0]):
            yield joined([*held, batch[:cut]])
            held = []
        held.append(batch[cut:])
    if held:
        yield joined(held)


def joined(parts: list[Rows]) -> Rows:
    """Like `np.concatenate`, which would itself copy rows field by field and drop their padding."""
    whole_rows = np.dtype((np.void, parts[0].dtype.itemsize))
    return np.concatenate([part.view(whole_rows) for part in parts]).view(parts[0].dtype)


def inserted(events: Rows, places: NDArray[np.intp], more: Rows) -> Rows:
    """Each of `more` goes before the event whose index is its place."""
    if not len(more):
        return events
    whole_rows = np.dtype((np.void, EVENT.itemsize))
    return np.insert(events.view(whole_rows), places, more.view(whole_rows)).view(EVENT)


def instants(local: NDArray[np.int64], timezone: str) -> NDArray[np.int64]:
    """From nanoseconds since 1970 as a zone's clocks show them."""
    hours, which = np.unique(local // HOUR, return_inverse=True)
    moments = hours.astype("datetime64[h]").astype("datetime64[s]").tolist()
    starts = np.array([instant_at(each.date(), each.time(), ZoneInfo(timezone)) for each in moments], np.int64)
    return starts[which] + local % HOUR


def one_of(key: str, meanings: dict[str, int]) -> Reading:
    def read(word: str) -> int:
        if values.NUMBER.fullmatch(number := word.replace(",", ".")):  # a code may have been saved as a float
            word = f"{float(number):g}"
        if word.upper() not in meanings:
            raise values.SettingError(key, f"{shown(word)} is not one of {', '.join(filter(None, meanings))}")
        return meanings[word.upper()]

    return read
