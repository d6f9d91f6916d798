"""Channels of numbered updates. A subscriber gets a snapshot, or what it has missed, and then each commit's news."""

import asyncio
import secrets
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import msgspec

from engine import codes
from engine.accounts import Account
from engine.errors import InputError, shown
from gateway import queries
from gateway.live.exchange import Listener, LiveExchange
from gateway.live.scribe import Notice
from gateway.web.answers import Answers

KEPT_BYTES = 1 << 20  # of a channel's latest updates, for a client that resumes
encode = msgspec.json.Encoder().encode


class Subscribe(msgspec.Struct, forbid_unknown_fields=True):
    """`resume` gives the last `seq` heard on each channel, and counts only with the `stream` that it came from."""

    channels: list[str]
    token: str | None = None
    stream: str | None = None
    resume: dict[str, int] = {}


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
    notices: list[Notice] = field(default_factory=list)


class Streams(Listener):
    def __init__(self, exchange: LiveExchange) -> None:
        self.exchange = exchange
        self.answers = Answers(exchange)
        self.id = secrets.token_hex(4)  # numbers start again with each server
        # A channel is kept up from its first subscriber on, so that one who drops out can resume.
        self.markets: dict[int, Channel] = {}
        self.accounts: dict[int, Channel] = {}
        self.subscribers: set[Subscriber] = set()
        self.records = exchange.venue.house.records
        self.told = len(self.records.statements), len(self.records.settlements)
        exchange.listeners.append(self)

    def subscribe(self, subscriber: Subscriber, account: Account | None, wish: Subscribe) -> None:
        """Nothing may be waiting for a commit."""
        subscriber.add(self._clock())
        for name in dict.fromkeys(wish.channels):
            channel, snapshot = self._open(name, account)
            missed = channel.seq - wish.resume.get(name, -1 - len(channel.kept))
            if wish.stream == self.id and 0 <= missed <= len(channel.kept) and name in wish.resume:
                for message in list(channel.kept)[len(channel.kept) - missed :]:
                    subscriber.add(message)
            else:
                subscriber.add(self._message(channel, "snapshot", snapshot))
            channel.subscribers.add(subscriber)
        self.subscribers.add(subscriber)

    def unsubscribe(self, subscriber: Subscriber) -> None:
        self.subscribers.discard(subscriber)
        for channel in (*self.markets.values(), *self.accounts.values()):
            channel.subscribers.discard(subscriber)

    def beat(self) -> None:
        message = self._clock()
        for subscriber in self.subscribers:
            subscriber.add(message)

    def hear(self, notices: list[Notice]) -> None:
        if self.accounts:
            for notice in notices:
                if channel := self.accounts.get(notice.account):
                    channel.notices.append(notice)

    def release(self) -> None:
        for index, channel in self.accounts.items():
            self._tell_account(self.exchange.register.accounts[index], channel)
        for index, channel in self.markets.items():
            self._tell_market(index, channel)
        self.told = len(self.records.statements), len(self.records.settlements)

    def fail(self) -> None:
        for subscriber in self.subscribers:
            subscriber.end("the exchange has stopped")

    def _open(self, name: str, account: Account | None) -> tuple[Channel, dict[str, Any]]:
        answers = self.answers
        if name == "account" and account:
            channel = self.accounts.setdefault(account.index, Channel(name))
            state = channel.last_state = answers.account(account)
            return channel, {"orders": answers.open_orders(account), **msgspec.structs.asdict(state)}
        if not name.startswith("market:"):
            raise InputError(f"there is no channel {shown(name)} for this token; there are account and market:SERIES")
        listing = queries.known_listing(self.exchange.venue, name.removeprefix("market:"))
        channel = self.markets.setdefault(listing.book.index, Channel(f"market:{listing.code}"))
        self.exchange.scribe.notes_levels = True
        channel.last_state = answers.series(listing.code)
        return channel, {"series": channel.last_state, **msgspec.structs.asdict(answers.depth(listing.code, None))}

    def _tell_account(self, account: Account, channel: Channel) -> None:
        answers, notices, channel.notices = self.answers, channel.notices, []
        state = answers.account(account)
        statements = answers.statements(account, *self.told) if len(self.records.settlements) > self.told[1] else []
        if notices or statements or state != channel.last_state:
            channel.last_state = state
            orders = [answers.order(number) for number in dict.fromkeys(notice.number for notice in notices)]
            fills = [answers.fill(notice.trade, notice.number) for notice in notices if notice.trade]
            self._publish(
                channel, {"orders": orders, "fills": fills, "statements": statements, **msgspec.structs.asdict(state)}
            )

    def _tell_market(self, index: int, channel: Channel) -> None:
        book, news = self.exchange.register.books[index], self.exchange.news.get(index)
        series = self.answers.series(book.code) if news or self.exchange.was_stirred else channel.last_state
        if news or series != channel.last_state:
            channel.last_state, levels = series, news.levels if news else {}
            bids, asks = (
                [(book.price(ticks), size) for (its, ticks), size in levels.items() if its == side]
                for side in (codes.BUY, codes.SELL)
            )
            trades = [self.answers.trade(number) for number, _, _ in news.trades] if news else []
            self._publish(channel, {"series": series, "bids": bids, "asks": asks, "trades": trades})

    def _publish(self, channel: Channel, data: dict[str, Any]) -> None:
        channel.seq += 1
        message = self._message(channel, "update", data)
        channel.kept.append(message)
        channel.kept_bytes += len(message)
        while channel.kept_bytes > KEPT_BYTES:
            channel.kept_bytes -= len(channel.kept.popleft())
        for subscriber in channel.subscribers:
            subscriber.add(message)

    def _message(self, channel: Channel, type: str, data: dict[str, Any]) -> bytes:
        time = self.answers.local(self.exchange.register.now)
        return encode({"channel": channel.name, "type": type, "seq": channel.seq, "time": time, **data})

    def _clock(self) -> bytes:
        return encode({"channel": "clock", "stream": self.id, **msgspec.structs.asdict(self.answers.clock())})
