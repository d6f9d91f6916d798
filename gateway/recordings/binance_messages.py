"""Finds the fields in the lines of a Binance stream, with no object for a value.

A JSON library spends most of a backtest's time here, on making strings of millions of prices.
"""

from __future__ import annotations

from engine import bits
from engine.errors import InputError
from gateway.recordings import binance_codes

LONG_KEYS = {b"pu": binance_codes.PREVIOUS, b"stream": binance_codes.STREAM, b"data": binance_codes.DATA}
LONG_KEYS |= {b"lastUpdateId": binance_codes.SNAPSHOT_ID, b"bids": binance_codes.BIDS, b"asks": binance_codes.ASKS}


class StreamMessage:
    """A message of a kind that we use. A price, a size or a list of levels is given by where it starts in `text`."""

    text: bytes
    symbol: bytes
    kind: int
    line: int
    time: int  # at the exchange; 0 until one is known
    has_time: bool  # of its own
    is_futures: bool
    is_on_book: bool
    side: int  # of a trade's resting order, or -1
    first_id: int  # of a trade; for an update, the id of the one before it
    last_id: int
    turn: int  # among those of its time
    bid: int  # or a trade's price
    bid_size: int
    ask: int
    ask_size: int

    def __lt__(self, other: object) -> bool:
        return self.precedes(other)  # type: ignore[arg-type]

    def precedes(self, other: StreamMessage) -> bool:
        return self.time < other.time or (self.time == other.time and self.turn < other.turn)

    def alone(self) -> StreamMessage:
        """An update that is kept for long must not keep the lines around it."""
        start = min(self.bid, self.ask)
        self.text = self.text[start : self.text.find(b"\n", start) + 1]
        self.bid, self.ask = self.bid - start, self.ask - start
        return self


class LineScanner:
    """Binance's keys are mostly single letters, so a key's field is its letter's code."""

    def __init__(self) -> None:
        self.text = b""
        self.at = self.line = 0
        self.received = 0  # as the line gives it, or 0
        self.starts, self.ends, self.found_in = [0] * 128, [0] * 128, [0] * 128  # the last is a line's number

    def scan_line(self) -> bool:
        """Returns whether the line holds anything. `text` must end with a line's end."""
        self.line, self.received = self.line + 1, 0
        while ord("0") <= bits.byte(self.text, self.at) <= ord("9") and self.received < binance_codes.LARGEST_TENTH:
            self.received, self.at = 10 * self.received + bits.byte(self.text, self.at) - ord("0"), self.at + 1
        depth, has_object = 0, False
        while bits.byte(self.text, self.at) != ord("\n"):
            letter = bits.byte(self.text, self.at)
            if letter == ord('"') and depth:
                self._scan_field(depth)
                continue
            if letter > ord(" ") and not (letter == ord("{") or (depth and letter in b",}")):
                raise InputError("is no message of a Binance stream; the file is damaged")
            depth += (letter == ord("{")) - (letter == ord("}"))
            has_object, self.at = has_object or depth > 0, self.at + 1
        if depth or (self.received and not has_object):
            raise InputError("ends within a message; it was cut short")
        self.at += 1
        return has_object

    def message(self) -> StreamMessage | None:
        """That of the line just scanned, or None if it says nothing of the book or of trades."""
        kind = self._kind()
        if not kind:
            return None
        message = StreamMessage.__new__(StreamMessage)
        message.text, message.line, message.kind, message.symbol = self.text, self.line, kind, self._word(ord("s"))
        message.time = self._whole(ord("T")) or self._whole(ord("E"))
        message.has_time, message.is_on_book, message.side = message.time != 0, True, -1
        message.is_futures = self._has(binance_codes.PREVIOUS) or self._has(ord("X"))
        message.turn = message.last_id = message.first_id = 0
        if kind == binance_codes.TRADE or kind == binance_codes.AGGREGATE:
            self._read_trade(message)
        elif kind == binance_codes.TICKER:
            message.turn = message.last_id = self._whole(ord("u"))
            message.bid, message.bid_size = self._start(ord("b")), self._start(ord("B"))
            message.ask, message.ask_size = self._start(ord("a")), self._start(ord("A"))
            message.is_futures = message.has_time
        elif self._has(binance_codes.BIDS):
            message.turn = message.last_id = self._whole(binance_codes.SNAPSHOT_ID)
            message.bid, message.ask = self._start(binance_codes.BIDS), self._start(binance_codes.ASKS)
            message.symbol = message.symbol or self._word(binance_codes.STREAM).partition(b"@")[0].upper()
        else:
            message.turn = message.last_id = self._whole(ord("u"))
            message.first_id = self._whole(binance_codes.PREVIOUS) if message.is_futures else self._whole(ord("U")) - 1
            message.bid, message.ask = self._start(ord("b")), self._start(ord("a"))
        return message

    def _kind(self) -> int:
        if self._is(ord("e"), b'"bookTicker"'):
            return binance_codes.TICKER
        if self._is(ord("e"), b'"trade"'):
            return binance_codes.TRADE
        if self._is(ord("e"), b'"aggTrade"'):
            return binance_codes.AGGREGATE
        if self._is(ord("e"), b'"depthUpdate"') or self._has(binance_codes.SNAPSHOT_ID):
            topic = self._word(binance_codes.STREAM).partition(b"@")[2]
            if topic.startswith(b"rpi"):  # a book of its own, for retail orders alone
                return 0
            if topic.startswith(b"depth") and topic[5:6].isdigit():
                return binance_codes.BEST_LEVELS
            return binance_codes.SNAPSHOT if self._has(binance_codes.SNAPSHOT_ID) else binance_codes.UPDATE
        # The spot market's ticker has neither a kind nor a time.
        return binance_codes.TICKER if not self._has(ord("e")) and self._has(ord("u")) and self._has(ord("B")) else 0

    def _read_trade(self, message: StreamMessage) -> None:
        """An aggregate trade stands for a run of ids."""
        is_single = message.kind == binance_codes.TRADE
        message.first_id = self._whole(ord("t") if is_single else ord("f"))
        message.last_id = message.first_id if is_single else self._whole(ord("l"))
        message.bid, message.bid_size = self._start(ord("p")), self._start(ord("q"))
        message.side = 0 if self._is(ord("m"), b"true") else 1 if self._is(ord("m"), b"false") else -1
        message.is_futures |= not is_single and not self._has(ord("M"))
        message.is_on_book = not self._has(ord("X")) or self._is(ord("X"), b'"MARKET"')

    def _scan_field(self, depth: int) -> None:
        key = self.at + 1
        self._pass_string()
        field = bits.byte(self.text, key) & 127 if self.at - key == 2 else self._long_key(key, self.at - 1)
        while bits.byte(self.text, self.at) in b": \t":
            self.at += 1
        if field == binance_codes.DATA and depth == 1 and bits.byte(self.text, self.at) == ord("{"):
            field = 0  # its fields are taken as the line's own
        else:
            self.starts[field], self.found_in[field] = self.at, self.line
            self._pass_value()
            self.ends[field] = self.at

    def _long_key(self, start: int, end: int) -> int:
        key: bytes = bits.piece(self.text, start, end)
        return LONG_KEYS.get(key, 0)

    def _pass_string(self) -> None:
        text, at = self.text, self.at + 1
        while bits.byte(text, at) != ord('"'):
            at += bits.byte(text, at) == ord("\\")
            if bits.byte(text, at) == ord("\n"):
                raise InputError("ends within a message; it was cut short")
            at += 1
        self.at = at + 1

    def _pass_value(self) -> None:
        if bits.byte(self.text, self.at) == ord('"'):
            self._pass_string()
        else:  # no text within a list or an object of Binance's holds a bracket
            text, at, depth = self.text, self.at, 0
            while bits.byte(text, at) != ord("\n") and (depth or bits.byte(text, at) not in b",} \r"):
                bracket = bits.byte(text, at) | 0x20  # which makes a square one curly
                depth, at = depth + (bracket == ord("{")) - (bracket == ord("}")), at + 1
            self.at = at

    def _has(self, field: int) -> bool:
        return self.found_in[field] == self.line

    def _is(self, field: int, value: bytes) -> bool:
        if not self._has(field) or self.ends[field] - self.starts[field] != len(value):
            return False
        same = 0
        while same < len(value) and bits.byte(self.text, self.starts[field] + same) == bits.byte(value, same):
            same += 1
        return same == len(value)

    def _start(self, field: int) -> int:
        if not self._has(field):
            raise InputError("lacks a price, a size or a side of the book")
        return self.starts[field]

    def _word(self, field: int) -> bytes:
        is_text = self._has(field) and self.ends[field] - self.starts[field] >= 2
        return bits.piece(self.text, self.starts[field] + 1, self.ends[field] - 1) if is_text else b""

    def _whole(self, field: int) -> int:
        """0 if the line lacks it."""
        whole = 0
        for at in range(self.starts[field], self.ends[field] if self._has(field) else 0):
            if not ord("0") <= bits.byte(self.text, at) <= ord("9") or whole >= binance_codes.LARGEST_TENTH:
                raise InputError("has a time or an id that is no whole number")
            whole = 10 * whole + bits.byte(self.text, at) - ord("0")
        return whole
