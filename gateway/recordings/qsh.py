"""Reads QScalp history files that hold Moscow Exchange order logs."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from engine import codes, limits, values
from engine.errors import InputError, shown
from gateway.reading.streams import QSH_SIGNATURE
from gateway.recordings import kinds
from gateway.recordings.order_log import OrderLog, pair_fills
from gateway.recordings.qsh_frames import Frames, Instrument
from gateway.recordings.reader import (
    BATCH,
    BILLION,
    FIRST_INSTANT,
    LAST_INSTANT,
    Mask,
    Reader,
    Rows,
    instants,
    new_events,
)

QUOTES, DEALS, ORDER_LOG = 0x10, 0x20, 0x70  # kinds of stream
EPOCH = (datetime(1970, 1, 1) - datetime.min) // timedelta(milliseconds=1)  # QSH counts from the year 1

REPLICATION, FLOW_START, ADD, FILL, SELL = 0x0001, 0x0002, 0x0004, 0x0008, 0x0020
IMMEDIATE, OFF_BOOK, FILL_OR_KILL, SELF_TRADE = 0x0100, 0x0200, 0x0800, 0x8000


class QshStream(NamedTuple):
    kind: int
    ticker: str
    board: str
    tick: Decimal


def read_header(frames: Frames) -> list[QshStream]:
    frames.take(len(QSH_SIGNATURE))
    if (version := frames.byte()) != 4:
        raise InputError(f"this is QSH version {version}, and pitsim reads version 4")
    frames.text()  # the name of the program that wrote the file
    frames.text()  # a comment
    frames.received = int.from_bytes(frames.take(8), "little") // 10_000  # when the recording began
    streams = []
    for _ in range(frames.byte()):
        if (kind := frames.byte()) not in (QUOTES, DEALS, ORDER_LOG):
            raise InputError(f"a stream is of kind {kind:#04x}; give an OrdLog file, or Quotes and Deals files")
        instrument = frames.text()
        parts = instrument.split(":")
        if len(parts) != 5:
            raise InputError(f"the instrument {shown(instrument)} is not connector:ticker:code:id:step")
        tick = values.keyed("price step", values.positive, parts[4].replace(",", "."))
        if tick >= BILLION:
            raise InputError(f"the price step {tick} is too large")
        streams.append(QshStream(kind, parts[1], parts[2], tick))
    if not streams:
        raise InputError("the file holds no stream")
    return streams


def open_streams(reader: Reader, frames: Frames, streams: list[QshStream]) -> list[tuple[int, int]]:
    """Each stream's series, and its tick in billionths."""
    for stream in streams:
        reader.ticks[reader.series[reader.index(stream.ticker)]] = stream.tick
        frames.instruments.append(Instrument(stream.kind == DEALS))
    return [(reader.index(stream.ticker), int(stream.tick.scaleb(9))) for stream in streams]


class Qsh(OrderLog):
    name = "QSH"
    unit = "byte"
    frames: Frames

    @staticmethod
    def recognises(start: bytes) -> bool:
        return start.startswith(QSH_SIGNATURE)

    def place(self) -> int:
        return self.frames.offset()

    def read(self) -> Iterator[Rows]:
        self.frames = Frames(self.stream.pieces())
        streams = read_header(self.frames)
        if any(stream.kind != ORDER_LOG for stream in streams):
            kinds_held = " and ".join(sorted({f"{stream.kind:#04x}" for stream in streams}))
            raise InputError(f"its streams are of kind {kinds_held}; give an OrdLog file, or Quotes and Deals files")
        series, ticks = np.array(open_streams(self, self.frames, streams)).T
        for records in self.transactions(self._records(ticks), "time"):
            yield self._interpret(records, series[records["stream"]], ticks[records["stream"]])

    def _records(self, ticks: Rows) -> Iterator[Rows]:
        while len(records := self.frames.records(BATCH)):
            self.records += len(records)
            counts = ~has(records, REPLICATION | OFF_BOOK)
            highest = min(limits.MAX_TICKS, (limits.MAX_DIGITS - 1) // int(ticks.max()))
            self.check_range(records, "flags", 1, 0xFFFF)  # no record is blank, but a zeroed stretch of disk reads so
            self.check_range(records, "time", EPOCH + FIRST_INSTANT // 10**6, EPOCH + LAST_INSTANT // 10**6)
            self.check_range(records, "id", 0, kinds.LARGEST_ID, counts)
            self.check_range(records, "price", -highest, highest, counts)
            self.check_range(records, "deal_price", -highest, highest, counts & has(records, FILL))
            self.check_range(records, "quantity", 1, limits.MAX_QUANTITY, counts & has(records, ADD | FILL))
            # A snapshot repeats old times, so a record that seems earlier than the last takes its time.
            records["time"] = self.never_earlier(instants((records["time"] - EPOCH) * 10**6, self.home.timezone))
            records["is_fill"] = has(records, FILL | SELF_TRADE) & ~has(records, ADD)
            yield records

    def _interpret(self, records: Rows, series: Rows, ticks: Rows) -> Rows:
        counts = ~has(records, REPLICATION | OFF_BOOK)
        self.left_out += int((~counts).sum())
        added, filled = counts & has(records, ADD), counts & has(records, FILL) & ~has(records, ADD)
        # An immediate order's remainder never rested.
        deleted = counts & ~has(records, ADD | FILL | IMMEDIATE | FILL_OR_KILL)

        # With no accounts a self-trade cannot be foreseen, so the aggressor is cut to what it did trade.
        adds = np.flatnonzero(added)
        for index in np.flatnonzero(counts & has(records, SELF_TRADE) & ~has(records, ADD | FILL)):
            earlier = int(np.searchsorted(adds, index))
            if earlier and records["id"][aggressor := adds[earlier - 1]] == records["id"][index]:
                records["quantity"][aggressor] -= np.clip(records["quantity"][index], 0, limits.MAX_QUANTITY)
                added[aggressor], deleted[index] = records["quantity"][aggressor] > 0, False

        events = new_events(
            len(records),
            time=records["time"],
            id=records["id"],
            price=np.where(filled, records["deal_price"], records["price"]) * ticks,
            place=records["byte"] + 1,
            quantity=records["quantity"],
            interest=np.where(filled, records["interest"].clip(0, 2**31 - 1), kinds.NO_INTEREST),
            series=series,
            kind=np.select([added, filled], [kinds.ADD, kinds.REDUCE], kinds.CANCEL),
            side=np.where(has(records, SELL), codes.SELL, codes.BUY),
            tif=np.select([has(records, FILL_OR_KILL), has(records, IMMEDIATE)], [codes.FOK, codes.IOC], codes.GTC),
        )
        takers, makers = pair_fills(records["deal"], series, filled)
        starts = np.flatnonzero(has(records, FLOW_START))
        return self.as_log(events, added | filled | deleted, takers, makers, starts, series[starts])


def has(records: Rows, flags: int) -> Mask:
    return np.asarray(records["flags"] & flags != 0)
