"""The exchange behind a journal.

Commands take effect at once, and listeners prepare what they will say. `commit` then stores all of that in one record,
and only then may anything be sent. So commands that arrive together share one write, and one sync.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from decimal import Decimal
from time import monotonic_ns
from typing import Any, NamedTuple

from engine import codes, limits, reasons, rows
from engine.accounts import Account
from engine.book import Book
from engine.errors import InputError
from engine.ids import Ids
from engine.reference.market import Market
from engine.table import Table
from gateway.commands.instructions import Instruction
from gateway.journal.deltas import DeltaTracker
from gateway.journal.format import Delta
from gateway.journal.history import History
from gateway.journal.journal import Journal
from gateway.journal.order_events import OrderEvent
from gateway.journal.registers import carried_progress
from gateway.live.allowance import Allowances
from gateway.live.archive import Archive
from gateway.live.clock import Clock
from gateway.live.day import Day
from gateway.live.news import News, gather
from gateway.live.refusal import Refused
from gateway.live.stalls import explain_stall
from gateway.printable import printable
from gateway.venue.order_entry import Ack, OrderEntry

UNLISTED = "(unknown)"  # stands in the register for every code that is not listed, so that they take up no room
COMMANDS_TO_A_QUESTION = 50  # the allowance of questions is that of commands over this, or else the next
FEWEST_QUESTIONS = 100
log = logging.getLogger("pitsim")


class Limits(NamedTuple):
    open_orders: int  # of one account
    rate: int  # commands a second, of one account
    connections: int  # at each port
    unread: int  # MiB waiting for one client


class Listener:
    def __init__(self) -> None:
        self.is_idle = False  # while it is set, it hears of no command or commit

    def hear(self, order_events: list[OrderEvent]) -> None:
        """Called after each command."""

    def add_to(self, delta: Delta, offset: int) -> None:
        """Called before a commit, to add to its delta. The record will start at `offset` in the journal."""

    def release(self) -> None:
        """Called once a commit is stored, when its results may be sent."""

    def before_closing(self) -> None:
        """Called before a day's last commit."""

    def carry_over(self, carried: Delta) -> dict[str, Any]:
        """Called as a day closes, to add to what the next starts with. Returns further parts for the day's register.

        The closing may yet fail, so this must change nothing else.
        """
        return {}

    def on_day_closed(self) -> None:
        """Called just before the finished orders leave memory."""

    def fail(self) -> None:
        """Called instead of `release` if a commit could not be stored."""


class LiveExchange:
    def __init__(self, market: Market, history: History, clock: Clock, syncs: bool, limits: Limits) -> None:
        self.delta_tracker = DeltaTracker(market, history.state)
        self.venue, self.tracker = self.delta_tracker.venue, self.delta_tracker.tracker
        self.register, self.timers = self.venue.register, self.venue.timers
        self.order_entry = OrderEntry(self.venue)
        self.journal = Journal(history, syncs)
        self.day = Day(self.register, carried_progress(history.state))
        self.archive = Archive(self.register, self.journal.days)
        self.venue.ordered_series.update(*[day.head.ordered_series for day in history.days])
        self.clock = clock
        self.limits = limits
        self.listeners: list[Listener] = []
        self.ask_for_commit: Callable[[], object] = lambda: None
        self.is_dirty = False
        self.will_commit = False  # the caller will commit by itself, so `ask_for_commit` is not needed
        self.failure = ""  # why the journal takes no more
        self.stall = ""  # why the clock cannot pass a clearing
        self.pause = ""  # why only cancels are accepted, if the exchange's owner has paused it
        self.unlimited: set[int] = set()  # the accounts of the server's own programs
        self.commands: list[Any] = []
        self.entered = 0  # commands that `enter_row` has carried out since the last commit
        self.fixings: list[tuple[str, int, str]] = []
        self.stored_time = self.register.now
        # Of the last commit
        self.news: dict[int, News] = {}
        self.had_full_capture = False
        self.first_trade = self.register.trades.count
        self.ticked_at = 0  # by the monotonic clock
        self.command_allowances = Allowances(limits.rate)
        self.question_allowances = Allowances(max(limits.rate // COMMANDS_TO_A_QUESTION, FEWEST_QUESTIONS))
        self.most_open = min(limits.open_orders, codes.NO_LIMIT)
        self.touch()

    def touch(self) -> None:
        if not self.is_dirty:
            self.is_dirty = True
            if not self.will_commit:
                self.ask_for_commit()

    def tick(self) -> None:
        """Brings the exchange up to the clock. Call it before a run of commands."""
        self.ticked_at = monotonic_ns()
        now = max(self.clock.at(self.ticked_at), self.register.now)
        if self.failure or self.stall:
            return
        if now < self.timers.due and self.register.now != codes.NO_TIME:
            self.register.now = now
            return
        self.delta_tracker.needs_full_capture = True
        try:
            self.venue.advance(now)
        except InputError as error:
            self.register.now = max(self.register.now, min(self.timers.due - 1, now))
            self.clock.hold(min(self.timers.due, now))
            self.stall = explain_stall(error, self.venue)
            log.error("the market is stopped until the operator mends this: %s", self.stall)
        else:
            self.clock.release()
        self._heard(("time", now))

    def submit(self, account: Account, series: str, side: str, quantity: Any, price: Any, **terms: Any) -> Ack:
        """`terms` are the keywords of `OrderEntry.submit`."""
        self._check_new_order(account)
        code = series if series in self.register.books_by_code else UNLISTED
        ack = self.order_entry.submit(code, account.name, side, quantity, price, **terms)
        self._heard(("new", account.index, series[:256], side, quantity, price, terms))
        return ack

    def enter_row(self, account: Account, book: Book, commands: Table, ids: Ids) -> None:
        """`submit`, for a plain order in a table's first row. The register keeps all of it, so it is only counted."""
        self._check_new_order(account)
        self.order_entry._submit_row(rows.command(commands, 0), ids, account, book)
        self.entered += 1
        self._tell_listeners(0)

    def cancel(self, account: Account, number: int) -> Ack:
        """The caller has made sure, with `own_order`, that the order is the account's."""
        self.spend(account)
        ack = self.order_entry.cancel(number)
        self._heard(("cancel", account.index, number))
        return ack

    def cancel_each(self, account: Account, numbers: list[int]) -> None:
        """As one command, which no limit refuses."""
        self.check_journal()
        for number in numbers:
            self.order_entry.cancel(number)
        self._heard(("cancel", account.index, *numbers))

    def amend(self, account: Account, number: int, quantity: Any, price: Any, stop_price: Any) -> Ack:
        self.spend(account)
        self._check_running()
        ack = self.order_entry.amend(number, quantity, price, stop_price=stop_price)
        self._heard(
            ("amend", account.index, number, quantity, price, stop_price), 0 if ack.status == "rejected" else number
        )
        return ack

    def instruct(self, given: Instruction) -> Ack:
        self.check_journal()
        self.delta_tracker.needs_full_capture = True
        ack = self.order_entry._perform(self.venue.instruct, given)
        self._heard(("refused" if ack.reason else "instruction", given.stored(), self.register.changes.count))
        if given.action == "fixing":
            published = self.register.now if given.published is None else given.published
            self.fixings.append((given.name, published, str(Decimal(given.value))))
        self.stall = ""  # the next tick tries the clearing again
        return ack

    def open_account(self, name: str) -> Account:
        self.check_journal()
        account = self.register.account(name)
        account.known = self.delta_tracker.needs_full_capture = True
        self._heard(("open_account", name))
        return account

    def decide(self, name: str, decision: Callable[..., None], *terms: object) -> None:
        """A method of the venue's that is no instruction. The journal knows it by `name`."""
        self.check_journal()
        self.delta_tracker.needs_full_capture = True
        self.order_entry._perform(decision, *terms)
        self._heard((name, *terms))

    def own_order(self, account: Account, number: int = 0, id: bytes = b"", any_day: bool = True) -> int:
        """The number of the account's order, or 0. Another account's order is treated as if it did not exist.

        An id names the latest order that had it. Unless `any_day`, it is not looked for in the closed days.
        """
        if not number and len(id) <= limits.MAX_NAME_BYTES:
            number = self.tracker.find(account.index, id) or (self.archive.find(account, id) if any_day else 0)
        if not 0 < number < self.register.orders.count:
            return 0
        if number < self.register.orders.first:
            self.archive.recall(number)
        return number if rows.order(self.register.orders, number).account == account.index else 0

    def status(self, number: int) -> OrderEvent:
        self.archive.recall(number)
        order_event = self.tracker.status(number)
        if order_event.filled and order_event.status > codes.WAITING:
            has_closed = number < self.register.orders.first and number not in self.register.orders.kept
            order_event.turnover = (self.archive.day_of(number) if has_closed else self.day).turnover(number)
        return order_event

    def spend(self, account: Account) -> None:
        self.check_journal()
        if not self.command_allowances.take(account.index, self.ticked_at) and account.index not in self.unlimited:
            raise Refused("rate_limit", f"an account may send {self.limits.rate:,} commands a second at most")

    def spend_on_question(self, account: Account) -> None:
        """Charges a query to an allowance of its own, so that queries never stop an account from cancelling."""
        self.check_journal()
        if not self.question_allowances.take(account.index, self.ticked_at):
            most = self.question_allowances.most
            raise Refused("rate_limit", f"an account may ask {most:,} questions a second at most")

    def commit(self) -> None:
        if not self.is_dirty or self.failure:
            return
        self.had_full_capture = self.delta_tracker.needs_full_capture
        try:
            delta = self.delta_tracker.delta()
            if self.commands:
                delta.commands, self.commands = self.commands, []
            delta.entered, self.entered = self.entered, 0
            self.stored_time = self.register.now
            if self.tracker.notes_levels:
                self.news = gather(self.register, self.tracker, self.first_trade)
                self.tracker.levels.clear()
            self.first_trade = self.register.trades.count
            if self.fixings:
                delta.lists["fixings"], self.fixings = self.fixings, []
            for listener in self.listeners:
                if not listener.is_idle:
                    listener.add_to(delta, self.journal.size)
            self.journal.append(delta)
            self.is_dirty = False
        except Exception as error:
            self.fail(f"the journal cannot be written: {error.strerror if isinstance(error, OSError) else repr(error)}")
            return
        for listener in self.listeners:
            if not listener.is_idle:
                listener.release()
        self.journal.snapshot_if_due()

    def store_time(self) -> None:
        """Call it before the time is shown, so that a clock of the market's own never runs back after a kill."""
        if self.clock.start is not None and self.register.now > self.stored_time:
            self.touch()
        self.commit()

    def close(self) -> None:
        self.touch()
        self.commit()
        if not self.failure:
            self.journal.snapshot()  # a journal that is cut short later is then known for what it is
        self.touch()  # this record is empty, so that damage to the one before cannot pass for a torn end
        self.commit()
        self.journal.close()

    def fail(self, why: str) -> None:
        """Stops the exchange until a restart, because its state in memory is now ahead of the journal."""
        if not self.failure:
            self.failure = why
            log.error("%s. Nothing more is accepted or acknowledged until the server is started again", why)
            for listener in self.listeners:
                listener.fail()

    def _heard(self, command: tuple[Any, ...], amended: int = 0) -> None:
        self.commands.append((self.register.now, *command))
        self._tell_listeners(amended)

    def _tell_listeners(self, amended: int) -> None:
        if not self.is_dirty:
            self.touch()
        if self.delta_tracker.needs_full_capture:
            for warning in self.venue.take_warnings():
                log.warning("%s", printable(warning))
        order_events = self.tracker.follow(amended)
        for listener in self.listeners:
            if not listener.is_idle:
                listener.hear(order_events)

    def check_journal(self) -> None:
        if self.failure:
            raise Refused("unavailable", self.failure)

    def _check_new_order(self, account: Account) -> None:
        self.spend(account)
        self._check_running()
        if self.tracker.open_count(account.index) >= self.most_open and account.index not in self.unlimited:
            raise Refused("open_order_limit", f"an account may have {self.most_open:,} open orders at most")

    def _check_running(self) -> None:
        if self.stall:
            raise Refused(reasons.NAMES[reasons.MARKET_CLOSED], f"the market waits for its operator: {self.stall}")
        if self.pause:
            raise Refused(reasons.NAMES[reasons.MARKET_CLOSED], self.pause)
