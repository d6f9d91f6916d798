"""The exchange that a recording is played into: its recorded books, its trades, and the news of our own orders."""

from __future__ import annotations

from typing import cast

from clearing.mark_to_market import MarkToMarket
from engine import bits, codes, reasons, rows
from engine.accounts import Account
from engine.book import Book
from engine.reference.timetable import MINUTE
from engine.table import Table
from gateway.playback.agenda import Agenda
from gateway.playback.curve import Curve
from gateway.playback.feed import Feed
from gateway.playback.level_state import LevelState
from gateway.playback.recorded_book import RecordedBook
from gateway.playback.stats import ReplayStats
from gateway.recordings import kinds, tape
from gateway.venue.venue import Venue

RECORDED = "recorded"  # the account that takes the other side of our trades
LONG_STILL = 10 * MINUTE
Counterpart = tuple[int, int, int]  # a recorded order's label and sender, and the place of the record behind the trade


class ReplayListener:
    """The interface through which a replay reports to the sender of our orders. This base ignores everything."""

    def feed(self, book: Book) -> Feed | None:
        return None

    def order_changed(self, number: int, kind: int) -> None:
        """Called when one of our orders changes. `kind` is a kind from the log of changes."""

    def order_filled(self, number: int, price: int, quantity: int, liquidity: str, other: Counterpart | None) -> None:
        """Called when one of our orders fills. `price` is in ticks; `other` is None if both orders were ours."""

    def revalue(self) -> None:
        """Called when the timetable or an instruction may have changed what positions are worth."""

    def take_stock(self) -> None:
        """Called when orders or money may have changed, once whatever changed them is over."""


class ReplayVenue:
    """The exchange as a replay uses it: it holds the recorded books, and reports our orders' fills to a listener."""

    def __init__(
        self, venue: Venue, agenda: Agenda, listener: ReplayListener, stats: ReplayStats, shadow: bool
    ) -> None:
        self.venue = venue
        self.engine, self.risk = venue.hot_parts()
        self.register = venue.register
        self.agenda = agenda
        self.listener = listener
        self.stats = stats
        self.shadow = shadow
        self.traces = Table(tape.Trace, 1)
        self.recorded_books: dict[int, RecordedBook] = {}  # by the book's index
        self.has_news = False
        self.curves: list[Curve] = []
        self.has_moved = False  # whether any curve has moved since `observe` last ran
        # It is not known by name, so nobody can trade as it, and its funds are never called.
        self.account = Account(len(self.register.accounts), RECORDED, False)
        self.register.accounts.append(self.account)
        self.register.watched = True
        self.risk.averages_trades = not shadow

    def recorded_book(self, index: int) -> RecordedBook:
        recorded_book = self.recorded_books.get(index)
        if recorded_book is None:
            book = self.register.books[index]
            recorded_book = RecordedBook(book, self.register, self.account.index, self.traces, self.stats, self.shadow)
            recorded_book.feed, recorded_book.level_state = self.listener.feed(book), LevelState(recorded_book)
            self.recorded_books[index] = recorded_book
            self.tell_state(recorded_book)
        return recorded_book

    def is_trading(self, book: Book) -> bool:
        """Whether our orders can be filled. Recorded ones trade whatever our rules say."""
        return not book.closed and not self.engine.checks.market_closed

    def tell(self) -> None:
        self.read_log()
        self.has_news = False
        self.listener.take_stock()

    def end_silence(self, recorded_book: RecordedBook) -> None:
        """Counts fills on a snapshot as stale if no event followed soon, since the market was then probably closed."""
        if self.agenda.now - LONG_STILL >= recorded_book.stated_at:
            self.stats.stale_fills += recorded_book.fills_on_snapshot
        recorded_book.fills_on_snapshot = 0

    def observe(self) -> None:
        self.has_moved = False
        for index in range(bits.list_size(self.curves)):
            cast(Curve, bits.borrow(self.curves, index)).observe(self.agenda.now)

    def tell_state(self, recorded_book: RecordedBook) -> None:
        if recorded_book.feed is not None:
            recorded_book.feed.publish_state(self.engine.checks.market_closed)

    def read_log(self) -> None:
        """Catches up with what the engine has done."""
        changes = self.register.changes
        for index in range(changes.count):
            change = rows.change(changes, index)
            recorded_book = self.recorded_book(change.series)
            if change.kind == codes.TRADED or change.kind == codes.CROSSED:
                self._matched(recorded_book, change)
            elif not recorded_book.is_recorded(change.order):
                self.has_news = recorded_book.has_met_us = True
                if recorded_book.earlier is not None and change.kind == codes.QUEUED:
                    recorded_book.earlier.requeued.add(change.order)
                self.listener.order_changed(change.order, change.kind)
                if codes.QUEUED <= change.kind <= codes.TAKEN:
                    recorded_book.publish_own(change)
                if recorded_book.level_state.places is not None:
                    recorded_book.level_state.follow_own(change)
            elif change.kind == codes.TAKEN:
                recorded_book.account_for(change.order)
        changes.count = 0
        self.register.trades.count = 1

    def print_recorded(
        self, recorded_book: RecordedBook, event: tape.Event, price: int, quantity: int, side: int
    ) -> tape.Print:
        """A trade between recorded orders, which the engine did not match. The caller may name them better."""
        ticks = price // recorded_book.tick
        stray = price - ticks * recorded_book.tick
        recorded_book.ticks(price - stray)  # raises if the price is out of range
        marking = bits.borrow(self.risk.positions.markings, recorded_book.book.index)
        if self.risk.record_print(cast(MarkToMarket, marking), price, quantity, recorded_book.tick):
            self.has_news = True
        if not self.is_trading(recorded_book.book):
            self.stats.traded_while_closed += recorded_book.book.closed != reasons.SERIES_HALTED
        elif not stray:
            self.engine.matcher.observe(recorded_book.book, ticks)
        in_auction = event.flags & kinds.AUCTION != 0
        if not recorded_book.mark.spread:
            recorded_book.mark.traded, recorded_book.is_touched = ticks, True
        if not in_auction:
            # A continuous trade shows that the market is open and its book has been stated.
            recorded_book.call_ends, recorded_book.mark.widest = codes.NO_TIME, codes.FAR
            if recorded_book.earlier is not None:
                recorded_book.forget_earlier()
        trade = self._print(recorded_book, ticks, stray, quantity, side, in_auction)
        trade.maker, trade.taker = event.id, event.other
        return trade

    def name_maker(self, trade: tape.Print, number: int) -> None:
        trade.maker, trade.maker_sender = self._label(number), self._sender(number)

    def name_taker(self, trade: tape.Print, number: int) -> None:
        trade.taker, trade.taker_sender = self._label(number), self._sender(number)

    def note_interest(self, recorded_book: RecordedBook, event: tape.Event) -> None:
        if event.interest != kinds.NO_INTEREST:
            recorded_book.book.open_interest += event.interest - recorded_book.interest
            recorded_book.interest = event.interest

    def _matched(self, recorded_book: RecordedBook, change: rows.Change) -> None:
        in_auction = change.kind == codes.CROSSED
        self.has_news = True
        if not self.shadow:
            trade = self._print(recorded_book, change.price, 0, change.quantity, change.side, in_auction)
            self.name_maker(trade, change.order)
            self.name_taker(trade, change.other)
        elif self.venue.listings[recorded_book.book].running_price is None:
            self.venue.open_at(recorded_book.book, change.price)  # without a price, the position could not be marked
        if not recorded_book.is_recorded(change.order):
            self._tell_of_fill(recorded_book, change, change.order, change.other)
        if not recorded_book.is_recorded(change.other):
            self._tell_of_fill(recorded_book, change, change.other, change.order)

    def _tell_of_fill(self, recorded_book: RecordedBook, change: rows.Change, ours: int, other: int) -> None:
        liquidity = "auction" if change.kind == codes.CROSSED else "maker" if ours == change.order else "taker"
        counterpart = None
        if recorded_book.is_recorded(other):
            trace = tape.trace(self.traces, other)
            # A feed names no aggressor, so the order whose execution we got stands for it.
            is_unnamed = trace.label == kinds.NO_ID and not trace.sender and not trace.indexed
            label = recorded_book.event_id if is_unnamed and recorded_book.event_id < kinds.STAND_IN else trace.label
            counterpart = label, trace.sender, trace.place
            if self.agenda.now - LONG_STILL >= max(recorded_book.changed_at, recorded_book.stated_at):
                self.stats.stale_fills += 1
            elif self.agenda.now - LONG_STILL >= recorded_book.changed_at:
                recorded_book.fills_on_snapshot += 1
        self.has_moved = True
        self.listener.order_filled(ours, change.price, change.quantity, liquidity, counterpart)

    def _print(
        self, recorded_book: RecordedBook, price: int, stray: int, quantity: int, side: int, in_auction: bool
    ) -> tape.Print:
        if recorded_book.feed is not None:
            recorded_book.feed.publish_trade(price, stray, quantity, side)
        index = rows.append(self.stats.trades)
        trade = tape.printed(self.stats.trades, index)
        trade.time, trade.price, trade.stray, trade.quantity = self.register.now, price, stray, quantity
        trade.series, trade.side, trade.in_auction = recorded_book.book.index, side, in_auction
        trade.maker_sender = trade.taker_sender = 0
        return trade

    def _label(self, number: int) -> int:
        order = rows.order(self.register.orders, number)
        return tape.trace(self.traces, number).label if order.flags & codes.RECORDED else order.id

    def _sender(self, number: int) -> int:
        order = rows.order(self.register.orders, number)
        return tape.trace(self.traces, number).sender if order.flags & codes.RECORDED else -order.account
