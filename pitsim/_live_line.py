"""A strategy's line to a live exchange: commands go by HTTP, and replies and market data come by the stream."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

import msgspec

from engine import codes, exact, reasons, rows, values
from engine.book import Book
from engine.errors import InputError, shown
from engine.table import Table
from engine.timetable import EPOCH, Settings, Timetable, nanoseconds
from gateway import queries, views
from gateway.playback.agenda import ARRIVAL, REPLY, TIMER, Agenda
from gateway.playback.delay import NO_DELAY
from gateway.playback.feed import Feed
from gateway.web import shapes
from pitsim._backtest.loading import blame, check_callbacks
from pitsim._client import Client, Frames, Message, ServerError
from pitsim._strategy import Clearing, Fill, OwnOrder, Refusal, Strategy
from pitsim._trader import OrderState, Reply, Trader

CLOSED = {name: reason for reason, name in queries.STATES.items()}
LONGEST_WAIT = 0.5  # seconds
LAST_REPLIES = 0.2  # seconds for which they are awaited after `on_end`


def instant(text: str) -> int:
    return nanoseconds(datetime.fromisoformat(text) - EPOCH)


class Levels:
    """One series' levels less our own orders, given to a feed as one order a level."""

    def __init__(self, series: shapes.Series, agenda: Agenda) -> None:
        self.tick, table = series.tick, Table(rows.Order)
        self.book = Book(0, series.code, table)
        self.book.listed, (self.book.tick_digits, self.book.tick_places) = True, exact.split(series.tick)
        self.feed = Feed(self.book, table, agenda, NO_DELAY)
        self.public: dict[tuple[int, int], int] = {}
        self.own: dict[int, tuple[tuple[int, int], int]] = {}  # where each order of ours shows, and how much
        self.told: dict[tuple[int, int], tuple[int, int]] = {}  # a level's number in the feed, and its quantity
        self.changed: set[tuple[int, int]] = set()

    def hear(self, message: Message) -> None:
        for side, name in enumerate(("bids", "asks")):
            for price, quantity in message[name]:
                self.public[key := (side, self._ticks(price))] = quantity
                self.changed.add(key)
        for trade in message.get("trades", ()):
            self.feed.publish_trade(
                self._ticks(trade["price"]), 0, trade["quantity"], codes.SIDES.index(trade["taker_side"])
            )
        state = message["series"]["state"]
        self.book.closed, self.book.in_auction = CLOSED.get(state, reasons.NONE), state == "auction"
        self.feed.publish_state(state == "closed")

    def hear_own(self, order: shapes.Order) -> None:
        if order.number in self.own:
            self.changed.add(self.own.pop(order.number)[0])
        if order.shown:
            self.own[order.number] = (codes.SIDES.index(order.side), self._ticks(order.price)), order.shown
            self.changed.add(self.own[order.number][0])

    def tell(self) -> None:
        for key in sorted(self.changed):
            quantity = self.public.get(key, 0) - sum(shown for place, shown in self.own.values() if place == key)
            quantity = min(max(quantity, 0), 2**31 - 1)
            number, before = self.told.get(key, (len(self.told) + 1, 0))
            if quantity != before:
                self.feed.publish(codes.RESIZED if before else codes.QUEUED, number, *key, quantity, 0)
                self.told[key] = number, quantity
        self.changed.clear()

    def _ticks(self, price: Any) -> int:
        return int(Decimal(price) / self.tick)


class LiveLine:
    trader: Trader

    def __init__(self, client: Client, series: list[shapes.Series], clock: shapes.Clock) -> None:
        self.client = client
        self.agenda = Agenda(instant(clock.time.isoformat()))
        self.levels = {each.code: Levels(each, self.agenda) for each in series}
        self.market_time, self.speed, self.heard_at = self.agenda.now, float(clock.speed), time.monotonic()
        self.prefix, self.sent = secrets.token_hex(4), 0  # the server takes an id only once, whatever run it came from
        self.orders: dict[int, OwnOrder] = {}
        self.has_snapshot = False
        self.last = Reply((), (), (), (), {}, {})

    def now(self) -> int:
        return self.agenda.now

    def call_at(self, time: int, call: Callable[[], object]) -> None:
        self.agenda.add(time, TIMER, lambda: self.trader.has_ended or call())

    def send(self, order: OwnOrder, terms: dict[str, Any]) -> None:
        self.sent += 1
        terms = terms | {"id": f"{self.prefix}-{self.sent}"}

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

    def step(self, frames: Frames, until: int) -> None:
        """Waits for a frame or for the next job, and does what is then due."""
        agenda = self.agenda
        ahead = (min(agenda.first, until) - self._estimate()) / 1e9
        messages = frames.next(
            min(max(ahead / self.speed, 0), LONGEST_WAIT) if self.speed else LONGEST_WAIT * (ahead > 0)
        )
        for message in messages:
            self.market_time, self.heard_at = instant(message["time"]), time.monotonic()
            self.speed = float(message.get("speed", self.speed))
        agenda.now = max(agenda.now, self._estimate())
        for message in messages:
            if message["channel"] == "account":
                self.has_snapshot = True
                agenda.add(agenda.now, REPLY, partial(self.trader.receive, self._reply(message)))
            elif message["channel"] != "clock":
                self.levels[message["series"]["code"]].hear(message)
        for levels in self.levels.values():
            levels.tell()
        while agenda.first <= agenda.now:
            agenda.do_first()

    def _estimate(self) -> int:
        return self.market_time + int((time.monotonic() - self.heard_at) * self.speed * 1e9)

    def _ask(self, order: OwnOrder, action: str, call: Callable[[], object]) -> None:
        """Once the strategy's callback has returned, as in a backtest. What the exchange does comes by the stream."""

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
                refusals = [Refusal(self.trader.moment(), order, action, error.reason)]
                self.trader.receive(Reply(states, (), refusals, (), self.last.positions, self.last.funds))

        self.agenda.add(self.agenda.now, ARRIVAL, ask)

    def _reply(self, message: Message) -> Reply:
        orders = [each for each in msgspec.convert(message["orders"], list[shapes.Order]) if each.series in self.levels]
        states, refusals = [], []
        for each in orders:
            self.levels[each.series].hear_own(each)
            order = self.orders.setdefault(each.number, OwnOrder(each.id or "", each.series, each.side, 0, None))
            order._number = each.number
            states.append(
                OrderState(order, each.status, each.reason, each.price, each.quantity or 0, each.filled, each.remaining)
            )
            refusals += [Refusal(each.time, order, "new", str(each.reason))] * (each.status == "rejected")
        fills = [
            Fill(each.time, each.series, self.orders[each.order], each.side, each.quantity, each.price, each.liquidity)
            for each in msgspec.convert(message.get("fills", []), list[shapes.Fill])
            if each.series in self.levels
        ]
        for each in orders:
            if not each.remaining:
                del self.orders[each.number]
        clearings = [
            Clearing(
                row.date, row.session, row.series, row.settlement_price, row.position, row.variation_margin, row.fees
            )
            for row in msgspec.convert(message.get("statements", []), list[shapes.Statement])
            if row.series in self.levels
        ]
        funds = {
            name: tuple(exact.kopecks(Decimal(amount)) for amount in own.values())
            for name, own in message["funds"].items()
        }
        self.last = Reply(states, fills, refusals, clearings, message["positions"], funds)
        return self.last


def trade(client: Client, strategy: Strategy, chosen: list[str], duration: str | timedelta | None, seed: int) -> None:
    check_callbacks(strategy)
    listed = {each.code: each for each in client.series() if each.state != "expired"}
    for code in set(chosen) - listed.keys():
        raise InputError(f"the series {shown(code)} does not trade there; there is {', '.join(listed) or 'none'}")
    if not listed:
        raise InputError("every series there has expired")
    series, clock = [listed[code] for code in chosen or listed], client.clock()
    line = LiveLine(client, series, clock)
    end = codes.NEVER if duration is None else line.now() + values.keyed("duration", values.length_of_time, duration)
    feeds, timetable = (
        [each.feed for each in line.levels.values()],
        Timetable(Settings(timezone=values.zone(clock.timezone))),
    )
    trader = line.trader = Trader(strategy, line, feeds, {each.currency for each in series}, timetable, seed)
    with Frames(client, ["account", *(f"market:{each.code}" for each in series)]) as frames:
        try:
            while not line.has_snapshot:
                line.step(frames, codes.NEVER)
            trader.start()
            with suppress(KeyboardInterrupt):
                while line.now() < end:
                    line.step(frames, end)
            trader.end()
            line.step(frames, line.now())
            deadline = time.monotonic() + LAST_REPLIES
            while time.monotonic() < deadline:
                line.step(frames, codes.NEVER)
        except (ConnectionError, ServerError):
            raise
        except Exception as error:
            raise blame(error, f"at {trader.moment().replace(tzinfo=None)} market time") or error from error
