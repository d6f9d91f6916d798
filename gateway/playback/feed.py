"""Market data on its way to a strategy, and the book that the strategy builds from what has arrived.

A strategy is never shown the exchange's book, so it cannot look ahead. Its own has only each level's total.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from decimal import Decimal
from typing import Any, cast

from engine import bits, codes, exact, reasons, rows, values
from engine.book import Book
from engine.ladder import Forest, Ladder
from engine.table import Table
from gateway.playback.agenda import MARKET_DATA, Agenda
from gateway.playback.delay import Delay
from gateway.playback.seen_queues import SeenQueues
from gateway.recordings import tape
from gateway.venue import queries, views

LEVEL, STATE, PLACE = -1, -2, -3  # kinds of update, besides those of the engine's log of changes
STATES = {reasons.NONE: "trading", reasons.IN_AUCTION: "auction", reasons.MARKET_CLOSED: "closed", **queries.STATES}
NO_ORDERS = Table(rows.Order)
Trades = Callable[[int, int, int, int, int], object]  # a time, ticks, billionths beyond them, quantity, taker's side


class Feed:
    """One series. No update overtakes another."""

    def __init__(self, source: Book, agenda: Agenda, delay: Delay) -> None:
        self.source = source
        self.agenda = agenda
        self.delay = delay
        forest = Forest()
        self.bids, self.asks = Ladder(NO_ORDERS, -1, forest), Ladder(NO_ORDERS, 1, forest)
        self.queues = [bits.pointer_to(self.bids), bits.pointer_to(self.asks)]
        self.seen_queues = SeenQueues()
        self.turn = 0  # how many times an order of ours has been queued
        self.last_price = codes.FAR
        self.state = self.state_sent = reasons.NONE  # the reason for which an immediate order would be refused
        self.updates = Table(tape.Update, zeroed=False)
        self.head = 0
        self.sent = self.due = self.announced = codes.NO_TIME
        self.trades: deque[tuple[int, tuple[int, int, int, int, int]]] = deque()
        self.has_changed = False
        self.on_book: Callable[[SeenBook], object] | None = None
        self.on_trade: Trades | None = None
        self.book = SeenBook(self)
        self.deliver = self._deliver  # bound once
        self.contract_size = Decimal(1)
        self.estimates_places = False
        self.changed_levels: dict[tuple[int, int], None] | None = None  # by side and price, for whoever sets it
        self.history = Table(tape.Sale, zeroed=False)  # every trade, of which the first `arrived` have done so
        self.arrived = 0
        self.tick = 1  # in billionths
        self.take_tick()

    def take_tick(self) -> None:
        self.tick = int(self.source.price(1_000_000_000))
        self.book._prices.clear()

    def publish(self, side: int, price: int, before: int, shown: int, turn: int) -> None:
        """Tells of a change in what a recorded order shows."""
        self._send(LEVEL, side, price, shown - before, (shown > 0) - (before > 0), turn)
        if self.on_book is not None and self.announced != self.due:
            self._announce()

    def publish_own(self, change: rows.Change) -> None:
        self._send(change.kind, change.side, change.price, change.quantity, 0, change.order)
        self.turn += change.kind == codes.QUEUED

    def publish_last_price(self, price: int) -> None:
        self._send(codes.TRADED, 0, price, 0, 0, 0)

    def publish_trade(self, price: int, stray: int, quantity: int, side: int) -> None:
        self._send(codes.TRADED, 0, codes.FAR if stray else price, 0, 0, 0)
        index = rows.append(self.history)
        sale = tape.sale(self.history, index)
        sale.time, sale.price, sale.quantity = self.sent, price * self.tick + stray, quantity
        if self.on_trade is not None:
            self._announce_trade(price, stray, quantity, side)

    def publish_place(self, number: int, ahead: int) -> None:
        self._send(PLACE, 0, 0, ahead, 0, number)

    def publish_state(self, market_closed: bool) -> None:
        source = self.source
        state = source.closed or (reasons.MARKET_CLOSED if market_closed else source.in_auction * reasons.IN_AUCTION)
        if not source.listed:
            state = reasons.SERIES_NOT_OPEN
        if state != self.state_sent:
            self.state_sent = state
            self._send(STATE, 0, state, 0, 0, 0)
            if self.on_book is not None:
                self._announce()

    def catch_up(self) -> None:
        head, count, now = self.head, self.updates.count, self.agenda.now
        while head < count and tape.update(self.updates, head).time <= now:
            self._apply(tape.update(self.updates, head))
            head += 1
        self.head = head
        if head == count:
            self.head = self.updates.count = 0
        elif head >= 256 and 2 * head >= count:
            self._drop_arrived()

    def arrived_trades(self, first: int) -> Any:
        self.catch_up()
        return self.history.array()[first : self.arrived].copy()

    def has_reached(self, time: int) -> bool:
        """Whether all that happened before a time has arrived."""
        is_on_its_way = self.arrived < self.history.count and tape.sale(self.history, self.arrived).time < time
        return self.agenda.now >= time + self.delay.at(time) and not is_on_its_way

    def size_at(self, side: int, price: int) -> int:
        return cast(Ladder, self.queues[side]).volume_at(price)

    def place(self, number: int) -> views.QueuePlace | None:
        self.catch_up()
        return self.seen_queues.place(number, self.estimates_places)

    def _send(self, kind: int, side: int, price: int, quantity: int, orders: int, order: int) -> None:
        if self.sent != self.agenda.now:
            self.sent = self.agenda.now
            self.due = max(self.due, self.sent + self.delay.at(self.sent))
            # A strategy that seldom looks must not let them pile up.
            if bits.rarely(self.updates.count - self.head >= 256):
                self.catch_up()
        index = rows.append(self.updates)
        update = tape.update(self.updates, index)
        update.time, update.price, update.quantity, update.orders = self.due, price, quantity, orders
        update.order, update.side, update.kind = order, side, kind

    def _announce(self) -> None:
        if self.announced != self.due:
            self.announced = self.due
            self.agenda.add(self.due, MARKET_DATA, self.deliver)

    def _announce_trade(self, price: int, stray: int, quantity: int, side: int) -> None:
        self.trades.append((self.due, (self.sent, price, stray, quantity, side)))
        self._announce()

    def _note_level(self, update: tape.Update) -> None:
        self.changed_levels[update.side, update.price] = None  # type: ignore[index]

    def _drop_arrived(self) -> None:
        self.updates.count -= self.head
        for index in range(self.updates.count):
            tape.put_update(self.updates, index, tape.update(self.updates, self.head + index))
        self.head = 0

    def _deliver(self) -> None:
        now = self.agenda.now
        if self.announced == now:
            self.announced = codes.NO_TIME
        self.catch_up()
        while self.on_trade is not None and self.trades and self.trades[0][0] <= now:
            self.on_trade(*self.trades.popleft()[1])
        if self.has_changed and self.on_book is not None:
            self.has_changed = False
            self.on_book(self.book)

    def _apply(self, update: tape.Update) -> None:
        if update.kind == LEVEL:
            self.has_changed = True
            cast(Ladder, self.queues[update.side]).tally(update.price, update.quantity, update.orders)
            self.seen_queues.follow_recorded(update)
            if bits.rarely(self.changed_levels is not None):
                self._note_level(update)
        elif update.kind == codes.TRADED:
            self.arrived += 1
            self.last_price = self.last_price if update.price == codes.FAR else update.price
        elif update.kind == STATE:
            self.state, self.has_changed = update.price, True
        elif update.kind == PLACE:
            self.seen_queues.take_estimate(update.order, update.quantity)
        else:
            self.seen_queues.follow_own(update, cast(Ladder, self.queues[update.side]))


class SeenBook:
    """A book shows one series as far as market data has reached the strategy. Its prices are Decimals.

    It leaves out the strategy's own orders, so that a quote never follows itself, and so that it reads the same with
    market impact as in shadow mode.
    """

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._prices: dict[int, Decimal] = {}

    @property
    def series(self) -> str:
        """This is the code of the series."""
        return self._feed.source.code

    @property
    def state(self) -> str:
        """The state is `trading`, `auction`, `halted`, `closed`, `not_open` or `expired`."""
        self._feed.catch_up()
        return STATES[self._feed.state]

    @property
    def tick(self) -> Decimal:
        """The tick is the step between two prices.

        For a US share it is a cent, unless the share trades under a dollar.
        """
        feed, source = self._feed, self._feed.source
        if not source.coarse_step:
            return self._price(1)
        ask = self._best(feed.asks)
        price = feed.asks.price(ask) if ask and feed.last_price == codes.FAR else feed.last_price
        return self._price(1) if price < source.coarse_from else exact.trimmed(self._price(source.coarse_step))

    @property
    def contract_size(self) -> Decimal:
        """The venue's units in one of our contracts, such as 0.001 for BTCUSDT. It is 1 where sizes are whole."""
        return self._feed.contract_size

    @property
    def bid(self) -> Decimal | None:
        """The bid is the highest price at which anyone will buy. It is None if nobody bids."""
        return self._best_price(self._feed.bids)

    @property
    def ask(self) -> Decimal | None:
        """The ask is the lowest price at which anyone will sell. It is None if nobody offers."""
        return self._best_price(self._feed.asks)

    @property
    def bid_size(self) -> int:
        """This is the quantity on display at the bid, or 0 if there is no bid."""
        return self._best_size(self._feed.bids)

    @property
    def ask_size(self) -> int:
        """This is the quantity on display at the ask, or 0 if there is no ask."""
        return self._best_size(self._feed.asks)

    @property
    def mid(self) -> Decimal | None:
        """The mid is halfway between the bid and the ask. It is None unless there are both."""
        bid, ask = self._best_price(self._feed.bids), self._best_price(self._feed.asks)
        return None if bid is None or ask is None else (bid + ask) / 2

    @property
    def last_price(self) -> Decimal | None:
        """This is the price of the last trade that was on a tick. It is None before the first such trade."""
        self._feed.catch_up()
        return None if self._feed.last_price == codes.FAR else self._price(self._feed.last_price)

    def depth(self, levels: int | None = 10) -> views.Depth:
        """Returns the best `levels` price levels on each side, or all of them if `levels` is None."""
        if levels is not None and (type(levels) is not int or levels < 0):
            levels = values.keyed("levels", values.whole(0), levels)
        most = codes.FAR if levels is None else min(levels, codes.FAR)
        return views.Depth(self._levels(self._feed.bids, most), self._levels(self._feed.asks, most))

    def __repr__(self) -> str:
        return f"<Book of {self.series}: {self.bid_size} at {self.bid}, {self.ask_size} at {self.ask}>"

    def _best(self, ladder: Ladder) -> int:
        self._feed.catch_up()
        return ladder.best

    def _best_price(self, ladder: Ladder) -> Decimal | None:
        level = self._best(ladder)
        return self._price(ladder.price(level)) if level else None

    def _best_size(self, ladder: Ladder) -> int:
        level = self._best(ladder)
        return ladder.volume(level) if level else 0

    def _levels(self, ladder: Ladder, most: int) -> list[views.Level]:
        found: list[views.Level] = []
        level = self._best(ladder)
        while level and len(found) < most:
            found.append(views.Level(self._price(ladder.price(level)), ladder.volume(level)))
            level = ladder.after(level)
        return found

    def _price(self, ticks: int) -> Decimal:
        price = self._prices.get(ticks)
        if price is None:
            if len(self._prices) > 1 << 14:
                self._prices.clear()
            price = self._prices[ticks] = self._feed.source.price(ticks)
        return price
