"""The tables of trades and of recorded orders that a playback writes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from numpy.typing import NDArray

from engine import codes, limits
from engine.reference.timetable import Timetable
from engine.register import Register
from engine.table import Table
from gateway.output.csv_writer import CsvWriter, text_cell
from gateway.output.register_tables import HEADERS, cells
from gateway.recordings import kinds, tape


class TapeTables:
    def __init__(
        self, register: Register, history: Register | None, own: set[str], timetable: Timetable, for_spreadsheets: bool
    ) -> None:
        """`history` holds the names of an order file's senders. One that is also in `own` is marked as recorded."""
        self.register = register
        self.history = history or register
        self.writer = CsvWriter(timetable, for_spreadsheets, 1 << 20)
        self.ours = [text_cell(account.name, for_spreadsheets) for account in register.accounts]
        names = [account.name + " (recorded)" * (account.name in own) for account in self.history.accounts]
        self.theirs = [text_cell(name, for_spreadsheets) for name in ("recorded", *names[1:])]
        self.series = [text_cell(book.code, for_spreadsheets) for book in register.books]
        self.sides, self.tifs, self.statuses = cells((*codes.SIDES, "")), cells(codes.TIFS), cells(codes.STATUSES)

    def trades(self, trades: Table) -> Iterator[bytes]:
        yield HEADERS["trades"]
        index = 0
        while index < trades.count:
            index = self._write_from(trades, index, True)
            yield self.writer.take()

    def orders(self, batches: Iterable[NDArray[Any]]) -> Iterator[bytes]:
        yield HEADERS["orders"]
        entries = Table(tape.Entry)
        for batch in batches:
            entries.adopt(batch)
            index = 0
            while index < entries.count:
                index = self._write_from(entries, index, False)
                yield self.writer.take()

    def _write_from(self, table: Table, index: int, is_trades: bool) -> int:
        while index < table.count and not self.writer.is_full():
            if is_trades:
                self._trade(index + 1, tape.printed(table, index))
            else:
                self._order(tape.entry(table, index))
            self.writer.end_row()
            index += 1
        return index

    def _trade(self, number: int, trade: tape.Print) -> None:
        writer = self.writer
        writer.whole(number)
        writer.time(trade.time)
        writer.ready(self.series[trade.series])
        self._price(trade.series, trade.price, trade.stray)
        writer.whole(trade.quantity)
        writer.ready(self.sides[trade.side])
        self._sender(trade.maker_sender, trade.maker)
        self._sender(trade.taker_sender, trade.taker)
        writer.ready(b",")
        writer.whole(trade.in_auction)

    def _order(self, entry: tape.Entry) -> None:
        writer = self.writer
        writer.whole(entry.serial)
        writer.time(entry.time)
        writer.ready(self.series[entry.series])
        self._sender(entry.sender, entry.label)
        writer.ready(self.sides[entry.side])
        self._price(entry.series, entry.price, 0)
        writer.whole(entry.quantity)
        writer.whole(entry.filled)
        writer.ready(self.statuses[entry.status])
        writer.blank()
        writer.ready(self.tifs[entry.tif])
        writer.ready(b",,,")

    def _price(self, series: int, ticks: int, stray: int) -> None:
        if ticks == codes.FAR:
            self.writer.blank()
            return
        book = self.register.books[series]
        digits, places, unit = ticks * book.tick_digits, book.tick_places, 1
        for _ in range(places, limits.MAX_PLACES):
            unit *= 10
        while stray % unit:
            digits, places, unit = digits * 10, places + 1, unit // 10
        self.writer.decimal(digits + stray // unit, places)

    def _sender(self, sender: int, label: int) -> None:
        if sender < 0:
            self.writer.ready(self.ours[-sender])
            self.writer.id(self.register.ids, label, self.register.accounts[-sender].seed)
            return
        self.writer.ready(self.theirs[sender])
        if sender:
            self.writer.id(self.history.ids, label, self.history.accounts[sender].seed)
        elif label == kinds.NO_ID:
            self.writer.blank()
        else:
            self.writer.whole(label)
