"""Reads Bybit's archive: the order book as lines of JSON, and the trades as CSV."""

from collections.abc import Iterator

import msgspec
import numpy as np
from msgspec import Raw

from engine import codes
from gateway.reading.cell_kinds import BILLIONTHS, SECONDS, SIZE, TEXT_ID
from gateway.reading.columns import Reading
from gateway.reading.headings import has_header
from gateway.recordings import kinds
from gateway.recordings.json_lines import JsonLines, nanoseconds, starts_with_json
from gateway.recordings.reader import FIRST_INSTANT, LAST_INSTANT, Rows, one_of
from gateway.recordings.trade_tables import CryptoTable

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


decode_envelope, decode_update = msgspec.json.Decoder(Envelope).decode, msgspec.json.Decoder(Update).decode
decode_trades = msgspec.json.Decoder(list[Trade]).decode


class Bybit(JsonLines):
    name = "Bybit order book"

    @staticmethod
    def recognises(start: bytes) -> bool:
        return starts_with_json(start, rb'"topic": ?"(orderbook|publicTrade)\.')

    def read(self) -> Iterator[Rows]:
        self.depths: dict[str, int] = {}  # by symbol, the most levels that any of its topics gives
        self.applied: dict[str, int] = {}  # the last update's number, while the book is known
        yield from super().read()

    def parse(self, text: bytes, received: int) -> None:
        envelope = decode_envelope(text)
        kind, _, rest = envelope.topic.partition(".")
        if kind == "publicTrade":
            self.held += [(nanoseconds(trade.T), 0, self.line, trade) for trade in decode_trades(envelope.data)]
        elif kind == "orderbook" and (depth := rest.partition(".")[0]).isdecimal() and len(depth) < 9:
            time, update = nanoseconds(envelope.cts or envelope.ts), decode_update(envelope.data)
            self.depths[update.s] = max(self.depths.get(update.s, 0), int(depth))
            self.held.append((time, 1, self.line, (update, int(depth), envelope.type == "snapshot" or update.u == 1)))
            self.leads += [time - nanoseconds(received)] if received else []
        else:
            self.passed_over += 1

    def apply(self, content: Trade | tuple[Update, int, bool]) -> None:
        if not isinstance(content, Trade):
            self._update(*content)
        elif content.BT:
            self.left_out += 1
        else:
            self.events.series = self.crypto_series("bybit", content.s)
            side = RESTING_SIDES.get(content.S.upper(), kinds.NO_SIDE)
            self.events.add_one(kinds.TRADE, side, bytes(content.p), bytes(content.v), 0)

    def _update(self, update: Update, depth: int, is_snapshot: bool) -> None:
        events = self.events
        if depth < self.depths[update.s] or (update.u == self.applied.get(update.s) and not is_snapshot):
            self.passed_over += 1
            return
        events.series = self.crypto_series("bybit", update.s)
        if is_snapshot:
            events.mark(kinds.CLEAR, 0)
        elif update.u - 1 != self.applied.get(update.s):
            if self.applied.pop(update.s, None) is not None:
                events.mark(kinds.GAP, kinds.LOST)
            self.left_out += 1
            return
        self.applied[update.s] = update.u
        # The archive's depths lie far beyond where a strategy quotes.
        flags = kinds.SNAPSHOT * is_snapshot | kinds.PARTIAL * (depth < 200)
        events.add_levels(codes.BUY, bytes(update.b), flags)
        events.add_levels(codes.SELL, bytes(update.a), flags)


class BybitTrades(CryptoTable):
    name = "Bybit trades CSV"

    @staticmethod
    def recognises(start: bytes) -> bool:
        return has_header(start, ("tickDirection", "trdMatchID"), 2)

    def read(self) -> Iterator[Rows]:
        wanted: dict[str, Reading] = {
            "timestamp": SECONDS,
            "symbol": self.symbol,
            "side": one_of("side", RESTING_SIDES),
        }
        for rows in self.table(wanted | {"size": SIZE, "price": BILLIONTHS, "trdmatchid": TEXT_ID}):
            self.check_range(rows, "timestamp", FIRST_INSTANT, LAST_INSTANT)
            self.check_order(rows, rows["timestamp"])
            series = self.series_by_row(rows["symbol"], np.full(len(rows), self.symbol("bybit")))
            yield self.trades(rows, rows["timestamp"], series, "size", "trdmatchid")
