"""The three tables that can run to millions of rows: trades, orders and rejections."""

from __future__ import annotations

from collections.abc import Iterator

from engine import codes, reasons, rows
from engine.book import Book
from engine.reference.timetable import Timetable
from engine.register import Register
from gateway.output.csv_writer import CsvWriter, text_cell

HEADERS = {
    "trades": b"trade,time,series,price,quantity,taker_side,maker_account,maker_order,taker_account,taker_order,"
    b"maker_number,taker_number,auction\n",
    "orders": b"number,time,series,account,id,side,price,quantity,filled,status,reason,tif,flags,stop_price,"
    b"display,expire_time\n",
    "rejections": b"line,time,account,id,reason,action\n",
}
FLAG_NAMES = {**codes.FLAGS, "liquidation": codes.LIQUIDATION}


def cells(words: tuple[str, ...] | list[str]) -> list[bytes]:
    return [word.encode() for word in words]


class RegisterTables:
    def __init__(self, register: Register, timetable: Timetable, for_spreadsheets: bool) -> None:
        self.register = register
        self.writer = CsvWriter(timetable, for_spreadsheets, 1 << 20)
        self.recorded = 0  # recorded orders skipped so far, so that our orders are numbered without gaps
        self.accounts = [text_cell(account.name, for_spreadsheets) for account in register.accounts]
        self.seeds = [account.seed for account in register.accounts]
        self.series = [text_cell(book.code, for_spreadsheets) for book in register.books]
        self.sides, self.tifs = cells(codes.SIDES), cells(codes.TIFS)
        self.statuses, self.actions = cells(codes.STATUSES), cells(codes.ACTIONS)
        self.reasons = cells(["", *reasons.NAMES.values()])
        self.flags = cells([" ".join([n for n, bit in FLAG_NAMES.items() if flags & bit]) for flags in range(64)])

    def pieces(self, name: str) -> Iterator[bytes]:
        yield HEADERS[name]
        index = 0 if name == "rejections" else 1
        while True:
            index = self._write_from(name, index)
            piece = self.writer.take()
            if not piece:
                return
            yield piece

    def _write_from(self, name: str, index: int) -> int:
        register = self.register
        is_trades, is_orders = name == "trades", name == "orders"
        table = register.trades if is_trades else register.orders if is_orders else register.refusals
        while index < table.count and not self.writer.is_full():
            if is_trades:
                self._trade(index)
            elif not is_orders:
                self._refusal(index)
            elif rows.order(table, index).flags & codes.RECORDED:
                self.recorded += 1
                index += 1
                continue
            else:
                self._order(index)
            self.writer.end_row()
            index += 1
        return index

    def _trade(self, number: int) -> None:
        writer = self.writer
        trade = rows.trade(self.register.trades, number)
        maker = rows.order(self.register.orders, trade.maker)
        taker = rows.order(self.register.orders, trade.taker)
        writer.whole(number)
        writer.time(trade.time)
        writer.ready(self.series[maker.series])
        self._ticks(self.register.books[maker.series], trade.price)
        writer.whole(trade.quantity)
        writer.ready(self.sides[taker.side])
        self._sender(maker.account, maker.id)
        self._sender(taker.account, taker.id)
        writer.whole(trade.maker)
        writer.whole(trade.taker)
        writer.whole(trade.in_auction)

    def _order(self, number: int) -> None:
        writer = self.writer
        order = rows.order(self.register.orders, number)
        writer.whole(number - self.recorded)
        writer.time(order.time)
        writer.ready(self.series[order.series])
        self._sender(order.account, order.id)
        writer.ready(self.sides[order.side])
        if order.places == codes.IN_TICKS:
            self._ticks(self.register.books[order.series], order.price)
        elif order.places >= 0:
            writer.decimal(order.price, order.places)
        else:
            writer.blank()
        self._quantity(order.quantity)
        writer.whole(order.filled)
        writer.ready(self.statuses[order.status])
        writer.ready(self.reasons[order.reason])
        writer.ready(self.tifs[order.tif])
        writer.ready(self.flags[order.flags])
        if self.register.extras and number in self.register.extras:
            extras = self.register.extras[number]
            self._ticks(self.register.books[order.series], extras.stop_price)
            self._quantity(extras.display)
            writer.time(extras.expire_time)
        else:
            writer.ready(b",,")

    def _refusal(self, index: int) -> None:
        refusal = rows.refusal(self.register.refusals, index)
        self._quantity(refusal.line or codes.NO_QUANTITY)
        self.writer.time(refusal.time)
        self._sender(refusal.account, refusal.id)
        self.writer.ready(self.reasons[refusal.reason])
        self.writer.ready(self.actions[refusal.action])

    def _sender(self, account: int, id: int) -> None:
        self.writer.ready(self.accounts[account])
        self.writer.id(self.register.ids, id, self.seeds[account])

    def _ticks(self, book: Book, ticks: int) -> None:
        if ticks == codes.FAR:
            self.writer.blank()
        else:
            self.writer.decimal(ticks * book.tick_digits, book.tick_places)

    def _quantity(self, quantity: int) -> None:
        if quantity > codes.UNFIT_QUANTITY:
            self.writer.whole(quantity)
        else:
            self.writer.blank()
