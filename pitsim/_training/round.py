"""One playing of a case, on an exchange and a journal of its own.

The round moves the market's clock itself, from one due thing to the next, so it runs alike at any pace and with no
server. All that it must remember goes into the exchange's journal, in the same record as the commands that caused it.
"""

import logging
from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from clearing.records import Working
from engine import codes, exact, reasons
from engine.errors import InputError
from engine.reference.timetable import SECOND, Happening
from engine.values import T
from gateway.commands.instructions import instruction
from gateway.files import read_bytes, write_privately
from gateway.journal import journal
from gateway.journal.format import FORMAT, Delta, Opening
from gateway.journal.history import History
from gateway.journal.order_events import FILLED, OrderEvent
from gateway.live import signing
from gateway.live.clock import Clock
from gateway.live.exchange import Limits, Listener, LiveExchange
from gateway.playback.agenda import ARRIVAL, LAST, Agenda
from gateway.venue import queries
from gateway.web.answers import Answers
from pitsim import __version__
from pitsim._training import statements
from pitsim._training.background import Replayer
from pitsim._training.bot_runner import BotRunner
from pitsim._training.case import DEALER, Case, read_case
from pitsim._training.case_tables import News
from pitsim._training.outlook import Move, Outlook
from pitsim._training.prices import FINE, Prices
from pitsim._training.scorebook import Marks, Result, Scorebook
from pitsim._training.script import Cue, cues_of

CASE_FILE, SETTING = "case.toml", "round.json"
LIMITS = Limits(open_orders=500, rate=5000, connections=4000, unread=16)
SHOCK_TAKES = 3 * SECOND
State = Literal["waiting", "running", "paused", "ended"]
WHY_SHUT = {
    "waiting": "The round has not started yet.",
    "running": "",
    "paused": "The round is paused. You can cancel orders, but not place them.",
    "ended": "The round is over.",
}
log = logging.getLogger("pitsim")


class Setting(Struct):
    """What a round was begun with, beside its case file."""

    name: str
    home: str
    seed: int


class Progress(Struct):
    state: State = "waiting"
    pace: Decimal = Decimal(1)
    cues_done: int = 0
    seconds_counted: int = 0
    shocks: list[Move] = field(default_factory=list)


class Headline(Struct):
    time: datetime
    text: str


class RoundClock(Clock):
    """A clock that moves only when the round sets it."""

    def __init__(self, start: int) -> None:
        super().set(start, Fraction(0))

    def set(self, now: int | None, speed: Fraction) -> None:
        raise InputError("a round's clock is run from the instructor's console")


def read_json(path: Path, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(read_bytes(path, None), type=shape)
    except msgspec.DecodeError:
        raise InputError(f"{path}: is damaged; restore it from a backup") from None


def create_round(folder: Path, case: Case, seed: int) -> None:
    folder.mkdir(0o700)
    write_privately(folder / CASE_FILE, case.text.encode())
    write_privately(folder / SETTING, msgspec.json.encode(Setting(case.name, str(case.home), seed)))
    signing.provide_key(folder)
    journal.create(folder, Opening(FORMAT, __version__, case.market_text))


class Round(Listener):
    def __init__(self, folder: Path, number: int = 1) -> None:
        """Opens a round from its folder. A round that was running comes back paused."""
        super().__init__()
        self.folder, self.number = folder, number
        setting = read_json(folder / SETTING, Setting)
        history = History(folder)
        self.case = case = read_case(folder / CASE_FILE, setting.name, Path(setting.home), history.opening.format)
        self.seed, self.schedule = setting.seed, case.schedule
        stored = history.state
        self.agenda = Agenda(self.schedule.start if stored.now is None else stored.now)
        self.elapsed = self.schedule.elapsed(self.agenda.now)
        self.clock = RoundClock(self.agenda.now)
        self.exchange = exchange = LiveExchange(case.market, history, self.clock, False, LIMITS)
        self.venue, self.answers = exchange.venue, Answers(exchange)
        exchange.tick()

        self.progress = msgspec.convert(stored.present("round").get("progress", {}), Progress)
        self.stored_progress: object = None
        self.news = msgspec.convert(stored.lists.get("headlines", []), list[Headline])
        self.statements: defaultdict[str, list[statements.Statement]] = defaultdict(list)
        for each in msgspec.convert(stored.lists.get("workings", []), list[statements.Statement]):
            self.statements[each.account].append(each)
        self.unstored: defaultdict[str, list[Any]] = defaultdict(list)
        self.faults: list[str] = []  # for the instructor
        self.workings: list[Working] = []
        self.venue.records.workings = self.workings
        self.balances_read = len(self.venue.records.balances)
        self.outlook = Outlook(case, self.seed, self.venue, self.progress.shocks)
        self.prices = Prices(self.venue, self.schedule, stored)
        self.scorebook = Scorebook(case, self.venue, stored)
        self.resting: dict[int, dict[int, None]] = {}  # the numbers of each trainee's live orders, by account
        for name in self.scorebook.tallies:
            self.resting[exchange.register.account(name).index] = dict.fromkeys(queries.open_orders(self.venue, name))
        exchange.listeners.append(self)

        self.cues = cues_of(case)
        if self.state != "ended":
            self._prepare_market()
        self._enter("paused" if self.state == "running" else self.state)

    @property
    def state(self) -> State:
        return self.progress.state

    def admit(self, name: str) -> None:
        """Gives a trainee an account.

        A latecomer starts where doing nothing would have left them. A repeated call does nothing.
        """
        if name in self.scorebook.tallies or self.state == "ended":
            return
        exchange, trainee = self.exchange, self.case.trainee
        self.resting[exchange.open_account(name).index] = {}
        missed = self.scorebook.admit(name, self.progress.seconds_counted)
        cash = max(trainee.cash + exact.money(missed), Decimal(0))
        exchange.instruct(instruction("deposit", {"account": name, "name": self.case.currency, "value": cash}))
        for code, quantity in trainee.positions.items():
            if not self.scorebook.listings[code].finished:
                exchange.decide("transfer", self.venue.transfer, code, DEALER, name, quantity)

    def start(self) -> None:
        self._need("waiting", "paused", "running")
        self._enter("running")

    def pause(self) -> None:
        self._need("running", "paused")
        self._enter("paused")

    def end(self) -> None:
        self._need("running", "paused", "ended")
        self._enter("ended")

    def set_pace(self, pace: Decimal) -> None:
        self.progress.pace = pace
        self._enter(self.state)

    def clear(self) -> None:
        self._need("running", "paused")
        self.exchange.decide("clear_now", self.venue.clear_now)

    def skip(self) -> None:
        """Skips to the next clearing, opening or deadline of an open call. The bots trade through the time between."""
        self._need("running", "paused")
        now, schedule, calls = self.agenda.now, self.schedule, self.venue.margin_calls
        passed = (Happening.HOURS_CHANGE,) if calls else (Happening.HOURS_CHANGE, Happening.DEADLINE)
        stops = [*schedule.instants, *(event.instant for event in schedule.events if event.what not in passed)]
        self.play(schedule.elapsed(min(stop for stop in stops if stop > now)) - self.elapsed)

    def announce(self, text: str) -> None:
        self.news.append(Headline(self.answers.local(self.agenda.now), text))
        self.unstored["headlines"].append(msgspec.to_builtins(self.news[-1]))
        self.exchange.touch()

    def shock(self, series: list[str], amount: Decimal) -> None:
        self._need("waiting", "running", "paused")
        self.progress.shocks.append(Move(self.elapsed, SHOCK_TAKES, self.case.moved_series(series, amount), amount))
        self.exchange.touch()

    def play(self, length: int) -> None:
        """Advances by `length` of class time, but stops at a clearing that cannot run, as for a missing fixing."""
        self.elapsed = min(self.elapsed + length, self.schedule.duration)
        self._run_to(max(self.schedule.instant(self.elapsed), self.agenda.now))
        if self.exchange.stall:
            self.elapsed = self.schedule.elapsed(self.agenda.now)
        elif self.elapsed == self.schedule.duration:
            self._enter("ended")

    def marks(self) -> Marks:
        """The prices that positions are valued at.

        Each is the mid, or at the end the fair value, which nobody can push. An expired series keeps its final price.
        """
        marks = {}
        for code, listing in self.scorebook.listings.items():
            value = self.outlook.value(code) if self.state == "ended" else None
            if listing.expired_at is not None:
                marks[code] = exact.nearest(listing.contract.ticks(listing.expired_at) * FINE)
            elif listing.book.closed == reasons.SERIES_EXPIRED or self.state == "waiting":
                marks[code] = listing.marking.price * FINE
            else:
                marks[code] = self.prices.mids[listing.book.index] if value is None else round(value) * FINE
        return marks

    def results(self) -> dict[str, Result]:
        marks = self.marks()
        return {name: self.scorebook.result(name, marks) for name in self.scorebook.tallies}

    def hear(self, order_events: list[OrderEvent]) -> None:
        maker = 0  # the last maker's account; a maker's OrderEvent comes just before the taker's
        for order_event in order_events:
            if order_event.kind == FILLED and order_event.is_maker:
                self.prices.add_trade(order_event)
                maker = order_event.account
            elif order_event.kind == FILLED and maker in self.resting and order_event.account in self.resting:
                pair = (self.venue.register.accounts[index].name for index in (maker, order_event.account))
                self.scorebook.add_meeting(next(pair), next(pair), order_event.last_quantity)
            if (resting := self.resting.get(order_event.account)) is not None:
                if order_event.status <= codes.WAITING:
                    resting[order_event.number] = None
                else:
                    resting.pop(order_event.number, None)
                if order_event.kind == FILLED:
                    name = self.venue.register.accounts[order_event.account].name
                    self.scorebook.add_fill(name, order_event, self.prices.mids.get(order_event.series, 0))
        self.prices.note_mids()
        if self.balances_read != len(self.venue.records.balances):
            self._write_statements()

    def add_to(self, delta: Delta, offset: int) -> None:
        self.prices.add_to(delta)
        self.scorebook.add_to(delta)
        delta.lists |= self.unstored
        self.unstored = defaultdict(list)
        if (progress := msgspec.to_builtins(self.progress)) != self.stored_progress:
            delta.things["round"], self.stored_progress = {"progress": progress}, progress

    def report(self, fault: str) -> None:
        log.error("%s", fault)
        self.faults.append(fault)

    def _prepare_market(self) -> None:
        for cue in self.cues[self.progress.cues_done :]:
            self.agenda.add(max(cue.instant, self.agenda.now), ARRIVAL, partial(self._take, cue))
        self._count_later()
        try:
            if self.case.background:
                Replayer(self.case, self.case.background, self.exchange, self.agenda)
        except InputError as error:
            self.report(f"the recording is not playing: {error}")
        BotRunner(self.case, self.answers, self.agenda, self.outlook, self.seed, self.report)
        # Let the bots quote a book to look at; in a paused round they could trade with the trainees.
        if self.state == "waiting":
            self._run_to(self.agenda.now)

    def _run_to(self, instant: int) -> None:
        exchange, agenda = self.exchange, self.agenda
        pause, exchange.pause = exchange.pause, ""  # a pause does not stop the bots
        try:
            while not exchange.failure:
                due = min(agenda.first, exchange.timers.due)
                agenda.now = self.clock.start = max(min(due, instant), agenda.now)
                exchange.tick()
                if exchange.stall:
                    agenda.now = self.clock.start = exchange.register.now
                if exchange.stall or due > instant:
                    break
                if agenda.first <= agenda.now:
                    agenda.do_first()
        finally:
            exchange.pause = pause

    def _take(self, cue: Cue) -> None:
        self.progress.cues_done += 1
        try:
            if given := cue.instruction(self.case, self.outlook):
                self.exchange.instruct(given)
        except InputError as error:
            self.report(f"{cue} could not be done: {error}")
        if isinstance(cue.what, News) and cue.what.headline:
            self.announce(cue.what.headline)

    def _count_later(self) -> None:
        if (elapsed := (self.progress.seconds_counted + 1) * SECOND) <= self.schedule.duration:
            self.agenda.add(max(self.schedule.instant(elapsed), self.agenda.now), LAST, self._count)

    def _count(self) -> None:
        self.progress.seconds_counted += 1
        self.scorebook.count_a_second()
        self._count_later()
        self.exchange.touch()
        self.exchange.commit()

    def _write_statements(self) -> None:
        sections = defaultdict(list)
        for working in self.workings:
            row = working.statement
            if row.account in self.scorebook.tallies:
                self.scorebook.add_clearing(working)
                contract = queries.known_listing(self.venue, row.series).contract
                sections[row.account, row.date, row.session].append(statements.section(working, contract))
        self.workings.clear()
        balances = self.venue.records.balances
        for balance in balances[self.balances_read :]:
            if balance.account in self.scorebook.tallies and balance.currency == self.case.currency:
                statement = statements.statement(balance, sections[balance.account, balance.date, balance.session])
                self.statements[balance.account].append(statement)
                self.unstored["workings"].append(msgspec.to_builtins(statement))
        self.balances_read = len(balances)

    def _need(self, *states: State) -> None:
        if self.state not in states:
            raise InputError(WHY_SHUT[self.state])

    def _enter(self, state: State) -> None:
        self.progress.state, self.exchange.pause = state, WHY_SHUT[state]
        self.clock.speed = self.schedule.speed * Fraction(self.progress.pace) * (state == "running")
        self.exchange.delta_tracker.needs_full_capture = True  # every series' state has changed
        self.exchange.touch()
