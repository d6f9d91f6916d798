"""Connects a strategy to one account of a live exchange, whether over the network or inside the server."""

from collections.abc import Callable, Iterable
from decimal import MAX_PREC, Context, Decimal
from typing import Any, Protocol

import msgspec

from engine import codes, exact, reasons, rows
from engine.book import Book
from engine.ladder import Forest
from engine.reference.timetable import Timetable
from engine.table import Table
from gateway.playback.agenda import ARRIVAL, TIMER, Agenda
from gateway.playback.delay import NO_DELAY
from gateway.playback.feed import Feed
from gateway.venue import queries, views
from gateway.web import shapes
from pitsim._errors import ServerError
from pitsim._strategy.callbacks import Clearing, Fill, OwnOrder, Rejection
from pitsim._strategy.strategy import Strategy
from pitsim._strategy.trader import OrderState, Reply, Trader

EXACT = Context(prec=MAX_PREC)
CLOSED = {name: reason for reason, name in queries.STATES.items()}


class OrderRoutes(Protocol):
    """The methods of `Client` that an AccountConnector uses. A refusal that makes no order is a ServerError."""

    @property
    def submit(self) -> Callable[..., shapes.Order]: ...
    @property
    def amend(self) -> Callable[..., object]: ...
    def cancel(self, order: int) -> object: ...
    def queue_place(self, order: int) -> shapes.QueuePlace | None: ...


class Levels:
    """One series' levels less our own orders, given to a feed as one order a level."""

    def __init__(self, series: shapes.Series, agenda: Agenda) -> None:
        self.tick = series.tick
        self.book = Book(0, series.code, Table(rows.Order), Forest())
        self.book.listed, (self.book.tick_digits, self.book.tick_places) = True, exact.split(series.tick)
        self.feed = Feed(self.book, agenda, NO_DELAY)
        self.public: dict[tuple[int, int], int] = {}
        self.own: dict[int, tuple[tuple[int, int], int]] = {}  # where each order of ours shows, and how much
        self.told: dict[tuple[int, int], int] = {}
        self.changed: set[tuple[int, int]] = set()
        self.is_shut = False
        self.hear_last_price(series.last_price)

    def hear_last_price(self, price: Decimal | None) -> None:
        """The price of a trade from before we listened, which is no news and belongs in no candle."""
        if price is not None:
            self.feed.publish_last_price(self.ticks(price))

    def announce(self) -> None:
        """Has `on_book` called for the book as it stands, unless that is empty and trading."""
        book = self.feed.book
        if book.bid_size or book.ask_size or book.state != "trading":
            for is_listed in (False, True):  # a feed announces only changes, and these two cancel out
                self.book.listed = is_listed
                self.feed.publish_state(self.is_shut)

    def hear(self, changed: dict[tuple[int, int], int], trades: Iterable[tuple[int, int, int]], state: str) -> None:
        """Levels are by side and ticks. A trade is its ticks, its quantity and its taker's side."""
        self.public = {key: quantity for key, quantity in (self.public | changed).items() if quantity}
        self.changed.update(changed)
        for ticks, quantity, side in trades:
            self.feed.publish_trade(ticks, 0, quantity, side)
        self.book.closed, self.book.in_auction = CLOSED.get(state, reasons.NONE), state == "auction"
        self.is_shut = state == "closed"
        self.feed.publish_state(self.is_shut)

    def hear_own(self, order: shapes.Order) -> None:
        if order.number in self.own:
            self.changed.add(self.own.pop(order.number)[0])
        if order.shown:
            self.own[order.number] = (codes.SIDES.index(order.side), self.ticks(order.price)), order.shown
            self.changed.add(self.own[order.number][0])

    def tell(self) -> None:
        own: dict[tuple[int, int], int] = {}
        for key, size in self.own.values() if self.changed else ():
            own[key] = own.get(key, 0) + size
        for key in sorted(self.changed):
            quantity = min(max(self.public.get(key, 0) - own.get(key, 0), 0), 2**31 - 1)
            before = self.told.get(key, 0)
            if quantity != before:
                self.feed.publish(*key, before, quantity, 0)
                self.told[key] = quantity
        self.changed.clear()

    def ticks(self, price: Any) -> int:
        return int(Decimal(price) / self.tick)


class AccountConnector:
    """A strategy's connector to one account of a live exchange. Subclasses bring it replies and market data."""

    trader: Trader

    def __init__(self, client: OrderRoutes, series: list[shapes.Series], agenda: Agenda) -> None:
        self.client = client
        self.agenda = agenda
        self.levels = {each.code: Levels(each, agenda) for each in series}
        self.currencies = {each.currency for each in series}
        self.orders: dict[int, OwnOrder] = {}

    def connect(self, strategy: Strategy, timetable: Timetable, seed: int) -> Trader:
        feeds = [each.feed for each in self.levels.values()]
        self.trader = Trader(strategy, self, feeds, self.currencies, timetable, seed)
        return self.trader

    def start(self) -> None:
        """Calls `on_start`. `on_book` follows for each standing book, since a quiet market may never change it."""
        self.trader.start()
        for levels in self.levels.values():
            levels.announce()

    def now(self) -> int:
        return self.agenda.now

    def call_at(self, time: int, call: Callable[[], object]) -> None:
        self.agenda.add(time, TIMER, lambda: self.trader.has_ended or call())

    def send(self, order: OwnOrder, terms: dict[str, Any]) -> None:
        def submit() -> None:
            order._number = self.client.submit(order.series, order.side, **terms).number
            self.orders[order._number] = order

        self._ask(order, "new", submit)

    def change(self, order: OwnOrder, terms: dict[str, Any] | None) -> None:
        if terms is None:
            self._ask(order, "cancel", lambda: self.client.cancel(order._number))
        else:
            self._ask(order, "amend", lambda: self.client.amend(order._number, **terms))

    def place(self, order: OwnOrder) -> views.QueuePlace | None:
        found = self.client.queue_place(order._number) if order._number else None
        return None if found is None else views.QueuePlace(found.orders_ahead, found.quantity_ahead)

    def own_code(self, series: str) -> str:
        return series

    def reply(self, update: shapes.AccountUpdate) -> Reply:
        orders = [each for each in update.orders if each.series in self.levels]
        states, rejections = [], []
        for each in orders:
            self.levels[each.series].hear_own(each)
            order = self.orders.setdefault(each.number, OwnOrder(each.id or "", each.series, each.side, 0, None))
            order._number = each.number
            states.append(
                OrderState(order, each.status, each.reason, each.price, each.quantity or 0, each.filled, each.remaining)
            )
            rejections += [Rejection(each.time, order, "new", str(each.reason))] * (each.status == "rejected")
        fills = [self._fill(each) for each in update.fills if each.series in self.levels]
        for each in orders:
            if not each.remaining:
                del self.orders[each.number]
        clearings = [
            Clearing(
                row.date, row.session, row.series, row.settlement_price, row.position, row.variation_margin, row.fees
            )
            for row in update.statements
            if row.series in self.levels
        ]
        funds = {
            name: tuple(int(amount.scaleb(2, EXACT)) for amount in msgspec.structs.astuple(own))
            for name, own in update.funds.items()
        }
        return Reply(states, fills, rejections, clearings, update.positions, funds)

    def _fill(self, told: shapes.Fill) -> Fill:
        fill = Fill(
            told.time, told.series, self.orders[told.order], told.side, told.quantity, told.price, told.liquidity
        )
        return fill if told.fee is None else fill._charged(told.fee)

    def _ask(self, order: OwnOrder, action: str, call: Callable[[], object]) -> None:
        """Sends a command after the strategy's callback has returned, as in a backtest.

        A ServerError becomes a rejection; every other result comes later, as an account update.
        """

        def ask() -> None:
            try:
                call()
            except ServerError as error:
                if error.status in (401, 403, 503):
                    raise
                order.cancelling = False
                states = [OrderState(order, "rejected", error.reason, order.price, order.quantity, 0, 0)] * (
                    action == "new"
                )
                rejections = [Rejection(self.trader.moment(), order, action, error.reason)]
                self.trader.receive(Reply(states, (), rejections, (), self.trader.positions, self.trader.money))

        self.soon(ask)

    def soon(self, job: Callable[[], object]) -> None:
        self.agenda.add(self.agenda.now, ARRIVAL, job)
