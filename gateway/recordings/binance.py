"""Reads Binance's futures and spot streams: depth, best prices, trades, and the snapshots that a collector adds."""

import re
from collections import deque
from collections.abc import Iterator

import msgspec
from msgspec import Raw

from engine import codes
from engine.errors import InputError
from gateway.recordings import kinds
from gateway.recordings.json_lines import JsonLines, nanoseconds, starts_with_json
from gateway.recordings.reader import Rows

MOST_KEPT = 2000  # updates that wait for a snapshot
BEST_LEVELS = re.compile(r"@depth\d")  # a stream that gives a few levels whole
NOTHING = Raw(b"")
USED = ("depthUpdate", "bookTicker", "trade", "aggTrade")


class Data(msgspec.Struct, gc=False):
    """Every kind of message, under Binance's own names. A letter's meaning depends on the kind."""

    stream: str = ""
    data: "Data | None" = None
    e: str = ""
    s: str = ""
    E: int = 0
    T: int = 0
    U: int = 0
    u: int = 0
    pu: int | None = None
    b: Raw = NOTHING
    a: Raw = NOTHING
    B: Raw = NOTHING
    A: Raw = NOTHING
    t: int = 0
    f: int = 0
    last: int = msgspec.field(default=0, name="l")
    p: Raw = NOTHING
    q: Raw = NOTHING
    m: bool | None = None
    X: str = "MARKET"
    snapshot_id: int | None = msgspec.field(default=None, name="lastUpdateId")
    bids: Raw = NOTHING
    asks: Raw = NOTHING


class Symbol:
    def __init__(self, series: int) -> None:
        self.series = series
        self.applied: int | None = None  # the last update id in the book; None while there is no book
        self.waiting: deque[Data] | None = deque(maxlen=MOST_KEPT)  # None once the book stands on a snapshot
        self.is_lost = False
        self.last_trade = 0


decode = msgspec.json.Decoder(Data).decode


class Binance(JsonLines):
    name = "Binance streams"
    symbols: dict[str, Symbol]
    lead: int | None = None  # of the exchange's clock over the collector's, for messages that have no time
    snapshots_held = 0

    @staticmethod
    def recognises(start: bytes) -> bool:
        return starts_with_json(start, rb'"e": ?"(depthUpdate|bookTicker|trade|aggTrade)"|"lastUpdateId"|@bookTicker"')

    def read(self) -> Iterator[Rows]:
        self.symbols, self.unsure, self.is_futures = {}, dict[str, None](), False
        yield from super().read()
        for symbol in self.unsure:
            self.notes[
                f"{self.path}: has no snapshot of {symbol}, so a level is known only once it has changed; "
                "the book is thinner than the real one"
            ] = None

    def parse(self, text: bytes, received: int) -> None:
        try:
            message = decode(text)
        except msgspec.ValidationError:
            other = msgspec.json.decode(text)
            other = other.get("data", other) if isinstance(other, dict) else None
            if isinstance(other, dict) and other.get("e") in USED:
                raise
            self.passed_over += 1
            return
        data = message.data or message
        kind = data.e
        if message.stream and kind in ("", "depthUpdate") and BEST_LEVELS.search(message.stream):
            data.e, data.s = "best levels", data.s or message.stream.partition("@")[0].upper()
        elif data.snapshot_id is not None:
            data.e, data.u = "snapshot", data.snapshot_id
            self.snapshots_held += 1
        elif not kind and data.u and data.s:
            data.e = "bookTicker"  # the spot market's has neither a kind nor a time
        elif kind not in USED:
            self.passed_over += 1
            return
        if data.s not in self.symbols and data.s:
            self.symbols[data.s] = Symbol(0)
        if data.pu is not None or kind == "bookTicker":
            self.is_futures = True
        if stamp := data.T or data.E:
            time = nanoseconds(stamp)
            if received:
                self.lead = time - nanoseconds(received)
                self.leads.append(self.lead)
        elif received:
            time = nanoseconds(received) + (self.lead or 0)
        elif self.held:
            time = self.held[-1][0]
        else:
            time = self.events.time
        self.held.append((time, data.u, self.line, data))

    def apply(self, data: Data) -> None:
        kind = data.e
        if kind == "snapshot":
            self.snapshots_held -= 1
            data.s = data.s or self._only_unbuilt()
        elif not data.s:
            raise InputError("names no symbol")
        symbol = self.symbols.get(data.s)
        if symbol is None or not self.events.time:
            self.left_out += 1
            return
        if not symbol.series:
            symbol.series = self.crypto_series("binance-futures" if self.is_futures else "binance", data.s)
        self.events.series = symbol.series
        if kind == "bookTicker":
            self._ticker(symbol, data)
        elif kind == "depthUpdate":
            self._update(symbol, data)
        elif kind == "snapshot":
            self._snapshot(symbol, data)
        elif kind != "best levels":
            self._trade(symbol, data)
        elif symbol.applied is None:
            self.events.mark(kinds.CLEAR, 0)
            self._levels(data.b or data.bids, data.a or data.asks, kinds.PARTIAL)
        else:
            self.passed_over += 1

    def _only_unbuilt(self) -> str:
        """A snapshot may name no symbol."""
        unbuilt = [name for name, each in self.symbols.items() if each.waiting is not None or len(self.symbols) == 1]
        if len(unbuilt) != 1:
            self.notes[f"{self.path}: a snapshot names no symbol, so it is left out; record a file for each"] = None
        return unbuilt[0] if len(unbuilt) == 1 else ""

    def _ticker(self, symbol: Symbol, data: Data) -> None:
        # With no time of its own, it cannot be lined up with the depth.
        if symbol.is_lost or (symbol.applied is not None and (data.u <= symbol.applied or not data.T)):
            return
        flags = kinds.PARTIAL if symbol.applied is None else 0 if symbol.waiting is None else kinds.UNSURE
        self.events.add_one(kinds.TOP, codes.BUY, bytes(data.b), bytes(data.B), flags)
        self.events.add_one(kinds.TOP, codes.SELL, bytes(data.a), bytes(data.A), flags)

    def _update(self, symbol: Symbol, data: Data) -> None:
        previous = data.U - 1 if data.pu is None else data.pu
        if symbol.applied is None and not symbol.is_lost and not self.snapshots_held:
            symbol.applied, self.unsure[data.s] = previous, None
        elif symbol.applied is not None and previous > symbol.applied:
            self.events.mark(kinds.GAP, kinds.LOST)
            symbol.applied, symbol.is_lost, symbol.waiting = None, True, deque(maxlen=MOST_KEPT)
        if symbol.waiting is not None:
            symbol.waiting.append(data)
        if symbol.applied is not None and data.u > symbol.applied:
            self._levels(data.b, data.a, 0 if symbol.waiting is None else kinds.UNSURE)
            symbol.applied = data.u

    def _snapshot(self, symbol: Symbol, data: Data) -> None:
        if symbol.waiting is None and data.u < (symbol.applied or 0):
            return  # the book is newer
        waiting, symbol.waiting, symbol.applied, symbol.is_lost = symbol.waiting or (), None, data.u, False
        self.unsure.pop(data.s, None)
        self.events.mark(kinds.CLEAR, 0)
        self._levels(data.bids, data.asks, kinds.SNAPSHOT)
        for update in waiting:
            self._update(symbol, update)

    def _levels(self, bids: Raw, asks: Raw, flags: int) -> None:
        self.events.add_levels(codes.BUY, bytes(bids), flags)
        self.events.add_levels(codes.SELL, bytes(asks), flags)

    def _trade(self, symbol: Symbol, data: Data) -> None:
        """An aggregate trade stands for a run of ids, which the stream of single trades may have given too."""
        first, last = (data.t, data.t) if data.e == "trade" else (data.f, data.last)
        if 0 < first <= symbol.last_trade:
            self.repeated_trades += 1
            return
        if data.e == "trade" and first > symbol.last_trade + 1 > 1:
            self.events.mark(kinds.GAP, 0)
        symbol.last_trade = last
        if data.X != "MARKET":  # such as the insurance fund's, made off the book
            self.left_out += 1
            return
        side = kinds.NO_SIDE if data.m is None else codes.BUY if data.m else codes.SELL
        self.events.add_one(kinds.TRADE, side, bytes(data.p), bytes(data.q), 0)
