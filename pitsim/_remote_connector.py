"""Runs a strategy against `pitsim serve`, over the network."""

import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Protocol

import msgspec

from engine import codes, values
from engine.errors import InputError, shown
from engine.reference.timetable import EPOCH, Settings, Timetable, nanoseconds
from gateway.playback.agenda import REPLY, Agenda
from gateway.web import shapes
from pitsim._errors import ServerError
from pitsim._frames import Frames, Message
from pitsim._strategy.account_connector import AccountConnector, OrderRoutes
from pitsim._strategy.callbacks import OwnOrder
from pitsim._strategy.loading import blame, check_callbacks
from pitsim._strategy.strategy import Strategy

LONGEST_WAIT = 0.5  # seconds
LAST_REPLIES = 0.2  # seconds to wait for replies after `on_end`


def instant(text: str) -> int:
    return nanoseconds(datetime.fromisoformat(text) - EPOCH)


class Client(OrderRoutes, Protocol):
    """The methods of `pitsim.Client` that this module needs."""

    def all_series(self) -> list[shapes.Series]: ...
    def clock(self) -> shapes.Clock: ...
    def _frames(self, channels: Iterable[str]) -> Frames: ...


class RemoteConnector(AccountConnector):
    """A strategy's connector to a remote exchange.

    Commands go by HTTP, and replies and market data come by the stream.
    """

    def __init__(self, client: Client, series: list[shapes.Series], clock: shapes.Clock) -> None:
        super().__init__(client, series, Agenda(instant(clock.time.isoformat())))
        self.market_time, self.speed, self.heard_at = self.agenda.now, float(clock.speed), time.monotonic()
        self.prefix, self.sent = secrets.token_hex(4), 0  # the server takes an id only once, whatever run it came from
        self.has_snapshot = False

    def send(self, order: OwnOrder, terms: dict[str, Any]) -> None:
        self.sent += 1
        super().send(order, terms | {"id": f"{self.prefix}-{self.sent}"})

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
                agenda.add(
                    agenda.now,
                    REPLY,
                    partial(self.trader.receive, self.reply(msgspec.convert(message, shapes.AccountUpdate))),
                )
            elif message["channel"] != "clock":
                self._hear_market(message)
        for levels in self.levels.values():
            levels.tell()
        while agenda.first <= agenda.now:
            agenda.do_first()

    def _estimate(self) -> int:
        return self.market_time + int((time.monotonic() - self.heard_at) * self.speed * 1e9)

    def _hear_market(self, message: Message) -> None:
        levels = self.levels[message["series"]["code"]]
        changed = {
            (side, levels.ticks(price)): quantity
            for side, name in enumerate(("bids", "asks"))
            for price, quantity in message[name]
        }
        trades = [
            (levels.ticks(trade["price"]), trade["quantity"], codes.SIDES.index(trade["taker_side"]))
            for trade in message.get("trades", ())
        ]
        levels.hear(changed, trades, message["series"]["state"])


def trade(client: Client, strategy: Strategy, chosen: list[str], duration: str | timedelta | None, seed: int) -> None:
    check_callbacks(strategy)
    listed = {each.code: each for each in client.all_series() if each.state != "expired"}
    for code in set(chosen) - listed.keys():
        raise InputError(f"the series {shown(code)} does not trade there; there is {', '.join(listed) or 'none'}")
    if not listed:
        raise InputError("every series there has expired")
    series, clock = [listed[code] for code in chosen or listed], client.clock()
    connector = RemoteConnector(client, series, clock)
    end = (
        codes.NEVER if duration is None else connector.now() + values.keyed("duration", values.length_of_time, duration)
    )
    trader = connector.connect(strategy, Timetable(Settings(timezone=values.zone(clock.timezone))), seed)
    with client._frames(["account", *(f"market:{each.code}" for each in series)]) as frames:
        try:
            while not connector.has_snapshot:
                connector.step(frames, codes.NEVER)
            trader.start()
            with suppress(KeyboardInterrupt):
                while connector.now() < end:
                    connector.step(frames, end)
            trader.end()
            connector.step(frames, connector.now())
            deadline = time.monotonic() + LAST_REPLIES
            while time.monotonic() < deadline:
                connector.step(frames, codes.NEVER)
        except (ConnectionError, ServerError):
            raise
        except Exception as error:
            raise blame(error, f"at {trader.moment().replace(tzinfo=None)} market time") or error from error
