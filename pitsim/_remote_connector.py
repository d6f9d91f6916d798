"""Runs a strategy against `pitsim serve`, over the network."""

import logging
import re
import secrets
from collections import deque
from collections.abc import Callable
from contextlib import closing
from datetime import timedelta
from functools import partial
from typing import Any

from engine import codes, limits, values
from engine.errors import InputError, shown
from engine.reference.timetable import SECOND, Settings, Timetable
from gateway.playback.agenda import REPLY, Agenda
from gateway.web import shapes
from pitsim._errors import ServerError
from pitsim._requests import Requests
from pitsim._strategy.account_connector import AccountConnector
from pitsim._strategy.callbacks import OwnOrder
from pitsim._strategy.loading import blame, check_callbacks
from pitsim._strategy.strategy import Strategy
from pitsim._subscription import MarketUpdate, Subscription, instant
from pitsim._transport import Transport

LONGEST_WAIT = 0.5  # seconds
PARTING_PATIENCE = 3  # seconds for which a lost exchange is awaited after Ctrl-C
# The server takes an id only once, so it gets the strategy's id, then the run's name and the order's serial number.
TAGGED_ID = re.compile(r"(.+)~[0-9a-f]{8}-\d+")
log = logging.getLogger("pitsim")


class RemoteConnector(AccountConnector):
    """A strategy's connector to a remote exchange.

    Commands go by HTTP, and replies and market data come by the stream. While either is down, the strategy waits.
    """

    def __init__(self, subscription: Subscription, series: list[shapes.Series], now: int) -> None:
        self.subscription = subscription
        self.requests = Requests(subscription.transport, subscription.recover)
        super().__init__(self.requests, series, Agenda(now))
        self.commands: deque[Callable[[], object]] = deque()
        self.run_name = secrets.token_hex(4)

    def soon(self, job: Callable[[], object]) -> None:
        self.commands.append(job)

    def send(self, order: OwnOrder, terms: dict[str, Any]) -> None:
        tag = f"~{self.run_name}-{self.trader.sent}"
        kept = order.id.encode()[: limits.MAX_NAME_BYTES - len(tag)].decode(errors="ignore")
        if kept != order.id:
            log.warning("the id %s is too long for the exchange to keep whole for a later run", shown(order.id))
        is_named = order.id != str(self.trader.sent)
        namesakes = [each for each in self.trader.active if each.id == order.id] if is_named else []
        namesakes = [each for each in namesakes if each is not order and not each.cancelling]
        terms = terms | {"id": kept + tag}

        def submit() -> None:
            if not self.requests.is_in_doubt and any(map(self._is_open, namesakes)):
                raise ServerError(409, "duplicate_id", "")
            answer = self.requests.submit(order.series, order.side, **terms)
            self.subscription.expect(answer)
            order._number = answer.number
            self.orders[answer.number] = order

        self._ask(order, "new", submit)

    def join(self) -> None:
        """Takes in the account and the books as they stand. The strategy is not called."""
        self.subscription.open()
        self.agenda.now = max(self.agenda.now, self.subscription.now())
        for _ in range(1 + len(self.levels)):
            update = self.subscription.updates.popleft()
            if isinstance(update, MarketUpdate):
                self._hear_market(update)
            else:
                self.trader.receive(self.reply(update))
        for levels in self.levels.values():
            levels.tell()
        for order in self.trader.active:
            if tagged := TAGGED_ID.fullmatch(order.id):
                order.id = tagged[1]
            if re.fullmatch("[0-9]{1,18}", order.id):  # so that no new order is given the same id
                self.trader.sent = max(self.trader.sent, int(order.id))

    def run(self, end: int) -> list[BaseException]:
        """Calls the strategy from `on_start` to `on_end`, whatever happens. Returns what went wrong, in order."""
        errors: list[BaseException] = []
        try:
            self.start()
            self._do_due()
            while self.now() < end:
                self._step(end)
        except KeyboardInterrupt:
            self.subscription.patience = min(self.subscription.patience, PARTING_PATIENCE)
        except BaseException as error:
            errors.append(error)
        for part in (self._end, self._send_last_commands, self._hear_last_replies):
            if any(not isinstance(error, ConnectionError | ServerError) for error in errors):
                self.trader.has_started = False  # a strategy that has failed is told no more
            try:
                part()
            except (Exception, SystemExit) as error:
                errors.append(error)
        return errors

    def _step(self, until: int) -> None:
        """Waits for a frame or for the next job, and does what is then due."""
        subscription = self.subscription
        ahead = max(min(self.agenda.first, until) - subscription.now(), 0) / SECOND
        wait = min(ahead / subscription.speed, LONGEST_WAIT) if subscription.speed else LONGEST_WAIT * (ahead > 0)
        subscription.listen(0 if subscription.updates else wait)
        self._take_updates()
        self._do_due()

    def _take_updates(self) -> None:
        agenda, updates, earlier = self.agenda, self.subscription.updates, self.agenda.now
        markets = []
        while updates:
            update = updates.popleft()
            if isinstance(update, MarketUpdate):
                markets.append(update)
            else:
                agenda.add(earlier, REPLY, partial(self.trader.receive, self.reply(update)))
        for trade in sorted((each for update in markets for each in update.trades), key=lambda each: each.number):
            agenda.now = max(agenda.now, instant(trade.time))  # a trade that we hear of late keeps its time and candle
            levels = self.levels[trade.series]
            levels.feed.publish_trade(levels.ticks(trade.price), 0, trade.quantity, codes.SIDES.index(trade.taker_side))
        for update in markets:
            self._hear_market(update)
        for levels in self.levels.values():
            levels.tell()
        agenda.now = max(agenda.now, self.subscription.now())

    def _hear_market(self, update: MarketUpdate) -> None:
        levels = self.levels[update.series.code]
        changed = dict.fromkeys(levels.public, 0) if update.type == "snapshot" else {}
        for side, listed in enumerate((update.bids, update.asks)):
            changed |= {(side, levels.ticks(price)): quantity for price, quantity in listed}
        levels.hear(changed, (), update.series.state)
        if update.type == "snapshot":
            levels.hear_last_price(update.series.last_price)

    def _do_due(self) -> None:
        self._send_commands()
        while self.agenda.first <= self.agenda.now:
            self.agenda.do_first()
            self._send_commands()

    def _send_commands(self) -> None:
        while self.commands:
            if self.subscription.frames is None:
                self.subscription.refresh()  # to be sure that it is still the same exchange
            command = self.commands.popleft()
            try:
                command()
            except BaseException:
                if self.requests.is_unanswered:  # until it is answered, `on_end` could not cancel its order
                    self.commands.appendleft(command)
                raise

    def _is_open(self, order: OwnOrder) -> bool:
        """Asks the exchange, since the reply that ends the order may be on its way."""
        if not order._number:
            return False
        return self.requests.read(f"orders/{order._number}", shapes.Order).status in ("open", "waiting")

    def _end(self) -> None:
        try:
            self.trader.end()
        finally:
            self.trader.has_ended = True
            for feed in self.trader.feeds.values():
                feed.on_book = feed.on_trade = None

    def _send_last_commands(self) -> None:
        """An `on_rejection` that raises must not hold back the cancels behind it."""
        try:
            self._send_commands()
        except (ConnectionError, ServerError) as error:
            unanswered = len(self.commands) + isinstance(error, ServerError)
            self.commands.clear()
            raise ConnectionError(f"{unanswered} of the strategy's commands may not have arrived: {error}") from error
        except Exception:
            self.trader.has_started = False
            self._send_last_commands()
            raise

    def _hear_last_replies(self) -> None:
        """A stream that is opened again starts with all that has happened, so there is nothing to wait out."""
        if not self.subscription.failure:
            try:
                self.subscription.refresh()
            except ConnectionError as error:
                log.warning("the strategy may not have heard its last replies: %s", error)
        self._take_updates()
        self._do_due()


def trade(
    transport: Transport,
    strategy: Strategy,
    chosen: list[str],
    duration: str | timedelta | None,
    seed: int,
    reconnect_for: str | timedelta,
) -> None:
    check_callbacks(strategy)
    patience = values.keyed("reconnect_for", values.length_of_time, reconnect_for) / SECOND
    length = None if duration is None else values.keyed("duration", values.length_of_time, duration)
    requests = Requests(transport)
    listed = {each.code: each for each in requests.read("series", list[shapes.Series]) if each.state != "expired"}
    for code in set(chosen) - listed.keys():
        raise InputError(f"the series {shown(code)} does not trade there; there is {', '.join(listed) or 'none'}")
    if not listed:
        raise InputError("every series there has expired")
    traded, clock = list(dict.fromkeys(chosen or listed)), requests.read("clock", shapes.Clock)
    with closing(Subscription(transport, traded, patience)) as subscription:
        connector = RemoteConnector(subscription, [listed[code] for code in traded], instant(clock.time))
        trader = connector.connect(strategy, Timetable(Settings(timezone=values.zone(clock.timezone))), seed)
        end = codes.NEVER if length is None else connector.now() + length
        connector.join()
        errors = connector.run(end)
    if errors:
        first, *later = (explained(each, f"at {trader.moment().replace(tzinfo=None)} market time") for each in errors)
        for error in later:
            first.add_note(f"Then, as the run ended: {error}")
        if subscription.is_replaced:
            first.add_note("What the run knew of the account no longer holds; `open_orders()` says what is in the book")
        elif left := [order.id for order in trader.active]:
            first.add_note(f"{len(left)} of the account's orders may still be in the book: {', '.join(left[:20])}")
        raise first


def explained(error: BaseException, when: str) -> BaseException:
    """A fault of the strategy's is given in terms of its own code."""
    if isinstance(error, ConnectionError | ServerError) or not isinstance(error, Exception):
        return error
    if blamed := blame(error, when):
        blamed.__cause__ = error
    return blamed or error
