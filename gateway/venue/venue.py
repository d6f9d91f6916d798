"""The whole exchange as one deterministic machine: commands and time go in, and records come out.

Whatever is due at an instant happens before a command stamped with it. Code outside this folder asks `Venue` or
`queries`, and leaves `house`, `engine` and `phases` alone.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from heapq import merge
from pathlib import Path
from typing import Any

import numpy as np

from clearing.cash_accounts import CashAccount
from clearing.house import ClearingHouse
from clearing.listing import Listing
from clearing.positions import Position
from clearing.risk import Risk
from engine import codes, limits, rows
from engine.accounts import Account
from engine.book import Book
from engine.errors import InputError
from engine.reference.contracts import Contract
from engine.reference.hours import USUAL_EVENING_CLEARING
from engine.reference.market import Market
from engine.reference.timetable import LONGEST_SPAN, Event, Happening
from engine.register import Register
from engine.trading import Engine
from gateway.commands.flow import Flow
from gateway.commands.instructions import Instruction
from gateway.reading.order_file import ROWS_AT_A_TIME, Progress
from gateway.venue.operations import Operations
from gateway.venue.phases import Phases


class Venue:
    def __init__(self, market: Market, accepts_anyone: bool | None = None) -> None:
        self.market = market
        self.timetable = market.timetable
        self.register = Register(not market.accounts if accepts_anyone is None else accepts_anyone)
        risk = Risk(self.register)
        self.engine = Engine(self.register, risk, codes.SELF_TRADE_POLICIES.index(market.settings.self_trade))
        self.house = ClearingHouse(self.timetable, self.engine, risk)
        self.phases = Phases(self.timetable, self.house)
        self.operations = Operations(market, self.house, self.phases)
        # For callers to read
        self.listings = self.house.listings
        self.members = self.operations.members
        self.ordered_series = self.operations.ordered_series  # a caller that forgets orders adds their series
        self.records = self.house.records
        self.fixings = self.house.fixings
        self.warnings = self.house.warnings
        self.margin_calls = risk.calls  # the cash accounts under a margin call, and whether each is past its deadline
        self.fills = risk.positions.fills
        self.timers = self.engine.timers
        self.published_prices = self.house.published  # a caller may add prices here for clearings to settle on
        self.inputs: list[Path] = []  # files that the tables must not overwrite
        self.warnings_taken = 0
        self._events: Iterator[Event] = iter(())
        self._next_event: Event | None = None

    @property
    def day(self) -> date | None:
        """The trading day, once the clock has started."""
        return self.house.day

    @property
    def is_closed(self) -> bool:
        return self.engine.checks.market_closed

    def listing(self, code: str) -> Listing | None:
        return self.operations.listing(code)

    def cash_accounts(self, account: Account) -> dict[str, CashAccount]:
        """By currency."""
        client = self.house.risk.clients.get(account)
        return client.cash_accounts if client else {}

    def is_closing_out(self, account: Account) -> bool:
        client = self.house.risk.clients.get(account)
        return client is not None and client.closing_out

    def positions(self) -> list[Position]:
        return [position for client in self.house.risk.clients.values() for position in client.positions()]

    def positions_of(self, account: Account) -> list[Position]:
        """In the order in which they were opened."""
        return self.house.risk.positions.of_account(account, 0)

    def position(self, account: Account, book: Book) -> Position | None:
        return self.house.risk.positions.find(account, book)

    def position_numbered(self, holding: int) -> Position:
        return self.house.risk.positions.at(holding)

    def record_lists(self) -> dict[str, list[Any]]:
        return self.house.record_lists()

    def hot_parts(self) -> tuple[Engine, Risk]:
        """For compiled code that runs beside the engine, for each order: a replay, or a journal's tracker."""
        return self.engine, self.house.risk

    def open_at(self, book: Book, price: int) -> None:
        """Gives a series that has no price yet one to mark positions to."""
        self.house.open_at(self.listings[book], price)

    def trading_day(self) -> date:
        if self.house.day is None:
            raise InputError("the clock has not started; set `start` in [market], or call advance_to(time)")
        return self.house.day

    def advance(self, instant: int) -> None:
        """Moves the clock on, through every clearing and timer on the way. The first call starts it."""
        if self._next_event is None:
            self._start(instant)
        if instant < self.register.now:
            asked, now = (f"{self.timetable.local(each):%Y-%m-%d %X}" for each in (instant, self.register.now))
            raise InputError(f"time runs backwards: {asked} is before the exchange's clock, {now}")
        if instant - self.register.now > LONGEST_SPAN:
            asked, now = (f"{self.timetable.local(each):%Y-%m-%d}" for each in (instant, self.register.now))
            raise InputError(f"{asked} is over {limits.MAX_SPAN_DAYS:,} days after the exchange's clock, {now}")
        timers = self.engine.timers
        while timers.due <= instant:
            if timers.first == timers.due:
                self._ring()
            elif self._next_event:
                self._happen(self._next_event)
                self._await_event()
        self.register.now = instant

    def close_day(self, until: date | None = None) -> None:
        """Runs on to this trading day's evening clearing, or to a later day's."""
        day = self.trading_day()
        if until and self.timetable.evening(until) < self.register.now:
            raise InputError(f"until: {until} is over; the exchange has reached the trading day {day}")
        self.advance(self.timetable.evening(until or day))

    def instruct(self, given: Instruction, line: int = 0) -> int:
        reason = self.operations.carry_out(given, line)
        self._follow_through()
        self.catch_up()
        return reason

    def clear_now(self) -> None:
        """An extra clearing of every series, which does not end the day. Its number keeps its records apart."""
        day = self.trading_day()
        held = {row.session for row in self.house.records.settlements if row.date == day} - {"intraday"}
        self.house.clear(day, f"extra {len(held) + 1}", self.register.now)
        self._follow_through()
        self.catch_up()

    def transfer(self, code: str, seller: str, buyer: str, quantity: int) -> None:
        """Opens positions by no trade."""
        book = self.register.book(code)
        for name, signed in ((buyer, quantity), (seller, -quantity)):
            position = self.house.risk.positions.at(
                self.engine.matcher.holding(self.register.account(name), book.index)
            )
            position.take_over(signed)
            self.house.risk.watch.doubt(position.cash_account)
        self._follow_through()
        self.catch_up()

    def take_warnings(self) -> list[str]:
        """The warnings that have arisen since the last call."""
        warnings, self.warnings_taken = self.house.warnings[self.warnings_taken :], len(self.house.warnings)
        return warnings

    def catch_up(self) -> None:
        """Handles the timers that the last command set for this very instant."""
        while self.engine.timers.first <= self.register.now:
            self._ring()

    def process(self, flow: Flow, from_line: int = 0, progress: Progress | None = None) -> None:
        commands = flow._commands
        start = int(np.searchsorted(commands.array()["line"], from_line)) if from_line else 0
        self.inputs.append(flow._source.absolute())
        # Room for all that the flow is likely to need. Pages that it never reaches take no memory.
        for table in (self.register.orders, self.register.trades, self.fills):
            table.reserve(commands.count)
        self.register.ids.words.reserve(flow._ids.words.count)
        if self.register.accepts_anyone:
            self._open_accounts(flow, start)
        self.run(flow, start, commands.count, progress)

    def run(self, flow: Flow, index: int, stop: int, progress: Progress | None = None) -> None:
        """Carries out a stretch of a flow."""
        commands = flow._commands
        accounts = [self.register.account(name) for name in flow._accounts]
        books, listed = [], -1
        while index < stop:
            command = rows.command(commands, index)
            try:
                self.advance(command.time)
                if index in flow._instructions:
                    self.instruct(flow._instructions[index], command.line)
                    index += 1
                    continue
            except InputError as error:
                error._locate(flow._source, command.line)
                raise
            if listed != len(self.house.listings):
                books, listed = [self.register.book(code) for code in flow._series], len(self.house.listings)
            end = min(index + ROWS_AT_A_TIME, stop)
            index = self.engine.run(commands, index, end, flow._ids, accounts, books)
            if progress:
                progress(index, commands.count)
        self.catch_up()

    def stored(self) -> dict[str, Any]:
        """What belongs to no one account or series."""
        return {
            **self.house.stored(),
            "market_closed": self.is_closed,
            "aliases": {code: book.index for code, book in self.register.books_by_code.items() if code != book.code},
            "suspended_members": [name for name, member in self.members.items() if member.suspended],
            "timers": self.timers.stored(),
        }

    def stored_listing(self, listing: Listing) -> dict[str, Any]:
        return listing.stored() | self.phases.stored(listing)

    def stored_cash(self) -> dict[str, tuple[Any, ...]]:
        return self.house.stored_cash()

    def restore_names(self, accounts: Iterable[tuple[str, bool, bool, str | None]], series: Iterable[str]) -> None:
        """The first step of a restore. Names come in their stored order, since everything else knows them by index."""
        for name, known, suspended, member in accounts:
            account = self.register.account(name)
            account.known, account.suspended = known, suspended
            if member:
                self.operations.join_member(account, member)
        for code in series:
            self.register.book(code)

    def restore_listing(self, series: int, contract: Contract, stored: Mapping[str, Any], prices: Any) -> None:
        self.phases.restore(self.house.restore_listing(self.register.books[series], contract, stored, prices), stored)

    def restore_holdings(
        self, cash: Mapping[str, Any], positions: Mapping[str, Any], charges: Mapping[str, Any]
    ) -> None:
        self.house.restore_cash(cash)
        for key, stored in positions.items():
            account, series = map(int, key.split())
            self.house.restore_position(self.register.accounts[account], series, stored, charges.get(key, []))

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.house.restore(stored)
        self.engine.checks.market_closed = stored["market_closed"]
        self.register.books_by_code.update({code: self.register.books[at] for code, at in stored["aliases"].items()})
        for name, member in self.members.items():
            member.suspended = name in stored["suspended_members"]
        for timer in stored["timers"]:
            self.timers.add(*timer)

    def resume(self, instant: int) -> None:
        """The last step of a restore, once orders are back.

        All up to `instant` has happened, except a stalled clearing.
        """
        self.engine.resume()
        for position in self.positions():
            position.revalue()
        self._follow_timetable(instant, list(self._overdue(self.house.day, instant)) if self.house.day else [])

    def _open_accounts(self, flow: Flow, start: int) -> None:
        """Numbers new accounts in the order in which the rows name them, as calls do, since statements follow it."""
        known = self.register.accounts_by_name
        named = [(at, each.account) for at, each in flow._instructions.items() if each.account not in known]
        if not named and flow._accounts[0] in known:
            return  # the flow's own list has the rest in that order
        commands = flow._commands.array()
        orders = np.flatnonzero(commands["action"][start:] <= codes.AMEND) + start
        first_rows = np.full(len(flow._accounts), len(commands))
        np.minimum.at(first_rows, commands["account"][orders], orders)
        for at, name in sorted([*named, *zip(first_rows.tolist(), flow._accounts, strict=True)]):
            if at >= start:
                self.register.account(name)

    def _overdue(self, day: date, instant: int) -> Iterator[Event]:
        """Yields the events that a restored exchange still owes, also if it was stored under an earlier timetable."""
        timetable, intraday = self.timetable, self.timetable.hours(day).intraday_clearing
        if self.engine.checks.market_closed == timetable.is_open(instant):
            yield Event(instant, Happening.HOURS_CHANGE, day)
        if intraday and timetable.at(day, intraday) == instant and not self.house.has_cleared(day, "intraday"):
            yield Event(instant, Happening.INTRADAY_CLEARING, day)
        if not timetable.calendar.is_trading_day(day) or timetable.evening(day) > instant:
            self.house.day = timetable.trading_day(instant)
        elif timetable.evening(day) == instant:
            yield Event(instant, Happening.EVENING_CLEARING, day)
        else:  # the day ends when its earlier timetable said, so that opening a folder moves no money
            yield Event(max(timetable.at(day, USUAL_EVENING_CLEARING), instant + 1), Happening.EVENING_CLEARING, day)

    def _start(self, instant: int) -> None:
        self.house.start(self.timetable.trading_day(instant))
        self._follow_timetable(instant, [])
        self.phases.keep_hours()

    def _follow_timetable(self, instant: int, overdue: list[Event]) -> None:
        self.register.now = instant
        self._events = merge(overdue, self.timetable.events_after(instant))
        self._await_event()

    def _await_event(self) -> None:
        self._next_event = next(self._events)
        self.engine.timers.expect_timetable(self._next_event.instant)

    def _happen(self, event: Event) -> None:
        if event.what in (Happening.INTRADAY_CLEARING, Happening.EVENING_CLEARING):
            session = "evening" if event.what is Happening.EVENING_CLEARING else "intraday"
            self.house.clear(event.day, session, event.instant)
        self.register.now = event.instant
        if event.what is Happening.HOURS_CHANGE:
            self.phases.keep_hours()
        elif event.what is Happening.DEADLINE:
            self.house.liquidator.deadline()
        self._follow_through()

    def _ring(self) -> None:
        self.register.now = max(self.register.now, self.engine.timers.first)
        kind, subject = self.engine.timers.pop()
        if kind == codes.EXPIRE_ORDER:
            self.engine.expire_order(subject)
            return
        listing = self.house.listings[self.register.books[subject]]
        if kind == codes.HALT_AT_EDGE:
            self.phases.halt_if_still_at_edge(listing)
        elif kind == codes.REOPEN:
            self.phases.reopen_if_due(listing)
        elif kind == codes.UNCROSS:
            self.phases.uncross_if_due(listing)
        self._follow_through()

    def _follow_through(self) -> None:
        """Enforces calls and continues liquidations. Call it after anything but an order, as funds may have moved."""
        self.house.risk.forget_estimates()
        self.house.enforce_calls()
        self.house.liquidator.pursue()
