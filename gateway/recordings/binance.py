"""Reads Binance's futures and spot streams: depth, best prices, trades, and the snapshots that a collector adds."""

from collections.abc import Iterator

from engine import codes
from gateway.recordings.binance_books import BinanceBooks
from gateway.recordings.json_lines import JsonLines, starts_with_json
from gateway.recordings.reader import Rows


class Binance(JsonLines):
    name = "Binance streams"
    books: BinanceBooks

    @staticmethod
    def recognises(start: bytes) -> bool:
        return starts_with_json(start, rb'"e": ?"(depthUpdate|bookTicker|trade|aggTrade)"|"lastUpdateId"|@bookTicker"')

    def place(self) -> int:
        return self.books.line

    def read(self) -> Iterator[Rows]:
        self.books = books = BinanceBooks(self)
        for text in self.whole_lines():
            books.add(text)
            yield self.events.take()
        books.release(codes.NEVER)
        yield self.events.take()
        self.records, self.early_receipts, self.longest_lead = books.records, books.early_receipts, books.longest_lead
        for symbol in books.symbols.values():
            self.note_sequence(symbol.series, symbol.starts_after, symbol.applied)
