"""What a playback counts and keeps, over all series."""

from __future__ import annotations

from engine.table import Table
from gateway.recordings import tape


class ReplayStats:
    """The counts, trades and ended orders of one replay, over all series."""

    def __init__(self, keeps_orders: bool) -> None:
        self.trades = Table(tape.Print, zeroed=False)
        self.keeps_orders = keeps_orders
        self.ended = Table(tape.Entry, zeroed=False)  # ended orders; whoever sets `keeps_orders` must empty this
        self.orders = 0
        # Recorded trades while our timetable, which may not be the recording's, had the market closed.
        self.traded_while_closed = 0
        self.stale_fills = 0  # our fills on a book that had long stood still
        self.places_estimated = 0  # our orders that joined a queue whose order is not recorded

        # The recording's quality, which only a playback with no strategy measures truly.
        self.recorded_trades = 0
        self.reproduced = 0
        self.extra = 0
        self.fills = 0  # fills of resting orders that the recording has shown
        self.explained = 0  # the `fills` that price-time priority predicts
        self.unknown_orders = 0
        self.gaps = 0
        self.books_lost = 0  # the gaps after which a book was unknown
        self.crossed_books = 0
        self.unexplained_trades = 0  # in a feed of price levels, those at a price that the book did not show

        # How far our orders have moved the book from the recording, in contracts.
        self.missing = 0  # still in the recorded book, but used by us
        self.most_missing = 0
        self.displaced = 0  # makers' quantity that lost its fill to us, and was withdrawn
        self.diverted = 0  # aggressors' quantity that found its maker gone and traded with another
        self.unfilled = 0  # aggressors' quantity that found nothing else within its limit

    def common(self, events: Table, start: int, end: int, first: int, tick: int) -> int:
        """How many recorded executions have a twin among the trades from `first` on."""
        unmatched: dict[tuple[int, int, int], int] = {}
        trades, common = self.trades, 0
        for index in range(first, trades.count):
            trade = tape.printed(trades, index)
            terms = (trade.maker, trade.price * tick, trade.quantity)
            unmatched[terms] = unmatched.get(terms, 0) + 1
        for index in range(start, end):
            event = tape.event(events, index)
            terms = (event.id, event.price, event.quantity)
            if unmatched.get(terms, 0):
                unmatched[terms] -= 1
                common += 1
        return common
