"""Puts a Binance stream's messages in the exchange's order, and follows each symbol's sequence of updates."""

from __future__ import annotations

from collections import deque
from typing import Any

from engine import codes
from engine.errors import InputError
from gateway.recordings import binance_codes, kinds
from gateway.recordings.binance_messages import LineScanner, StreamMessage
from gateway.recordings.level_events import LevelEvents, nanoseconds

MOST_KEPT = 2000  # updates that wait for a snapshot
NO_BOOK = -1


class Symbol:
    def __init__(self) -> None:
        self.series = 0
        self.has_depth = False  # whether an update has come, applied or not
        self.applied = NO_BOOK  # the last update id in the book
        self.starts_after = NO_BOOK  # the id before its first update, if no snapshot has come
        self.waiting: deque[StreamMessage] | None = deque(maxlen=MOST_KEPT)  # None once the book stands on a snapshot
        self.is_lost = self.has_single_trades = False
        self.last_trade = 0


class BinanceBooks:
    def __init__(self, reader: Any) -> None:
        """`reader` names the series, and keeps the counts."""
        self.reader = reader
        self.events: LevelEvents = reader.events
        self.scanner = LineScanner()
        self.symbols: dict[bytes, Symbol] = {}
        self.held: list[StreamMessage] = []
        self.line = self.records = self.early_receipts = self.longest_lead = 0
        self.lead = 0  # of the exchange's clock over the collector's, for messages that have no time
        self.last_time = self.snapshots_held = 0
        self.is_futures = False

    def add(self, text: bytes) -> None:
        """Takes in whole lines, and gives out the messages that nothing later can go before."""
        self.scanner.text, self.scanner.at = text, 0
        while self.scanner.at < len(text):
            self.line = self.scanner.line + 1
            if self.scanner.scan_line():
                self.records += 1
                message = self.scanner.message()
                if message is None:
                    self.reader.passed_over += 1
                else:
                    self._hold(message)
        self.release(self.last_time - kinds.LONGEST_MESSAGE_LAG)

    def release(self, before: int) -> None:
        self.held.sort()
        count, line = 0, self.line
        for message in self.held:
            if message.time >= before and len(self.held) - count <= kinds.MOST_MESSAGES_HELD:
                break
            self.events.time = max(self.events.time, message.time)
            self.line = self.events.place = message.line
            self._apply(message)
            count += 1
        del self.held[:count]
        self.line = line

    def _hold(self, message: StreamMessage) -> None:
        received = nanoseconds(self.scanner.received) if self.scanner.received else 0
        if message.has_time:
            message.time = nanoseconds(message.time)
            self.lead = message.time - received if received else 0
            self.early_receipts, self.longest_lead = (
                self.early_receipts + (self.lead > 0),
                max(self.longest_lead, self.lead),
            )
        else:
            message.time = received + self.lead if received else self.last_time
        # A day's file is cut by time of receipt, and its first lines must not make a day of their own.
        message.time = max(message.time, received - received % kinds.DAY)
        self.last_time, self.is_futures = message.time, self.is_futures or message.is_futures
        self.snapshots_held += message.kind == binance_codes.SNAPSHOT
        if message.symbol:
            symbol = self.symbols.get(message.symbol)
            if symbol is None:
                symbol = self.symbols[message.symbol] = Symbol()
            symbol.has_single_trades |= message.kind == binance_codes.TRADE
            symbol.has_depth |= message.kind == binance_codes.UPDATE
        elif message.kind != binance_codes.SNAPSHOT:
            raise InputError("names no symbol")
        self.held.append(message)

    def _apply(self, message: StreamMessage) -> None:
        if message.kind == binance_codes.SNAPSHOT:
            self.snapshots_held -= 1
            message.symbol = message.symbol or self._only_unbuilt()
        symbol = self.symbols.get(message.symbol)
        if symbol is None or self.events.time <= 0:
            self.reader.left_out += 1
        else:
            if not symbol.series:
                venue = "binance-futures" if self.is_futures else "binance"
                symbol.series = self.reader.crypto_series(venue, message.symbol.decode("utf-8", "replace"))
            self.events.series = symbol.series
            self._apply_to(symbol, message)

    def _apply_to(self, symbol: Symbol, message: StreamMessage) -> None:
        if message.kind == binance_codes.TICKER:
            self._ticker(symbol, message)
        elif message.kind == binance_codes.UPDATE:
            self._update(symbol, message)
        elif message.kind == binance_codes.SNAPSHOT:
            self._snapshot(symbol, message)
        elif message.kind != binance_codes.BEST_LEVELS:
            self._trade(symbol, message)
        elif symbol.has_depth:
            self.reader.passed_over += 1
        else:
            self.events.mark(kinds.CLEAR, 0)
            self._levels(message, kinds.PARTIAL)

    def _only_unbuilt(self) -> bytes:
        """A snapshot may name no symbol."""
        unbuilt = []
        for name, symbol in self.symbols.items():
            if symbol.waiting is not None or len(self.symbols) == 1:
                unbuilt.append(name)
        if len(unbuilt) != 1:
            self.reader.warn("a snapshot names no symbol, so it is left out; record a file for each symbol")
        return unbuilt[0] if len(unbuilt) == 1 else b""

    def _ticker(self, symbol: Symbol, message: StreamMessage) -> None:
        # One with no time of its own cannot be lined up with the depth.
        is_stale = symbol.applied != NO_BOOK and (message.last_id <= symbol.applied or not message.has_time)
        if not symbol.is_lost and not is_stale:
            flags = 0 if symbol.waiting is None else kinds.UNSURE if symbol.has_depth else kinds.PARTIAL
            self.events.add_one(kinds.TOP, codes.BUY, message.text, message.bid, message.bid_size, flags)
            self.events.add_one(kinds.TOP, codes.SELL, message.text, message.ask, message.ask_size, flags)

    def _update(self, symbol: Symbol, message: StreamMessage) -> None:
        if symbol.applied == NO_BOOK and not symbol.is_lost and not self.snapshots_held:
            symbol.applied = symbol.starts_after = max(message.first_id, 0)
        elif symbol.applied != NO_BOOK and message.first_id > symbol.applied:
            self.events.mark(kinds.GAP, kinds.LOST)
            symbol.applied, symbol.is_lost, symbol.waiting = NO_BOOK, True, deque(maxlen=MOST_KEPT)
        if symbol.waiting is not None:
            symbol.waiting.append(message.alone())
        if symbol.applied != NO_BOOK and message.last_id > symbol.applied:
            self._levels(message, 0 if symbol.waiting is None else kinds.UNSURE)
            symbol.applied = message.last_id

    def _snapshot(self, symbol: Symbol, message: StreamMessage) -> None:
        if symbol.waiting is not None or message.last_id >= symbol.applied:  # or else the book is newer
            waiting, symbol.waiting, symbol.applied, symbol.is_lost = symbol.waiting or (), None, message.last_id, False
            self.events.mark(kinds.CLEAR, 0)
            self._levels(message, kinds.SNAPSHOT)
            for update in waiting:
                self._update(symbol, update)

    def _levels(self, message: StreamMessage, flags: int) -> None:
        self.events.add_levels(codes.BUY, message.text, message.bid, flags)
        self.events.add_levels(codes.SELL, message.text, message.ask, flags)

    def _trade(self, symbol: Symbol, message: StreamMessage) -> None:
        """The streams of single and of aggregate trades may both give a trade."""
        is_aggregate = message.kind == binance_codes.AGGREGATE
        if (is_aggregate and symbol.has_single_trades) or 0 < message.first_id <= symbol.last_trade:
            self.reader.repeated_trades += 1
        else:
            if not is_aggregate and message.first_id > symbol.last_trade + 1 > 1:
                self.events.mark(kinds.GAP, 0)
            symbol.last_trade, side = message.last_id, kinds.NO_SIDE if message.side < 0 else message.side
            if message.is_on_book:
                self.events.add_one(kinds.TRADE, side, message.text, message.bid, message.bid_size, 0)
            else:  # such as the insurance fund's
                self.reader.left_out += 1
