"""Reads Bybit's archive: the order book as lines of JSON, and the trades as CSV."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
from msgspec import Raw

from engine import codes
from engine.errors import InputError
from gateway.reading.cell_kinds import EXACT_PRICE, SECONDS, SIZE, TEXT_ID, WHOLE
from gateway.reading.columns import Reading
from gateway.recordings import kinds
from gateway.recordings.json_lines import JsonLines, starts_with_json
from gateway.recordings.level_events import nanoseconds
from gateway.recordings.reader import FIRST_INSTANT, LAST_INSTANT, Rows, has_columns, one_of
from gateway.recordings.trade_tables import TRUTHS, CryptoTable

ORDER = itemgetter(0, 1)
LOST = -1  # in place of an update's number
RESTING_SIDES = {"BUY": codes.SELL, "SELL": codes.BUY}


class Envelope(msgspec.Struct):
    topic: str = ""
    type: str = ""
    ts: int = 0
    cts: int = 0
    data: Raw = Raw(b"null")


class Update(msgspec.Struct):
    s: str
    b: Raw
    a: Raw
    u: int


class Trade(msgspec.Struct):
    s: str
    T: int
    S: str
    p: Raw
    v: Raw
    BT: bool = False  # a block trade
    RPI: bool = False  # with an order that only retail customers can meet


decode_envelope, decode_update = msgspec.json.Decoder(Envelope).decode, msgspec.json.Decoder(Update).decode
decode_trades = msgspec.json.Decoder(list[Trade]).decode


class Bybit(JsonLines):
    name = "Bybit order book"
    line = 0

    @staticmethod
    def recognises(start: bytes) -> bool:
        return starts_with_json(start, rb'"topic": ?"(orderbook|publicTrade)\.')

    def place(self) -> int:
        return self.line

    def read(self) -> Iterator[Rows]:
        self.depths: dict[str, int] = {}  # by symbol, the most levels that any of its topics gives
        self.applied: dict[str, int] = {}  # the last update's number
        self.unsure: set[str] = set()  # the symbols that have had no snapshot
        self.held: list[tuple[int, int, int, Any]] = []  # a time, a turn at that time, a line and its content
        self.leads: list[int] = []
        for text in self.whole_lines():
            for line in text.split(b"\n")[:-1]:
                self.line += 1
                self._read_line(line.strip())
            if self.held:
                yield self._release(self.held[-1][0] - kinds.LONGEST_MESSAGE_LAG)
        yield self._release(codes.NEVER)
        for symbol, number in self.applied.items():
            self.note_sequence(self.crypto_series("bybit", symbol), -1, number)

    def _read_line(self, line: bytes) -> None:
        self.records += bool(line)
        received, _, content = line.partition(b" ")
        try:
            if received.isdigit():
                self._parse(content, int(received[:19]))
            elif line:
                self._parse(line, 0)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, OverflowError) as error:
            raise InputError(f"cannot be read ({error}); it was cut short or is damaged") from None

    def _parse(self, text: bytes, received: int) -> None:
        envelope = decode_envelope(text)
        kind, depth, *_ = [*envelope.topic.split("."), ""]
        if kind == "publicTrade":
            self.held += [(nanoseconds(trade.T), 0, self.line, trade) for trade in decode_trades(envelope.data)]
        elif kind == "orderbook" and depth.isdecimal() and len(depth) < 9:
            time, update = nanoseconds(envelope.cts or envelope.ts), decode_update(envelope.data)
            self.depths[update.s] = max(self.depths.get(update.s, 0), int(depth))
            self.held.append((time, 1, self.line, (update, int(depth), envelope.type == "snapshot" or update.u == 1)))
            self.leads += [time - nanoseconds(received)] if received else []
        else:
            self.passed_over += 1

    def _release(self, before: int) -> Rows:
        self.note_leads(np.array(self.leads, np.int64))
        self.leads.clear()
        self.held.sort(key=ORDER)
        count = max(bisect_left(self.held, (before, 0), key=ORDER), len(self.held) - kinds.MOST_MESSAGES_HELD)
        last_line = self.line
        for time, _, line, content in self.held[:count]:
            self.events.time, self.events.place, self.line = max(self.events.time, time), line, line
            if isinstance(content, Trade):
                self._trade(content)
            else:
                self._update(*content)
        del self.held[:count]
        self.line = last_line
        return self.events.take()

    def _trade(self, trade: Trade) -> None:
        if trade.BT or trade.RPI:
            self.left_out += 1
        else:
            self.events.series = self.crypto_series("bybit", trade.s)
            side = RESTING_SIDES.get(trade.S.upper(), kinds.NO_SIDE)
            self.events.add_one(kinds.TRADE, side, b",".join([trade.p, trade.v]), 0, len(trade.p), 0)

    def _update(self, update: Update, depth: int, is_snapshot: bool) -> None:
        events, applied = self.events, self.applied.get(update.s)
        if depth < self.depths[update.s] or (update.u == applied and not is_snapshot):
            self.passed_over += 1
            return
        events.series = self.crypto_series("bybit", update.s)
        if is_snapshot:
            events.mark(kinds.CLEAR, 0)
            self.unsure.discard(update.s)
        elif applied is None:  # a collector starts each day's file in the middle of the stream
            self.note_sequence(events.series, update.u - 1, -1)
            self.unsure.add(update.s)
        elif update.u - 1 != applied:
            if applied != LOST:
                events.mark(kinds.GAP, kinds.LOST)
            self.applied[update.s], self.left_out = LOST, self.left_out + 1
            return
        self.applied[update.s] = update.u
        # The archive's depths lie far beyond where a strategy quotes.
        unshown = kinds.UNSURE if update.s in self.unsure else kinds.PARTIAL if depth < 200 else 0
        events.add_levels(codes.BUY, bytes(update.b), 0, unshown | kinds.SNAPSHOT * is_snapshot)
        events.add_levels(codes.SELL, bytes(update.a), 0, unshown | kinds.SNAPSHOT * is_snapshot)


class BybitTrades(CryptoTable):
    name = "Bybit trades CSV"

    @staticmethod
    def recognises(start: bytes) -> bool:
        is_spot = has_columns(start, "id", "timestamp", "price", "volume", "side") and not has_columns(start, "account")
        return has_columns(start, "tickDirection", "trdMatchID") or is_spot

    def read(self) -> Iterator[Rows]:
        is_spot = not self.has_columns("trdMatchID")
        size, id = ("volume", "id") if is_spot else ("size", "trdmatchid")
        wanted: dict[str, Reading] = {"timestamp": WHOLE} if is_spot else {"timestamp": SECONDS, "symbol": self.symbol}
        wanted |= {"side": one_of("side", RESTING_SIDES), size: SIZE, "price": EXACT_PRICE, id: TEXT_ID}
        venue, named = self.symbol("bybit"), self._named_symbol() if is_spot else 0
        for rows in oldest_first(self.table(wanted | {"?rpi": one_of("rpi", TRUTHS | {"": 0})})):
            rows["timestamp"] = (
                rows["timestamp"].clip(-1, LAST_INSTANT // 10**6 + 1) * 10**6 if is_spot else rows["timestamp"]
            )
            self.check_range(rows, "timestamp", FIRST_INSTANT, LAST_INSTANT)
            self.check_order(rows, rows["timestamp"])
            self.left_out += int(rows["rpi"].sum())
            rows = rows[rows["rpi"] == 0]
            series = self.series_by_row(
                np.full(len(rows), named) if is_spot else rows["symbol"], np.full(len(rows), venue)
            )
            yield self.trades(rows, rows["timestamp"], series, size, id)

    def _named_symbol(self) -> int:
        if not (found := re.match(r"([A-Z0-9]+?)[-_]?\d{4}-\d\d", self.path.name)):
            raise InputError("a file of Bybit's spot trades must keep its name, such as BTCUSDT_2025-05-19.csv")
        return self.symbol(found[1])


def oldest_first(batches: Iterator[Rows]) -> Iterator[Rows]:
    """The archive's older files run backwards, and such a file is held whole."""
    for first in batches:
        if first["timestamp"][0] > first["timestamp"][-1]:
            yield from (rows[::-1].copy() for rows in reversed([first, *batches]))
        else:
            yield from chain([first], batches)
