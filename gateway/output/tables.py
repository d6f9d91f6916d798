"""The output tables, as CSV files or as Python values."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearing import records
from clearing.records import RECORDS
from engine import exact, values
from engine.reference.timetable import Timetable
from gateway.files import write_all
from gateway.output import register_tables
from gateway.output.csv_writer import CsvWriter, as_text
from gateway.output.register_tables import RegisterTables
from gateway.venue.venue import Venue

MONEY = (
    *("variation_margin", "fees", "cash", "collateral", "amount"),
    *("profit", "marked_profit", "funds", "initial_margin", "required_margin", "margin_call"),
)
DECIMALS = ("price", "stop_price", "settlement_price", "shares", "fee", "seconds_in_queue")
WHOLE_NUMBERS = (
    *("trade", "number", "line", "maker_number", "taker_number", "auction"),
    *("quantity", "filled", "display", "volume", "open_interest", "position"),
)
TIMES = ("time", "expire_time")


class TradeColumns(NamedTuple):
    time: NDArray[np.int64]
    series: NDArray[np.int16]  # a book's index
    ticks: NDArray[np.int64]
    quantity: NDArray[Any]

    def of_series(self, index: int) -> "TradeColumns":
        return self.where(self.series == index)

    def where(self, chosen: NDArray[np.bool_]) -> "TradeColumns":
        columns: list[Any] = [column[chosen] for column in self]
        return TradeColumns(*columns)


class Tables:
    kinds: Mapping[str, type[records.Record]] = RECORDS

    def __init__(self, venue: Venue) -> None:
        self.venue = venue
        self.names = (*register_tables.HEADERS, *self.kinds)
        self.inputs = venue.inputs
        self.in_points: set[str] = set()  # the currencies that stand in for points of unknown worth

    @property
    def timetable(self) -> Timetable:
        return self.venue.timetable

    def unit(self, currency: str) -> str:
        """What people are told that an amount is in."""
        return "points" if currency in self.in_points else currency

    def records(self, name: str) -> Sequence[Any]:
        return self.venue.record_lists()[name]

    def trade_columns(self) -> TradeColumns:
        register = self.venue.register
        trades = register.trades.array()[1:]
        return TradeColumns(
            trades["time"], register.orders.array()["series"][trades["maker"]], trades["price"], trades["quantity"]
        )

    def order_count(self) -> int:
        return self.venue.register.orders.count - 1

    def write(self, folder: Path, also: Mapping[str, bytes] | None = None) -> None:
        tables = {f"{name}.csv": self.pieces(name, True) for name in self.names}
        write_all(folder, {**tables, **{name: [data] for name, data in (also or {}).items()}}, self.inputs)

    def read(self, name: str) -> list[dict[str, Any]]:
        """The rows of a file that `write` would write, with each cell given its type."""
        timetable = self.timetable

        def moment(cell: str) -> datetime:
            return timetable.local(timetable.instant(datetime.fromisoformat(cell)))

        types: dict[str, Callable[[str], object]] = {
            **dict.fromkeys(MONEY + DECIMALS, Decimal),
            **dict.fromkeys(WHOLE_NUMBERS, int),
            **dict.fromkeys(TIMES, moment),
            "date": date.fromisoformat,
        }
        return [
            {column: types.get(column, str)(cell) if cell else None for column, cell in row.items()}
            for row in csv.DictReader(io.StringIO(self.text(name).decode(), newline=""))
        ]

    def text(self, name: str) -> bytes:
        return b"".join(self.pieces(values.keyed("table", values.choice(*self.names), name), False))

    def pieces(self, name: str, for_spreadsheets: bool) -> Iterator[bytes]:
        if name not in self.kinds:
            yield from RegisterTables(self.venue.register, self.venue.timetable, for_spreadsheets).pieces(name)
            return
        columns, found = self.kinds[name].__struct_fields__, self.records(name)
        writers = [cell_writer(self.venue, column, for_spreadsheets) for column in columns]
        yield as_csv([columns])
        for start in range(0, len(found), 10_000):
            part = found[start : start + 10_000]
            cells = ([write(getattr(row, c)) for row in part] for c, write in zip(columns, writers, strict=True))
            yield as_csv(zip(*cells, strict=True))


def cell_writer(venue: Venue, column: str, for_spreadsheets: bool) -> Callable[[Any], str]:
    if column in MONEY:
        return lambda kopecks: str(exact.money(kopecks))
    if column in DECIMALS:
        return "{:f}".format
    if column in WHOLE_NUMBERS or column == "date":
        return str
    if column != "time":
        return partial(as_text, for_spreadsheets=for_spreadsheets)
    writer = CsvWriter(venue.timetable, for_spreadsheets, 0)

    @lru_cache(maxsize=1)
    def time(instant: int) -> str:
        writer.time(instant)
        return writer.take().decode().removesuffix(",")

    return time


def as_csv(table: Iterable[Sequence[str]]) -> bytes:
    # The writer may quote a carriage return only if its own lines end with one, so that is taken off afterwards.
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n").writerows(table)
    return "".join([line[:-2] + "\n" for line in lines]).encode(errors="replace")
