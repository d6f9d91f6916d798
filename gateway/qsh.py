"""Reads QScalp history files that hold Moscow Exchange order logs."""

import zlib
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from engine import codes, limits, values
from engine.errors import InputError, shown
from engine.timetable import instant_at
from gateway.files import read_bytes
from gateway.order_file import ROWS_AT_A_TIME, Progress
from gateway.qsh_frames import Frames, Stream
from gateway.recording import CLEAR_BOOK, EVENT, TRADE, Recording

SIGNATURE = b"QScalp History Data"
ORDER_LOG = 0x70
MOSCOW = ZoneInfo("Europe/Moscow")
HOUR = 3_600_000  # QSH times are milliseconds since the year 1

REPLICATION, FLOW_START, ADD, FILL, SELL = 0x0001, 0x0002, 0x0004, 0x0008, 0x0020
IMMEDIATE, OFF_BOOK, FILL_OR_KILL, SELF_TRADE = 0x0100, 0x0200, 0x0800, 0x8000

Records = NDArray[Any]


def read_qsh(path: Path, progress: Progress | None = None) -> list[Recording]:
    frames = Frames(unpack(path))
    try:
        instruments = read_header(frames)
        parts = [frames.records(ROWS_AT_A_TIME)]
        while frames.position < len(frames.data):
            if progress:
                progress(frames.position, len(frames.data))
            parts.append(frames.records(ROWS_AT_A_TIME))
    except InputError as error:
        raise InputError(f"{path}, byte {frames.position}: {error}") from None
    records = np.concatenate(parts)
    if not len(records):
        raise InputError(f"{path}, byte {frames.position}: the file ends after its header, with no records")
    return [
        interpret(path, series, tick, own)
        for stream, (series, tick) in enumerate(instruments)
        if len(own := records[records["stream"] == stream])
    ]


def unpack(path: Path) -> bytes:
    """The file's content, whether it is plain, gzip or raw deflate."""
    packed = read_bytes(path)
    if packed.startswith(SIGNATURE):
        return packed
    is_gzip = packed.startswith(b"\x1f\x8b")
    rest, data = packed, b""
    while rest.strip(b"\0"):  # a gzip file may have several members
        inflater = zlib.decompressobj(31 if is_gzip else -15)
        try:
            data += inflater.decompress(rest, len(SIGNATURE))
            if not data.startswith(SIGNATURE) and len(data) >= len(SIGNATURE):
                break
            data += inflater.decompress(inflater.unconsumed_tail, max(limits.MAX_UNPACKED_BYTES - len(data), 1))
        except zlib.error as error:
            if not is_gzip and not data:
                break
            raise InputError(f"{path}: its compressed data is damaged ({error})") from None
        if len(data) >= limits.MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than {limits.MAX_UNPACKED_BYTES:,} bytes")
        if not inflater.eof and (is_gzip or data.startswith(SIGNATURE)):
            raise InputError(f"{path}, byte {len(packed)}: the compressed data stops early; it was cut short")
        rest = inflater.unused_data if is_gzip else b""
    if not data.startswith(SIGNATURE):
        start = shown((data if is_gzip else packed)[:20].decode(errors="replace"))
        raise InputError(f"{path}, byte 0: starts {start}, so it is not a QSH order log, plain or gzip")
    return data


def read_header(frames: Frames) -> list[tuple[str, Decimal]]:
    """Each stream's series and tick."""
    frames.take(len(SIGNATURE))
    if (version := frames.byte()) != 4:
        raise InputError(f"this is QSH version {version}, and pitsim reads version 4")
    frames.text()  # the recorder
    frames.text()  # a comment
    frames.take(8)  # when the recording began
    instruments = []
    for _ in range(frames.byte()):
        if (kind := frames.byte()) != ORDER_LOG:
            raise InputError(f"a stream is of kind {kind:#04x}, not an order log (0x70); use the OrdLog file")
        instrument = frames.text()
        parts = instrument.split(":")
        if len(parts) != 5:
            raise InputError(f"the instrument {shown(instrument)} is not connector:ticker:code:id:step")
        tick = values.keyed("price step", values.positive, parts[4].replace(",", "."))
        instruments.append((values.keyed("ticker", values.name, parts[1]), tick))
        frames.streams.append(Stream())
    if not instruments:
        raise InputError("the file holds no stream")
    return instruments


def interpret(path: Path, series: str, tick: Decimal, records: Records) -> Recording:
    """Parts what traders sent from the fills, which are the answer to compare with."""
    counts = ~has(records, REPLICATION | OFF_BOOK)
    check_ranges(path, records, counts)
    records["time"] = instants(records["time"])
    starts = np.flatnonzero(has(records, FLOW_START))
    added, filled = counts & has(records, ADD), counts & has(records, FILL) & ~has(records, ADD)
    # The engine drops an immediate order's remainder by itself.
    deleted = counts & ~has(records, ADD | FILL | IMMEDIATE | FILL_OR_KILL)
    takers, makers = pair_fills(records, np.flatnonzero(filled))
    filled[takers] = filled[makers] = False  # those left reduce an order of the opening snapshot

    # With no accounts a self-trade cannot be foreseen, so the aggressor is cut to what it did trade.
    adds = np.flatnonzero(added)
    for index in np.flatnonzero(counts & has(records, SELF_TRADE) & ~has(records, ADD | FILL)):
        earlier = int(np.searchsorted(adds, index))
        if earlier and records["id"][aggressor := adds[earlier - 1]] == records["id"][index]:
            records["quantity"][aggressor] -= records["quantity"][index]
            added[aggressor], deleted[index] = records["quantity"][aggressor] > 0, False

    events = np.zeros(len(records), EVENT)
    for column in ("time", "id", "price", "quantity"):
        events[column] = records[column]
    events["action"] = np.select([added, filled], [codes.NEW, codes.REDUCE], codes.CANCEL)
    events["side"] = np.where(has(records, SELL), codes.SELL, codes.BUY)
    events["tif"] = np.select([has(records, FILL_OR_KILL), has(records, IMMEDIATE)], [codes.FOK, codes.IOC], codes.GTC)
    resets = events[starts]
    resets["action"] = CLEAR_BOOK
    kept = np.flatnonzero(added | filled | deleted)
    events = np.insert(events[kept], np.searchsorted(kept, starts), resets)

    trades = np.zeros(len(takers), TRADE)
    trades["maker"], trades["taker"] = records["id"][makers], records["id"][takers]
    for column, source in (("time", "time"), ("price", "deal_price"), ("quantity", "quantity")):
        trades[column] = records[source][takers]
    return Recording(path, series, tick, len(records), events, trades)


def has(records: Records, flags: int) -> NDArray[np.bool_]:
    return np.asarray(records["flags"] & flags != 0)


def pair_fills(records: Records, fills: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A trade is two fills in a row with one deal id, the taker's first."""
    deals = records["deal"][fills]
    same = deals[1:] == deals[:-1]
    first = np.flatnonzero(same & ~np.concatenate([[False], same[:-1]])[: len(same)])
    return fills[first], fills[first + 1]


def check_ranges(path: Path, records: Records, counts: NDArray[np.bool_]) -> None:
    first, last = (
        (datetime(year, 1, 1) - datetime.min) // timedelta(milliseconds=1)
        for year in (limits.FIRST_YEAR, limits.LAST_YEAR + 1)
    )
    for column, lowest, highest, applies in (
        ("flags", 1, 0xFFFF, True),  # no real record is blank, but a zeroed stretch of disk reads as many
        ("time", first, last - 1, True),
        ("price", -limits.MAX_TICKS, limits.MAX_TICKS, counts),
        ("quantity", 1, limits.MAX_QUANTITY, counts & has(records, ADD | FILL)),
    ):
        wrong = records[applies & ((records[column] < lowest) | (records[column] > highest))]
        if len(wrong):
            place, value = wrong["offset"][0], wrong[column][0]
            raise InputError(f"{path}, byte {place}: {column} {value} is out of range; the file is damaged")


def instants(local: NDArray[np.int64]) -> NDArray[np.int64]:
    """Moscow times as instants. A snapshot repeats old times, so none may be earlier than the one before."""
    hours, which = np.unique(local // HOUR, return_inverse=True)
    moments = [datetime.min + timedelta(hours=int(hour)) for hour in hours]
    starts = np.array([instant_at(moment.date(), moment.time(), MOSCOW) for moment in moments], np.int64)
    return np.maximum.accumulate(starts[which] + local % HOUR * 1_000_000)
