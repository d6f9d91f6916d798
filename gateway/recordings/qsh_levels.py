"""Reads QScalp history files that hold a book's best levels (Quotes) or its trades (Deals)."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from engine import codes, limits
from engine.errors import InputError
from gateway.reading.cell_kinds import SIZE_SHIFT
from gateway.reading.streams import QSH_SIGNATURE
from gateway.recordings import kinds
from gateway.recordings.homes import MOSCOW, MOSCOW_SHARES
from gateway.recordings.level_reader import LevelReader
from gateway.recordings.qsh import DEALS, EPOCH, QUOTES, open_streams, read_header
from gateway.recordings.qsh_frames import Frames
from gateway.recordings.reader import BATCH, FIRST_INSTANT, LAST_INSTANT, Rows, instants, joined, new_events

SHARE_BOARDS = ("TQ", "EQ")  # how their codes start
RESTING_SIDES = np.array([kinds.NO_SIDE, codes.SELL, codes.BUY, kinds.NO_SIDE])


class QshLevels(LevelReader):
    """The time of receipt is the only one that Quotes have, so Deals are played by it too."""

    name = "QSH Quotes or Deals"
    unit = "byte"
    frames: Frames

    @staticmethod
    def recognises(start: bytes) -> bool:
        with suppress(InputError):
            streams = read_header(Frames(iter([start]))) if start.startswith(QSH_SIGNATURE) else []
            return bool(streams) and all(stream.kind in (QUOTES, DEALS) for stream in streams)
        return False

    def place(self) -> int:
        return self.frames.offset()

    def read(self) -> Iterator[Rows]:
        self.frames = Frames(self.stream.pieces())
        streams = read_header(self.frames)
        # Sizes are in lots, and the file does not say how many shares make one.
        is_share = streams[0].board.startswith(SHARE_BOARDS)
        self.home = MOSCOW_SHARES._replace(trades_shares=False) if is_share else MOSCOW
        series, ticks = np.array(open_streams(self, self.frames, streams)).T
        highest = min(limits.MAX_TICKS, (limits.MAX_DIGITS - 1) // int(ticks.max()))
        has_deals = np.array([stream.kind == DEALS for stream in streams])
        while len(records := self.frames.level_records(BATCH)):
            is_deal = has_deals[records["stream"]]
            self.check_range(records, "received", EPOCH + FIRST_INSTANT // 10**6, EPOCH + LAST_INSTANT // 10**6)
            self.check_range(records, "price", -highest, highest)
            self.check_range(records, "quantity", -limits.MAX_QUANTITY, limits.MAX_QUANTITY)
            self.check_range(records, "quantity", 0, limits.MAX_QUANTITY, is_deal)
            received = (records["received"] - EPOCH) * 10**6
            is_stamped = is_deal & (abs(records["time"] - records["received"]) < 86_400_000)
            made = instants((records["time"][is_stamped] - EPOCH) * 10**6, self.home.timezone)
            self.note_leads(made - received[is_stamped])
            self.repeated_trades += int(records["is_repeat"].sum())
            events = new_events(
                len(records),
                time=self.never_earlier(received),
                price=records["price"] * ticks[records["stream"]],
                other=np.abs(records["quantity"]).astype(np.int64) << SIZE_SHIFT,
                place=records["byte"] + 1,
                series=series[records["stream"]],
                kind=np.where(is_deal, kinds.TRADE, kinds.DEPTH),
                flags=np.where(is_deal, 0, kinds.PARTIAL),
                side=np.where(is_deal, RESTING_SIDES[records["flags"] & 3], records["quantity"] > 0),
            )
            yield with_other_sides_emptied(events[records["is_repeat"] == 0])
        self.records = self.frames.count


def with_other_sides_emptied(events: Rows) -> Rows:
    """A price can pass from one side to the other with no zero between, and a zero names no side."""
    quotes = np.flatnonzero(events["kind"] == kinds.DEPTH)
    zeros = events[quotes]
    zeros["side"], zeros["other"] = 1 - zeros["side"], 0
    return joined([zeros, events]).take(np.argsort(np.concatenate([quotes, np.arange(len(events))]), kind="stable"))
