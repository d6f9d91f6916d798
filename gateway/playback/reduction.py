"""Reduces an order-by-order log to the price levels and trades that a vendor would have sold of it."""

from copy import copy
from functools import partial

import numpy as np

from engine import codes
from engine.book import Book
from gateway.playback.agenda import TIMER
from gateway.playback.delay import NO_DELAY
from gateway.playback.feed import Feed, SeenBook
from gateway.playback.playback import Playback
from gateway.playback.recorded_book import level_id
from gateway.playback.replay_venue import ReplayListener
from gateway.reading.order_file import Progress
from gateway.recordings import kinds
from gateway.recordings.reader import BATCH, Rows, new_events, whole_instants
from gateway.recordings.recording import Recording


class Reduction(ReplayListener):
    """With an `interval`, levels are given only at its multiples, as most crypto venues give them."""

    def __init__(self, recording: Recording, interval: int, progress: Progress | None = None) -> None:
        self.interval = interval
        self.playback = Playback(recording)
        self.rows: list[tuple[int, ...]] = []
        self.batches: list[Rows] = []
        self.due: dict[Feed, None] = {}
        self.playback.begin(self, shadow=True)
        self.playback.play(progress)
        self.playback.player.run_until(self.playback.agenda.now + interval + 1)
        self._pack()
        self.recording = reduced = copy(recording)
        reduced._loaded = copy(self.playback.tape)
        reduced._loaded.batches = list(whole_instants(self.batches))
        reduced._contract_sizes = {code: recording._levels.contract_size("") for code in recording._series[1:]}

    def feed(self, book: Book) -> Feed | None:
        if book.code not in self.playback.recording._series:
            return None
        feed, series = (
            Feed(book, self.playback.agenda, NO_DELAY),
            self.playback.recording._series.index(book.code),
        )
        feed.changed_levels = {}
        feed.on_book, feed.on_trade = partial(self._hear_book, feed, series), partial(self._hear_trade, feed, series)
        return feed

    def _hear_trade(self, feed: Feed, series: int, time: int, ticks: int, stray: int, quantity: int, side: int) -> None:
        resting, flags = (side, kinds.HIDDEN) if side == kinds.NO_SIDE else (1 - side, kinds.AWAITED)
        self.rows.append((time, kinds.NO_ID, series, kinds.TRADE, flags, resting, ticks * feed.tick + stray, quantity))

    def _hear_book(self, feed: Feed, series: int, _: SeenBook) -> None:
        agenda = self.playback.agenda
        if not self.interval:
            self._give_levels(feed, series)
        elif feed not in self.due:
            self.due[feed] = None
            agenda.add(agenda.now + -agenda.now % self.interval, TIMER, partial(self._give_levels, feed, series))

    def _give_levels(self, feed: Feed, series: int) -> None:
        self.due.pop(feed, None)
        now, changed, feed.changed_levels = self.playback.agenda.now, feed.changed_levels or {}, {}
        for side, ticks in changed:
            price, size = ticks * feed.tick, min(feed.size_at(side, ticks), 10**9)
            self.rows.append((now, level_id(side, price), series, kinds.DEPTH, 0, side, price, size))
        if len(self.rows) >= BATCH:
            self._pack()

    def _pack(self) -> None:
        names = ("time", "id", "series", "kind", "flags", "side", "price", "quantity")
        columns = np.array(self.rows, np.int64).reshape(-1, len(names)).T
        self.batches.append(new_events(len(self.rows), **dict(zip(names, columns, strict=True)), tif=codes.GTC))
        self.rows = []
