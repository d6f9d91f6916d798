"""Channels of numbered updates. A subscriber gets a snapshot, or what it has missed, and then each commit's news."""

import asyncio
import secrets
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import msgspec

from engine import codes
from engine.accounts import Account
from engine.errors import InputError, shown
from gateway.journal.order_events import OrderEvent
from gateway.live.exchange import Listener, LiveExchange
from gateway.live.news import News
from gateway.venue import queries
from gateway.venue.queries import ClearingCursor
from gateway.web import shapes
from gateway.web.answers import Answers

KEPT_BYTES = 1 << 20  # of a channel's latest updates, for a client that resumes
encode = msgspec.json.Encoder().encode


class Subscribe(msgspec.Struct, forbid_unknown_fields=True):
    """`resume` gives the last `seq` heard on each channel, and counts only with the `stream` that it came from.

    `after_statement` asks that an account's snapshot bring the statements that followed the one of that number.
    """

    channels: list[str]
    token: str | None = None
    stream: str | None = None
    resume: dict[str, int] = {}
    after_statement: Annotated[int, msgspec.Meta(ge=0)] | None = None


class View(NamedTuple):
    """A channel that sends a whole state. Unless it is private, it is read once for everyone, with no account."""

    read: Callable[[Any], dict[str, Any]]
    is_private: bool = False


class Subscriber:
    def __init__(self, name: str, most: int) -> None:
        self.name = name
        self.most = most
        self.messages: list[bytes] = []
        self.waiting = 0
        self.is_due = asyncio.Event()
        self.ending: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def add(self, message: bytes) -> None:
        if self.waiting > self.most:
            self.end("it does not read what it is sent")
        elif not self.ending.done():
            self.messages.append(message)
            self.waiting += len(message)
            self.is_due.set()

    def end(self, why: str) -> None:
        self.messages.clear()
        if not self.ending.done():
            self.ending.set_result(why)

    async def next_frame(self) -> str:
        """All that is waiting, as a JSON array. So the messages of one commit come together."""
        await self.is_due.wait()
        self.is_due.clear()
        messages, self.messages, self.waiting = self.messages, [], 0
        return (b"[" + b",".join(messages) + b"]").decode()


@dataclass
class Channel:
    name: str
    seq: int = 0
    kept: deque[bytes] = field(default_factory=deque)
    kept_bytes: int = 0
    subscribers: set[Subscriber] = field(default_factory=set)
    last_state: object = None
    order_events: list[OrderEvent] = field(default_factory=list)


class Streams(Listener):
    """`views` are further channels, each of which sends its whole state whenever that has changed.

    `round` names the exchange, where several follow one another at one address and under the same tokens.
    """

    def __init__(
        self,
        exchange: LiveExchange,
        views: Mapping[str, View] = {},
        kept_bytes: int = KEPT_BYTES,
        round: str | None = None,
    ) -> None:
        super().__init__()
        self.exchange = exchange
        self.views = views
        self.kept_bytes = kept_bytes
        self.round = round
        self.answers = Answers(exchange)
        self.id = secrets.token_hex(4)  # numbers start again with each server
        # A channel is kept up from its first subscriber on, so that one who drops out can resume.
        self.markets: dict[int, Channel] = {}
        self.accounts: dict[int, Channel] = {}
        self.viewed: dict[tuple[str, Account | None], Channel] = {}
        self.subscribers: set[Subscriber] = set()
        # Since the last flush
        self.clearings = ClearingCursor(self.answers.venue)
        self.news: dict[int, News] = {}
        self.needs_full_capture = False
        self.is_idle = True  # until the first subscriber
        exchange.listeners.append(self)

    def subscribe(self, subscriber: Subscriber, account: Account | None, wish: Subscribe) -> None:
        """Adds a subscriber to its channels. Call it only when nothing is waiting for a commit."""
        if self.is_idle:
            self.is_idle = False
            self.clearings.catch_up()
        subscriber.add(self._clock())
        for name in dict.fromkeys(wish.channels):
            channel, snapshot = self._open(name, account)
            missed = channel.seq - wish.resume.get(name, 0)
            if wish.stream == self.id and name in wish.resume and 0 <= missed <= len(channel.kept):
                for message in list(channel.kept)[len(channel.kept) - missed :]:
                    subscriber.add(message)
            else:
                if name == "account" and account and wish.after_statement is not None:
                    cleared = queries.cleared(self.exchange.venue, account.name, (0, wish.after_statement))
                    snapshot["statements"] = self.answers.as_statements(cleared)
                subscriber.add(self._message(channel, "snapshot", snapshot))
            channel.subscribers.add(subscriber)
        self.subscribers.add(subscriber)

    def unsubscribe(self, subscriber: Subscriber) -> None:
        self.subscribers.discard(subscriber)
        for channel in (*self.markets.values(), *self.accounts.values(), *self.viewed.values()):
            channel.subscribers.discard(subscriber)

    def beat(self) -> None:
        message = self._clock()
        for subscriber in self.subscribers:
            subscriber.add(message)

    def hear(self, order_events: list[OrderEvent]) -> None:
        if self.accounts:
            for order_event in order_events:
                if channel := self.accounts.get(order_event.account):
                    channel.order_events.append(order_event)

    def release(self) -> None:
        if self.markets or self.accounts:
            self.gather()
            self.flush()
        else:
            self.clearings.catch_up()

    def gather(self) -> None:
        self.needs_full_capture |= self.exchange.had_full_capture
        for index, news in self.exchange.news.items():
            held = self.news.setdefault(index, News({}, []))
            held.levels.update(news.levels)
            held.trades.extend(news.trades)

    def flush(self) -> None:
        """Sends the gathered updates. Call it only when nothing is waiting for a commit."""
        for index, channel in self.accounts.items():
            self._tell_account(self.exchange.register.accounts[index], channel)
        for index, channel in self.markets.items():
            self._tell_market(index, channel)
        for (name, account), channel in self.viewed.items():
            if channel.subscribers:  # each update is the whole state, so one who comes back needs only the last
                self._tell_view(self.views[name], account, channel)
        self.clearings.catch_up()
        self.news, self.needs_full_capture = {}, False

    def fail(self, why: str = "the exchange has stopped") -> None:
        for subscriber in self.subscribers:
            subscriber.end(why)

    def _open(self, name: str, account: Account | None) -> tuple[Channel, dict[str, Any]]:
        """Whatever is waiting for a channel goes out before its snapshot is taken."""
        answers, view = self.answers, self.views.get(name)
        last_trade = self.exchange.register.trades.count - 1
        if name == "account" and account:
            channel = self.accounts.setdefault(account.index, Channel(name))
            state = self._tell_account(account, channel)
            orders = answers.open_orders(account)
            return channel, {
                "orders": orders,
                "account": state.account,
                "positions": state.positions,
                "funds": state.funds,
                "last_order": self.exchange.register.orders.count - 1,
                "last_trade": last_trade,
                "last_statement": self.clearings.settlements,  # an account is sent one for each, held or not
                "round": self.round,
            }
        if view and (account or not view.is_private):
            owner = account if view.is_private else None
            channel = self.viewed.setdefault((name, owner), Channel(name))
            return channel, self._tell_view(view, owner, channel)
        if not name.startswith("market:"):
            raise InputError(f"there is no channel {shown(name)} for this token; there are account and market:SERIES")
        listing = queries.known_listing(self.exchange.venue, name.removeprefix("market:"))
        channel = self.markets.setdefault(listing.book.index, Channel(f"market:{listing.code}"))
        self.exchange.tracker.notes_levels = True
        self._tell_market(listing.book.index, channel)
        channel.last_state = answers.series(listing.code)
        depth = msgspec.structs.asdict(answers.depth(listing.code, None))
        return channel, {"series": channel.last_state, **depth, "last_trade": last_trade}

    def _tell_account(self, account: Account, channel: Channel) -> shapes.Account:
        order_events, channel.order_events = channel.order_events, []
        update = self.answers.update(account, order_events, self.answers.as_statements(self.clearings.unread(account)))
        state = update.positions, update.funds
        if channel.last_state and (order_events or update.statements or state != channel.last_state):
            self._publish(channel, msgspec.structs.asdict(update))
        channel.last_state = state
        return update

    def _tell_market(self, index: int, channel: Channel) -> None:
        book, news = self.exchange.register.books[index], self.news.pop(index, None)
        series = self.answers.series(book.code) if news or self.needs_full_capture else channel.last_state
        if channel.last_state and (news or series != channel.last_state):
            channel.last_state, levels = series, news.levels if news else {}
            bids, asks = (
                [(book.price(ticks), size) for (its, ticks), size in levels.items() if its == side]
                for side in (codes.BUY, codes.SELL)
            )
            trades = [self.answers.trade(number) for number, _, _ in news.trades] if news else []
            self._publish(channel, {"series": series, "bids": bids, "asks": asks, "trades": trades})

    def _tell_view(self, view: View, account: Account | None, channel: Channel) -> dict[str, Any]:
        state = view.read(account)
        if channel.last_state is not None and state != channel.last_state:
            self._publish(channel, state)
        channel.last_state = state
        return state

    def _publish(self, channel: Channel, data: dict[str, Any]) -> None:
        channel.seq += 1
        message = self._message(channel, "update", data)
        channel.kept.append(message)
        channel.kept_bytes += len(message)
        while channel.kept_bytes > self.kept_bytes:
            channel.kept_bytes -= len(channel.kept.popleft())
        for subscriber in channel.subscribers:
            subscriber.add(message)

    def _message(self, channel: Channel, type: str, data: dict[str, Any]) -> bytes:
        time = self.answers.local(self.exchange.register.now)
        return encode({"channel": channel.name, "type": type, "seq": channel.seq, "time": time, **data})

    def _clock(self) -> bytes:
        return encode({"channel": "clock", "stream": self.id, **msgspec.structs.asdict(self.answers.clock())})


class PacedStreams(Streams):
    """For many subscribers: the news of many commits goes out as one update, when the owner calls `flush`."""

    def subscribe(self, subscriber: Subscriber, account: Account | None, wish: Subscribe) -> None:
        if self.clearings.is_behind():  # all channels must be told of a clearing together, and once
            self.flush()
        super().subscribe(subscriber, account, wish)

    def release(self) -> None:
        self.gather()
