"""An account's and its markets' updates, each given once and in order, however often the stream is lost."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from typing import Any, TypeVar

import msgspec

from engine.reference.timetable import EPOCH, nanoseconds
from gateway.web import shapes
from pitsim._errors import ServerError
from pitsim._frames import Frames, Message
from pitsim._requests import within_allowance
from pitsim._transport import PATIENCE, Transport

Row = TypeVar("Row", shapes.Fill, shapes.Trade)
SILENCE = 10  # seconds without the clock's beat, which comes each second, after which a line is dead
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 1.0  # seconds between attempts
PAGE = 10_000
LOST_HISTORY = "the exchange no longer has all that it told this run; its data may have been restored from a backup"
log = logging.getLogger("pitsim")


class MarketUpdate(msgspec.Struct):
    """A snapshot has every level, and an update those that changed."""

    type: str
    series: shapes.Series
    bids: list[shapes.Level]
    asks: list[shapes.Level]
    trades: list[shapes.Trade] = []
    last_trade: int = 0


class AccountSnapshot(shapes.AccountUpdate):
    last_order: int = 0
    last_trade: int = 0
    last_statement: int = 0
    round: str | None = None


Update = shapes.AccountUpdate | MarketUpdate


class AnotherExchange(Exception):
    """What answers at the address does not carry on from what we were told, so our order numbers mean nothing there."""


def instant(moment: datetime) -> int:
    return nanoseconds(moment - EPOCH)


class Subscription:
    """Resumes a lost stream if the server can. Otherwise it adds to the new snapshots what happened before them.

    It goes by the numbers of orders, trades and statements, which outlast a restart, as those of messages do not.
    """

    def __init__(self, transport: Transport, series: list[str], patience: float) -> None:
        self.transport, self.series, self.patience = transport, series, patience
        self.frames: Frames | None = None
        self.updates: deque[Update] = deque()  # for the owner to take
        self.failure = ""  # why no more attempts are made
        self.is_replaced = False  # whether that is because another exchange answers
        self.deadline = 0.0
        self.market_time, self.speed, self.heard_at = 0, 0.0, 0.0
        # How far we have been told
        self.stream: str | None = None
        self.seqs: dict[str, int] = {}
        self.snapshot: AccountSnapshot | None = None
        self.open_orders: dict[int, shapes.Order] = {}
        self.last_order = self.last_statement = 0
        self.last_trades: dict[str, int] = {}  # by channel
        self.last_fill: shapes.Fill | None = None

    def now(self) -> int:
        """An estimate of the market's time."""
        return self.market_time + int((time.monotonic() - self.heard_at) * self.speed * 1e9)

    def open(self) -> None:
        """Connects afresh, so that `updates` then has everything up to the present."""
        self.close()
        wish: dict[str, Any] = {"channels": ["account", *(f"market:{code}" for code in self.series)]}
        if self.snapshot:
            wish |= {"stream": self.stream, "resume": self.seqs, "after_statement": self.last_statement}
        frames = self.transport.frames(wish)
        try:
            try:
                messages = frames.next(PATIENCE)
            except ConnectionError:
                self.stream = None  # what we missed may be more than the server will queue for one client
                raise
            if not messages:
                raise ConnectionError("the stream does not answer")
            self._hear(messages)
        except BaseException:
            frames.close()
            raise
        self.frames = frames

    def close(self) -> None:
        frames, self.frames = self.frames, None
        if frames:
            frames.close()

    def listen(self, patience: float) -> None:
        """Waits so many seconds at most for a frame, or longer if the stream must be opened again."""
        try:
            if self.frames is None:
                raise ConnectionError("the stream has closed")
            if messages := self.frames.next(patience):
                self._hear(messages)
            elif time.monotonic() - self.heard_at > SILENCE:
                raise ConnectionError("the stream has fallen silent")
        except ConnectionError as error:
            self.recover(error, 1)

    def refresh(self) -> None:
        """`open`, with patience."""
        if self.failure:
            raise ConnectionError(self.failure)
        if (error := self._attempt()) is not None:
            self.recover(error, 1)

    def recover(self, error: Exception, failures: int) -> bool:
        """Opens the stream again, or raises ConnectionError. Patience runs from the first of a request's failures."""
        self.close()
        if failures == 1 and not self.failure:
            self.deadline = time.monotonic() + self.patience
            log.warning("%s; trying to reconnect for %g seconds", error, self.patience)
        pause = FIRST_PAUSE * min(failures, 20)
        while not self.failure:
            if time.monotonic() >= self.deadline:
                self.failure = f"the exchange has not come back in {self.patience:g} seconds: {error}"
                break
            time.sleep(max(min(pause, self.deadline - time.monotonic()), 0))
            if (latest := self._attempt()) is None:
                log.warning("reconnected to %s", self.transport.url)
                return True
            error, pause = latest, min(2 * pause, LONGEST_PAUSE)
        raise ConnectionError(self.failure) from error

    def expect(self, order: shapes.Order) -> None:
        """Takes the answer to a new order, before any more is taken from `updates`."""
        accounts = [each for each in self.updates if isinstance(each, shapes.AccountUpdate)]
        if any(told.number == order.number for each in accounts for told in each.orders):
            return
        if accounts and self.snapshot and order.number <= self.snapshot.last_order:
            # It came and went with no fill while the stream was down, so only this answer tells of it.
            state = accounts[-1]
            self.updates.append(shapes.AccountUpdate(state.account, state.positions, state.funds, [order]))
        else:
            self.open_orders[order.number] = order
        self.last_order = max(self.last_order, order.number)

    def _attempt(self) -> Exception | None:
        try:
            # Unlike a refused subscription, a refused question says by its status whether to try again.
            listed = {each.code for each in self._read("series", list[shapes.Series])}
            if gone := sorted(set(self.series) - listed):
                raise AnotherExchange(f"the exchange no longer lists {gone[0]}; a new round may have begun")
            self.open()
        except (ConnectionError, ServerError, AnotherExchange) as error:
            self.is_replaced = isinstance(error, AnotherExchange)
            if self.is_replaced or (isinstance(error, ServerError) and error.status in (401, 403)):
                self.failure = f"the stream has closed: {error}"
            return error
        return None

    def _hear(self, messages: list[Message]) -> None:
        """Notes nothing until every question has been answered, so that a failure leaves no gap."""
        heard_at = time.monotonic()
        updates = [(message, self._update(message)) for message in messages if message["channel"] != "clock"]
        for message, update in updates:
            self._note(message["channel"], update)
            self.seqs[message["channel"]] = message["seq"]
        for message in messages:
            if message["channel"] == "clock":
                self.stream, self.speed = message["stream"], float(message["speed"])
        self.market_time = max(instant(datetime.fromisoformat(message["time"])) for message in messages)
        self.heard_at = heard_at

    def _update(self, message: Message) -> Update:
        if message["channel"] != "account":
            market = msgspec.convert(message, MarketUpdate)
            if market.type == "snapshot" and self.snapshot:
                after, code = self.last_trades[message["channel"]], market.series.code
                market.trades = list(self._between("trades", shapes.Trade, after, market.last_trade, code))
            return market
        if message["type"] != "snapshot":
            return msgspec.convert(message, shapes.AccountUpdate)
        snapshot = msgspec.convert(message, AccountSnapshot)
        if self.snapshot:
            self._check_history(self.snapshot, snapshot)
            self._catch_up(snapshot)
        return snapshot

    def _check_history(self, earlier: AccountSnapshot, snapshot: AccountSnapshot) -> None:
        if snapshot.round != earlier.round:
            raise AnotherExchange("a new round has begun")
        if (
            snapshot.last_order < self.last_order
            or snapshot.last_trade < max(self.last_trades.values())
            or snapshot.last_statement < self.last_statement
        ):
            raise AnotherExchange(LOST_HISTORY)
        if told := self.last_fill:
            kept = self._read("fills", list[shapes.Fill], after=told.trade - 1, limit=1)
            if (told.trade, told.order, told.time) not in [(each.trade, each.order, each.time) for each in kept]:
                raise AnotherExchange(LOST_HISTORY)

    def _catch_up(self, snapshot: AccountSnapshot) -> None:
        """An order that is not in the snapshot has ended, so a later question gives it as it was then."""
        snapshot.fills = list(self._between("fills", shapes.Fill, self.last_trades["account"], snapshot.last_trade))
        orders = {each.number: each for each in snapshot.orders}
        for number in {*self.open_orders, *(fill.order for fill in snapshot.fills)} - orders.keys():
            try:
                orders[number] = self._read(f"orders/{number}", shapes.Order)
            except ServerError as error:
                if error.reason == "unknown_order":
                    raise AnotherExchange(LOST_HISTORY) from error
                raise
        if any(orders[number].id != told.id for number, told in self.open_orders.items()):
            raise AnotherExchange(LOST_HISTORY)
        snapshot.orders = [orders[number] for number in sorted(orders)]

    def _between(self, path: str, row: type[Row], after: int, last: int, series: str | None = None) -> Iterator[Row]:
        while after < last:
            page = self._read(path, list[row], series=series, after=after, limit=PAGE)  # type: ignore[valid-type]
            for each in page:
                after = each.trade if isinstance(each, shapes.Fill) else each.number
                if after <= last:  # the stream will bring the rest
                    yield each
            if len(page) < PAGE:
                return

    def _note(self, channel: str, update: Update) -> None:
        if isinstance(update, MarketUpdate):
            trades = [update.last_trade, *(trade.number for trade in update.trades)]
        else:
            trades = [fill.trade for fill in update.fills]
            self.last_fill = update.fills[-1] if update.fills else self.last_fill
            self.last_statement += len(update.statements)
            for order in update.orders:
                self.last_order = max(self.last_order, order.number)
                self.open_orders[order.number] = order
                if order.status not in ("open", "waiting"):
                    del self.open_orders[order.number]
            if isinstance(update, AccountSnapshot):
                self.snapshot, self.last_order, self.last_statement = update, update.last_order, update.last_statement
                trades.append(update.last_trade)
        self.last_trades[channel] = max([self.last_trades.get(channel, 0), *trades])
        self.updates.append(update)

    def _read(self, path: str, shape: Any, **query: str | int | None) -> Any:
        return within_allowance(self.transport.ask, "GET", path, shape, **query)
