"""Runs a case's bots inside the server, on accounts of their own and through the same order entry as the trainees.

They act at market times that follow from the seed alone, however fast the class's clock is driven.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from engine import codes, rows
from engine.accounts import Account
from engine.errors import InputError
from engine.reference.timetable import SECOND
from gateway.commands.instructions import instruction
from gateway.journal.order_events import OrderEvent
from gateway.live.exchange import Listener, LiveExchange
from gateway.live.news import top_levels
from gateway.playback.agenda import REPLY, TIMER, Agenda
from gateway.venue import queries
from gateway.venue.order_entry import Ack
from gateway.venue.queries import ClearingCursor
from gateway.web import shapes
from gateway.web.answers import Answers
from pitsim._errors import ServerError
from pitsim._strategy.account_connector import AccountConnector
from pitsim._strategy.loading import blame
from pitsim._strategy.strategy import Strategy
from pitsim._strategy.trader import defines
from pitsim._training.bots import KINDS, Bot
from pitsim._training.case import DEEP_POCKETS, Case
from pitsim._training.case_tables import Seating
from pitsim._training.outlook import Outlook
from pitsim._training.schedule import Schedule

DEPTH = 12  # levels of each side that a bot sees
GLANCE = SECOND // 10  # class time between looks at the market, for a bot with `on_book` or `on_trade`


def house_account(exchange: LiveExchange, name: str, currency: str) -> Account:
    """A bot's or recording's account, opened if it is new.

    Its name is in brackets, which no trainee's name begins with.
    """
    account = exchange.register.account(f"({name})")
    if not account.known:
        exchange.open_account(account.name)
        exchange.instruct(instruction("deposit", {"account": account.name, "name": currency, "value": DEEP_POCKETS}))
    exchange.unlimited.add(account.index)
    return account


class InProcessRoutes:
    """Gives a bot the order methods of `Client`, by direct calls instead of over the network."""

    def __init__(self, answers: Answers, account: Account) -> None:
        self.answers, self.exchange, self.account = answers, answers.exchange, account

    def submit(self, series: str, side: str, quantity: int, price: object, **terms: Any) -> shapes.Order:
        given = {key: value for key, value in terms.items() if value and key != "id"}  # ids start again at a restart
        return self.answers.order(self.exchange.submit(self.account, series, side, quantity, price, **given).order or 0)

    def amend(self, order: int, quantity: object, price: object, stop_price: object) -> None:
        self._check(self.exchange.amend(self.account, order, quantity, price, stop_price))

    def cancel(self, order: int) -> None:
        self._check(self.exchange.cancel(self.account, order))

    def queue_place(self, order: int) -> shapes.QueuePlace | None:
        found = queries.queue_place(self.exchange.venue, order)
        return found and shapes.QueuePlace(*found)

    def _check(self, ack: Ack) -> None:
        if ack.status == "rejected":
            raise ServerError(409, str(ack.reason), "")


class BotConnector(AccountConnector):
    """One bot's connector to the exchange. A bot that raises an exception leaves the market, and the class goes on."""

    def __init__(self, bot_runner: "BotRunner", account: Account, series: list[str]) -> None:
        self.answers, self.exchange, self.account = bot_runner.answers, bot_runner.answers.exchange, account
        self.schedule: Schedule = bot_runner.schedule
        self.report = bot_runner.report
        listed = [self.answers.series(code) for code in series]
        super().__init__(InProcessRoutes(self.answers, account), listed, bot_runner.agenda)
        self.order_events: list[OrderEvent] = []
        self.clearings = ClearingCursor(self.answers.venue)
        self.next_trade = self.exchange.register.trades.count

    def join(self) -> None:
        """Starts the bot. It is first told its account's state, so that after a restart it finds its orders."""
        state = self.answers.account(self.account)
        orders = self.answers.open_orders(self.account)
        self.trader.receive(self.reply(shapes.AccountUpdate(state.account, state.positions, state.funds, orders)))
        self.start()
        if any(defines(self.trader.strategy, callback) for callback in ("on_book", "on_trade")):
            for feed in self.trader.feeds.values():
                feed.on_book = feed.on_book and partial(self._guarded, feed.on_book)
                feed.on_trade = feed.on_trade and partial(self._guarded, feed.on_trade)
            self._keep_looking()

    def leave(self) -> None:
        if self.trader.has_started and not self.trader.has_ended:
            self._guarded(self.trader.end)
        self._withdraw()

    def call_at(self, time: int, call: Callable[[], object]) -> None:
        """Bots sleep while the market is shut."""
        self.agenda.add(self.schedule.next_open(time), TIMER, partial(self._guarded, self._look_and, call))

    def expect_reply(self) -> None:
        self.agenda.add(self.agenda.now, REPLY, partial(self._guarded, self._answer))

    def soon(self, job: Callable[[], object]) -> None:
        super().soon(partial(self._guarded, job))

    def _answer(self) -> None:
        order_events, self.order_events = self.order_events, []
        statements = self.answers.as_statements(self.clearings.unread(self.account))
        self.clearings.catch_up()
        if order_events or statements:
            self.trader.receive(self.reply(self.answers.update(self.account, order_events, statements)))

    def _keep_looking(self) -> None:
        self.call_at(self.agenda.now + int(GLANCE * self.schedule.speed), self._keep_looking)

    def _look_and(self, call: Callable[[], object]) -> None:
        register = self.exchange.register
        made = [rows.trade(register.trades, number) for number in range(self.next_trade, register.trades.count)]
        takers = [rows.order(register.orders, trade.taker) for trade in made]
        self.next_trade = register.trades.count
        for code, levels in self.levels.items():
            book = register.books_by_code[code]
            present = dict.fromkeys(levels.public, 0) | top_levels(book, DEPTH)
            changed = {key: quantity for key, quantity in present.items() if quantity != levels.public.get(key)}
            trades = [
                (trade.price, trade.quantity, taker.side)
                for trade, taker in zip(made, takers, strict=True)
                if taker.series == book.index
            ]
            levels.hear(changed, trades, self.answers.state(book))
            levels.tell()
        call()

    def _guarded(self, call: Callable[..., object], *arguments: object) -> None:
        if self.trader.has_ended:
            return
        try:
            call(*arguments)
        except (Exception, SystemExit) as error:
            if self.exchange.failure:
                raise
            self.report(f"the bot {self.account.name} has stopped: {blame(error, 'in the round') or repr(error)}")
            self._withdraw()

    def _withdraw(self) -> None:
        self.trader.has_ended = True
        self.exchange.cancel_each(self.account, queries.open_orders(self.exchange.venue, self.account.name))


class BotRunner(Listener):
    """The runner of a case's bots. It gives each an account and a BotConnector, and passes on its order events."""

    def __init__(
        self, case: Case, answers: Answers, agenda: Agenda, outlook: Outlook, seed: int, report: Callable[[str], None]
    ) -> None:
        super().__init__()
        self.case, self.schedule = case, case.schedule
        self.answers, self.agenda, self.report = answers, agenda, report
        self.connectors: dict[int, BotConnector] = {}  # by account
        self.clearings = ClearingCursor(answers.venue)
        self.seeds = Random(f"{seed} bots {agenda.now}")
        for seating, make in case.bots:
            shares = [[code] for code in seating.series] if seating.kind.lower() in KINDS else [list(seating.series)]
            for series in shares * seating.count:
                try:
                    strategy = make()
                except InputError as error:
                    report(f"the bot {seating.kind} is left out: {error}")
                    strategy = Strategy()  # a placeholder, so that the other bots' accounts keep their numbers
                if isinstance(strategy, Bot):
                    strategy._insight = outlook
                self._connector(strategy, seating, series)
        answers.exchange.listeners.append(self)

    def hear(self, order_events: list[OrderEvent]) -> None:
        if self.clearings.is_behind():
            self.clearings.catch_up()
            for each in self.connectors.values():
                each.expect_reply()
        for order_event in order_events:
            if (connector := self.connectors.get(order_event.account)) and not connector.trader.has_ended:
                if not connector.order_events:
                    connector.expect_reply()
                connector.order_events.append(order_event)

    def _connector(self, strategy: Strategy, seating: Seating, series: list[str]) -> None:
        case, exchange, now = self.case, self.answers.exchange, self.agenda.now
        name = f"{Path(seating.kind).name[:40]} {len(self.connectors) + 1}"
        account = house_account(exchange, name, case.currency)
        connector = self.connectors[account.index] = BotConnector(self, account, series)
        connector.connect(strategy, case.market.timetable, self.seeds.getrandbits(32))
        leaves = case.instant(seating.leaves) if seating.leaves else codes.NEVER
        if leaves > now:
            connector.call_at(max(case.instant(seating.joins) if seating.joins else now, now), connector.join)
        if leaves < codes.NEVER:
            self.agenda.add(max(leaves, now), TIMER, connector.leave)
