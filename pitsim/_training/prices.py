"""The prices that a round is judged and drawn by: the middle of each book, and its bars."""

import msgspec

from engine import codes
from engine.book import Book
from engine.reference.timetable import SECOND
from gateway.journal.format import Delta
from gateway.journal.order_events import OrderEvent
from gateway.journal.state import StoredState
from gateway.venue.venue import Venue
from pitsim._training.schedule import Schedule

FINE = 1000  # parts of a tick, since a middle or a final price may lie between two
BARS_IN_A_ROUND = 90  # at most


class Bar(msgspec.Struct, array_like=True, frozen=True):
    """Prices are in ticks. `running` is the running settlement price after the bar's last trade."""

    index: int
    open: int
    high: int
    low: int
    close: int
    running: int


class Prices:
    def __init__(self, venue: Venue, schedule: Schedule, state: StoredState) -> None:
        self.venue, self.schedule = venue, schedule
        self.bar_seconds = -(-schedule.duration // (BARS_IN_A_ROUND * SECOND))
        self.bars: dict[str, list[Bar]] = {listing.code: [] for listing in venue.listings.values()}
        for key, cells in state.present("bars").items():
            self.bars[key.rpartition(" ")[0]].append(Bar(*cells))
        self.changed: dict[str, Bar] = {}
        self.mids: dict[int, int] = {}  # by series, as they were before the command now being handled
        self.note_mids()

    def note_mids(self) -> None:
        for book in self.venue.listings:
            self.mids[book.index] = self._mid(book)

    def add_trade(self, fill: OrderEvent) -> None:
        book = self.venue.register.books[fill.series]
        bars, price = self.bars.get(book.code, []), fill.last_price
        index = self.schedule.elapsed(self.venue.register.now) // (self.bar_seconds * SECOND)
        old = bars.pop() if bars and bars[-1].index == index else Bar(index, price, price, price, price, price)
        running = self.venue.listings[book].marking.price
        bars.append(Bar(index, old.open, max(old.high, price), min(old.low, price), price, running))
        if book.code in self.bars:  # bars are not kept for a series that the instructor listed during the round
            self.changed[f"{book.code} {index}"] = bars[-1]

    def add_to(self, delta: Delta) -> None:
        if self.changed:
            delta.things["bars"] = {key: msgspec.structs.astuple(bar) for key, bar in self.changed.items()}
            self.changed = {}

    def _mid(self, book: Book) -> int:
        """The mid price, in fine ticks. If a side is empty, it is the last price, clamped by any bid or offer."""
        bids, asks = book.bids, book.asks
        bid, ask = bids.price(bids.best) if bids.best else -codes.FAR, asks.price(asks.best) if asks.best else codes.FAR
        if bids.best and asks.best:
            return (bid + ask) * FINE // 2
        last = self.venue.listings[book].marking.price if book.last_price == codes.FAR else book.last_price
        return min(max(last, bid), ask) * FINE
