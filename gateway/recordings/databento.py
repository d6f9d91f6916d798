"""Turns Databento's market-by-order records into events, and reads them from CSV."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

import numpy as np

from engine import limits, values
from engine.errors import InputError
from gateway.reading.cell_kinds import EMPTY, ID, PRICE, TIME, WHOLE
from gateway.reading.columns import Reading
from gateway.reading.headings import has_header
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import kinds, tape
from gateway.recordings.mbo_codes import ACTIONS, LEVEL, MBO, SIDES, SNAPSHOT, TOP_OF_BOOK
from gateway.recordings.mbo_events import MboEvents
from gateway.recordings.mbo_order import MboOrder
from gateway.recordings.publishers import OFF_BOOK, home_of
from gateway.recordings.reader import FIRST_INSTANT, LAST_INSTANT, Reader, Rows, inserted, new_events, one_of

RECORD = np.dtype(tape.DbnRecord)
MANY_CONTRACTS = re.compile(r".+\.(?:[cnv]\.\d+|FUT|OPT)")  # a continuous symbol, or a parent


class Databento(Reader):
    gives_whole_instants = True

    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        super().__init__(path, day, notation)
        self.standing_for: dict[str, int] = {}  # the series of each continuous symbol

    def batches_of_records(self) -> Iterable[tuple[Rows, Rows]]:
        """Each has the layout of RECORD, and comes with its records' places in the file."""
        raise NotImplementedError

    def instrument_series(self, instrument: int, days_since_1970: int) -> int:
        raise NotImplementedError

    def read(self) -> Iterator[Rows]:
        order, events = MboOrder(self._book_of, self.fault, (FIRST_INSTANT, LAST_INSTANT)), MboEvents()

        def ready(is_last: bool) -> Iterator[Rows]:
            events.prints_crosses_once = self.home.trades_us_shares
            batch = events.take(order.held, count) if (count := order.ready(is_last)) else new_events(0)
            self.left_out = order.off_book + events.left_out
            if len(batch):
                yield self._with_rolls(batch)

        for records, places in self.batches_of_records():
            order.add(records, np.ascontiguousarray(places, np.longlong))
            yield from ready(False)
        yield from ready(True)
        self.passed_over += events.passed_over

    def series_of(self, symbol: str, instrument: int) -> int:
        """A share keeps its series though its number changes. Each contract of a continuous symbol has its own."""
        if not MANY_CONTRACTS.fullmatch(symbol):
            return self.index(symbol or str(instrument))
        self.contracts[f"{symbol}@{instrument}"] = symbol, instrument
        return self.index(f"{symbol}@{instrument}")

    def _with_rolls(self, events: Rows) -> Rows:
        by_symbol: dict[str, list[int]] = {}
        for code, (symbol, _) in self.contracts.items():
            if symbol[-1].isdigit():
                by_symbol.setdefault(symbol, []).append(self.index(code))
        for symbol, contracts in by_symbol.items():
            own = np.flatnonzero(np.isin(events["series"], contracts))
            places = own[np.diff(events["series"][own], prepend=self.standing_for.get(symbol, 0)) != 0]
            if len(places):
                self.standing_for[symbol] = int(events["series"][own[-1]])
                rolls = new_events(len(places), time=events["time"][places], series=events["series"][places])
                rolls["kind"] = kinds.ROLL
                events = inserted(events, places, rolls)
        return events

    def _book_of(self, instrument: int, publisher: int, days_since_1970: int) -> int:
        """0 for off-book trades. Each exchange keeps a book of its own, so a symbol's second makes another series."""
        if publisher in OFF_BOOK:
            return 0
        self.home = self.home if self.venues else home_of(publisher)
        index = self.instrument_series(instrument, days_since_1970)
        symbol = self.series[index]
        if not publisher or self.venues.setdefault(symbol, str(publisher)) == str(publisher):
            return index
        self.warn(f"{symbol} has a second publisher's book, which is {symbol}@{publisher}")
        return self.index(f"{symbol}@{publisher}")


class DatabentoCsv(Databento):
    name = "Databento MBO CSV"

    @staticmethod
    def recognises(start: bytes) -> bool:
        return has_header(start, ("ts_event", "action"), 2)

    def instrument_series(self, instrument: int, days_since_1970: int) -> int:
        """Its records have a series' index in place of the instrument's number."""
        return instrument

    def batches_of_records(self) -> Iterator[tuple[Rows, Rows]]:
        for rows, series in self.rows_with({"?order_id": ID}):
            yield self._as_records(rows, series), rows["line"]

    def rows_with(self, more: dict[str, Reading]) -> Iterator[tuple[Rows, Rows]]:
        """The columns that all schemas have, and these. Each batch comes with its rows' series."""
        symbols: list[str] = []

        def kept(symbol: str) -> int:
            if len(symbols) > limits.MAX_RECORDED_SERIES:
                raise InputError(f"holds more than {limits.MAX_RECORDED_SERIES:,} series")
            symbols.append(symbol and values.keyed("symbol", values.name, symbol))
            return len(symbols) - 1

        for rows in self.table(
            {
                **dict.fromkeys(("?rtype", "?publisher_id", "?instrument_id", "?flags", "size"), WHOLE),
                **dict.fromkeys(("?ts_recv", "ts_event"), TIME),
                "action": one_of("action", {chr(letter): letter for letter in ACTIONS}),
                "side": one_of("side", {chr(letter): letter for letter in SIDES}),
                "price": PRICE,
                **more,
                "?symbol": kept,
            }
        ):
            if ((rows["ts_recv"] == EMPTY) & (rows["flags"] > 0) & (rows["flags"] & SNAPSHOT != 0)).any():
                lack = (
                    "with no ts_recv, a snapshot's orders appear when they were first sent, in a book that lacks others"
                )
                self.warn(f"{lack}; keep pandas' index when you save it")
            for column, usual in (("rtype", MBO), ("flags", 0), ("instrument_id", 0), ("ts_recv", rows["ts_event"])):
                rows[column] = np.where(rows[column] == EMPTY, usual, rows[column])
            self.check_range(rows, "instrument_id", 0, 2**32 - 1)
            keys, which = np.unique(rows["symbol"] << 32 | rows["instrument_id"], return_inverse=True)
            series = [self.series_of(symbols[key >> 32], key & 0xFFFF_FFFF) for key in keys.tolist()]
            yield rows, np.array(series, np.uint32)[which]

    def _as_records(self, rows: Rows, series: Rows) -> Rows:
        records: Rows = np.zeros(len(rows), RECORD)
        for column in ("rtype", "publisher_id"):
            records[column] = rows[column].clip(0, np.iinfo(records[column].dtype).max)
        is_on_book = ~np.isin(records["publisher_id"], OFF_BOOK)
        is_order = (records["rtype"] == MBO) & is_on_book
        self.check_range(rows, "ts_recv", FIRST_INSTANT, LAST_INSTANT)
        self.check_range(rows, "size", 0, limits.MAX_QUANTITY, is_order)
        self.check_range(rows, "order_id", 0, kinds.LARGEST_ID, is_order & (rows["flags"] & (TOP_OF_BOOK | LEVEL) == 0))
        for column in ("ts_event", "ts_recv", "order_id", "price", "size", "flags", "action", "side"):
            records[column] = rows[column]
        records["instrument_id"] = series
        return records
