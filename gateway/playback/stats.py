"""What a playback counts and keeps, over all series."""

from __future__ import annotations

from engine.table import Table
from gateway.recordings import tape


class ReplayStats:
    def __init__(self, keeps_orders: bool) -> None:
        self.trades = Table(tape.Print, zeroed=False)
        self.keeps_orders = keeps_orders
        self.ended = Table(tape.Entry, zeroed=False)  # whoever sets `keeps_orders` takes these away
        self.orders = 0
        self.traded_while_closed = 0  # by our timetable, which may not be the recording's
        self.stale_fills = 0  # of ours, on a book that had long stood still

        # The recording's quality, which only a playback with no strategy measures truly.
        self.recorded_trades = 0
        self.reproduced = 0
        self.extra = 0
        self.fills = 0  # of resting orders that the recording has shown
        self.explained = 0  # those that price and time predict
        self.unknown_orders = 0
        self.gaps = 0
        self.crossed_books = 0

        # How far our orders have moved the book from the recording, in contracts.
        self.missing = 0  # in the recorded book now, and used by us
        self.most_missing = 0
        self.displaced = 0  # lost its fill to us, and was withdrawn
        self.diverted = 0  # of aggressors, found its order gone and traded with another
        self.unfilled = 0  # of aggressors, found nothing else within its limit
