"""Reads Databento's binary encoding: a header with the symbols, and then records of a fixed size."""

import struct
from collections.abc import Iterator
from datetime import date
from itertools import chain

import numpy as np

from engine import limits
from engine.errors import InputError
from gateway.recordings.databento import RECORD, Databento
from gateway.recordings.definitions import from_record
from gateway.recordings.mbo_codes import MBO
from gateway.recordings.publishers import home_of
from gateway.recordings.reader import Rows

DEFINITION, SYMBOL_MAPPING = 19, 22  # types of record
LIVE_CAPTURE = 0xFFFF  # in place of a schema, for a mixture
Symbols = dict[int, list[tuple[int, int, str]]]  # by instrument id: the first day, the day after the last, the symbol


class Dbn(Databento):
    name = "Databento DBN"
    unit = "byte"
    offset = version = 0
    symbols: Symbols
    schemas: tuple[int, ...] = (0, 9, LIVE_CAPTURE)  # MBO and definitions
    record_type, layout = MBO, RECORD

    @staticmethod
    def recognises(start: bytes) -> bool:
        return start.startswith(b"DBN") and start[3:4] < b" "

    def place(self) -> int:
        return self.offset

    def batches_of_records(self) -> Iterator[tuple[Rows, Rows]]:
        pieces, data = self.stream.pieces(), b""
        while len(data) < 8 or len(data) < 8 + int.from_bytes(data[4:8], "little"):
            piece = next(pieces, b"")
            if not piece or len(data) > limits.MAX_DBN_HEADER_BYTES:
                raise InputError("the file ends within its header; it was cut short or is damaged")
            data += piece
        self.offset = 8 + int.from_bytes(data[4:8], "little")
        symbols = self.symbols = read_symbols(data[: self.offset])
        if schema_of(data) not in self.schemas:
            raise InputError("its schema is none of mbo, mbp-1, mbp-10, tbbo, trades and definition")
        self.version, rest = data[3], bytearray()
        for piece in chain([data[self.offset :]], pieces):
            rest = rest + piece  # the records that were given out still lie in the old one
            while (split := self._split(rest, symbols))[2]:
                records, places, used = split
                self.records += len(records)
                unparsed = np.dtype((np.void, self.layout.itemsize))  # which NumPy copies whole, not field by field
                yield np.ascontiguousarray(records.view(unparsed)).view(self.layout), places
                self.offset, rest = self.offset + used, rest[used:]
        if rest:
            raise InputError("the file ends in the middle of a record; it was cut short")

    def instrument_series(self, instrument: int, days_since_1970: int) -> int:
        return self.series_of(symbol_of(self.symbols, instrument, days_since_1970), instrument)

    def _split(self, data: bytearray, symbols: Symbols) -> tuple[Rows, Rows, int]:
        """Whole records up to any that renames an instrument, their places in the file, and the bytes dealt with."""
        size = max(data[0] * 4 if data else 0, self.layout.itemsize)
        count = len(data) // size
        records: Rows = np.ndarray(count, self.layout, data, strides=(size,))
        heads: Rows = np.ndarray(count, "<u2", data, strides=(size,))  # each one's length and type
        if count and (heads == size // 4 | self.record_type << 8).all():
            return records, np.arange(self.offset, self.offset + count * size, size), count * size
        starts: list[int] = []
        at = 0  # a live capture has other kinds of record among them
        while at + 2 <= len(data) and at + data[at] * 4 <= len(data):
            if data[at] * 4 < (self.layout.itemsize if data[at + 1] == self.record_type else 16):
                raise self.fault(self.offset + at, f"a record claims to be {data[at] * 4} bytes long; it is damaged")
            if data[at + 1] == self.record_type:
                starts.append(at)
            elif data[at + 1] == SYMBOL_MAPPING and starts:
                break
            else:
                self._take_other(bytes(data[at : at + data[at] * 4]), symbols)
            at += data[at] * 4
        kept = bytearray().join([data[start : start + self.layout.itemsize] for start in starts])
        return np.frombuffer(kept, self.layout), self.offset + np.array(starts, np.int64), at

    def _take_other(self, record: bytes, symbols: Symbols) -> None:
        self.records += 1
        if record[1] == SYMBOL_MAPPING:
            name = record[38:60] if len(record) < 176 else record[89:160]  # version 1's is the shorter
            if text := name.partition(b"\0")[0].decode(errors="replace"):
                symbols[int.from_bytes(record[4:8], "little")] = [(0, 0, text)]
        elif record[1] == DEFINITION:
            self.home = home_of(int.from_bytes(record[2:4], "little")) if len(self.series) == 1 else self.home
            self.define(from_record(record, self.version))
        else:
            self.passed_over += 1


def schema_of(start: bytes) -> int:
    return int.from_bytes(start[24:26], "little")


def read_symbols(header: bytes) -> Symbols:
    version = header[3]
    if not 1 <= version <= 3:
        raise InputError(f"this is DBN version {version}, and pitsim reads versions 1 to 3")
    symbols: Symbols = {}
    try:
        width = 22 if version == 1 else struct.unpack_from("<H", header, 53)[0]
        at = 112
        for _ in ("requested", "partial", "not found"):
            at += 4 + width * struct.unpack_from("<I", header, at)[0]
        [mappings], at = struct.unpack_from("<I", header, at), at + 4
        for _ in range(mappings):
            given, intervals = struct.unpack_from(f"<{width}sI", header, at)
            at += width + 4
            for _ in range(intervals):
                first, end, found = struct.unpack_from(f"<II{width}s", header, at)
                at += width + 8
                name, id = (text.partition(b"\0")[0].decode(errors="replace") for text in (given, found))
                name, id = (name, id) if id.isdecimal() else (id, name)
                if name and id.isdecimal():
                    symbols.setdefault(int(id[:20]), []).append((first, end, name))
    except struct.error:
        raise InputError("its header is damaged") from None
    return symbols


def symbol_of(symbols: Symbols, instrument: int, days_since_1970: int) -> str:
    """Some exchanges give an id to another instrument the next day."""
    day = int(f"{date.fromordinal(date(1970, 1, 1).toordinal() + days_since_1970):%Y%m%d}")
    known = symbols.get(instrument, [(0, 0, str(instrument))])
    return next((name for first, end, name in known if first <= day < end), known[-1][2])
