"""The output tables, as CSV files or as Python values."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import Any

from clearing import records
from engine import exact, values
from gateway import register_tables
from gateway.files import write_all
from gateway.pen import Pen, as_text
from gateway.register_tables import RegisterTables
from gateway.venue import Venue

CLEARING_TABLES: dict[str, tuple[type[records.Record], Callable[[Venue], Sequence[records.Record]]]] = {
    "settlements": (records.Settlement, lambda venue: venue.house.records.settlements),
    "statements": (records.Statement, lambda venue: venue.house.records.statements),
    "balances": (records.Balance, lambda venue: venue.house.records.balances),
    "deliveries": (records.Delivery, lambda venue: venue.house.records.deliveries),
    "margin_calls": (records.CallEvent, lambda venue: venue.house.risk.call_events),
    "ledger": (records.Entry, lambda venue: venue.house.ledger.entries),
}
NAMES = (*register_tables.HEADERS, *CLEARING_TABLES)
FILE_NAMES = [f"{name}.csv" for name in NAMES]

MONEY = ("variation_margin", "fees", "cash", "collateral", "initial_margin", "margin_call", "amount")
DECIMALS = ("price", "stop_price", "settlement_price", "shares")
WHOLE_NUMBERS = (
    *("trade", "number", "line", "maker_number", "taker_number", "auction"),
    *("quantity", "filled", "display", "volume", "open_interest", "position"),
)


def write_tables(venue: Venue, folder: Path, also: Mapping[str, bytes] | None = None) -> None:
    tables = {f"{name}.csv": pieces(venue, name, True) for name in NAMES}
    write_all(folder, {**tables, **{name: [data] for name, data in (also or {}).items()}}, venue.inputs)


def read_table(venue: Venue, name: str) -> list[dict[str, Any]]:
    """The rows of a file that `write_tables` would write, with each cell given its type."""
    name = values.keyed("table", values.choice(*NAMES), name)

    def moment(cell: str) -> datetime:
        return venue.timetable.local(venue.timetable.instant(datetime.fromisoformat(cell)))

    types: dict[str, Callable[[str], object]] = {
        **dict.fromkeys(MONEY + DECIMALS, Decimal),
        **dict.fromkeys(WHOLE_NUMBERS, int),
        **dict.fromkeys(("time", "expire_time"), moment),
        "date": date.fromisoformat,
    }
    text = io.StringIO(b"".join(pieces(venue, name, False)).decode(), newline="")
    return [
        {column: types.get(column, str)(cell) if cell else None for column, cell in row.items()}
        for row in csv.DictReader(text)
    ]


def pieces(venue: Venue, name: str, for_spreadsheets: bool) -> Iterator[bytes]:
    if name not in CLEARING_TABLES:
        yield from RegisterTables(venue.register, venue.timetable, for_spreadsheets).pieces(name)
        return
    kind, find = CLEARING_TABLES[name]
    columns, found = kind.__struct_fields__, find(venue)
    writers = [cell_writer(venue, column, for_spreadsheets) for column in columns]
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
    pen = Pen(venue.timetable, for_spreadsheets, 0)

    @cache
    def time(instant: int) -> str:
        pen.time(instant)
        return pen.take().decode().removesuffix(",")

    return time


def as_csv(table: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(table)
    return text.getvalue().encode()
