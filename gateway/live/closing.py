"""Closes a live exchange's journal after each evening clearing, and lets the finished day leave memory.

The day's register is written first, and then the journal is replaced by one that starts with all that is still open. A
kill before that replacement leaves the day open, and one after it leaves the day closed. Compression comes later, on
another thread, and is taken up again after a kill.
"""

import logging
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import numpy as np

from engine import codes, rows
from engine.errors import InputError
from gateway.journal.closed_day import ClosedDay
from gateway.journal.format import BY_ORDER, FORMAT, NOT_CARRIED, PLACE, DayHead, Delta
from gateway.journal.history import History
from gateway.journal.records import JOURNAL, encode, mapped, opening_of
from gateway.journal.registers import register_tables
from gateway.journal.state import StoredState
from gateway.live.archive import restated_id
from gateway.live.day import Day
from gateway.live.exchange import LiveExchange
from gateway.live.memory import release_freed_memory

IDLE_BYTES = 1 << 22  # a day with no order stays open until its journal is this long
log = logging.getLogger("pitsim")


class DayCloser:
    def __init__(self, exchange: LiveExchange, release: str) -> None:
        self.exchange, self.release = exchange, release
        self.journal, self.register = exchange.journal, exchange.register
        self.day: date | None = None  # the trading day when it last looked
        self.compressor = ThreadPoolExecutor(1)
        for day in self.journal.days:
            if day.plain.exists():
                self.compressor.submit(compress, day)

    def close_if_due(self) -> None:
        exchange, day = self.exchange, self.exchange.venue.day
        if day is None or day == self.day or exchange.failure:
            return
        self.day, opening = day, self.journal.opening
        timetable, has_orders = exchange.venue.timetable, self.register.orders.count > opening.first_order
        has_ended = (
            has_orders and timetable.trading_day(rows.order(self.register.orders, opening.first_order).time) < day
        )
        if has_ended or (not has_orders and self.journal.size > IDLE_BYTES):
            self.close(timetable.calendar.shift(day, -1))
        elif opening.format < FORMAT:  # the new journal is in this release's format
            self.close(day)

    def close(self, last_day: date) -> None:
        exchange, journal = self.exchange, self.journal
        for listener in exchange.listeners:
            listener.before_closing()
        exchange.touch()  # recalling an order adds its id's text, without asking for a commit
        exchange.commit()
        if exchange.failure:
            return
        day = ClosedDay(journal.folder, f"{len(journal.days) + 1:06}-{last_day}")
        live = self._live_orders()
        firsts = {name: table.count for name, table in register_tables(self.register).items()}
        try:
            self._write(day, live, firsts)
        except (OSError, InputError) as error:
            with mapped(journal.folder / JOURNAL) as content:
                has_closed = day.name in opening_of(content, journal.folder / JOURNAL)[0].days
            if has_closed or journal.file.closed:
                exchange.fail(f"the journal cannot be written: {error}")
            else:
                journal.give_up_closing(day)
                log.error("the day could not be closed, and stays in memory until the next closes: %s", error)
            return
        self._forget(day, live, firsts)
        release_freed_memory()
        self.compressor.submit(compress, day)
        log.info("the journal up to %s is closed, as %s", last_day, day.packed)

    def finish(self) -> None:
        self.compressor.shutdown()

    def _write(self, day: ClosedDay, live: Any, firsts: dict[str, int]) -> None:
        journal = self.journal
        journal.snapshot()
        history = History(journal.folder, whole=False)
        state = history.state
        parts: dict[str, Any] = {}
        for name, count in history.earlier_records.items():
            del state.lists[name][:count]
        carried = self._carried(state, live, firsts)
        for listener in self.exchange.listeners:
            parts |= listener.carry_over(carried)
        opening = journal.opening.followed(day.name, history.crc, self.register.orders.count, self.release)
        parts |= {"next_opening": encode(opening), "carried": encode(carried)}
        day.write(state, DayHead(journal.opening, history.end, history.crc), parts)
        journal.close_day(day, opening, carried)

    def _live_orders(self) -> Any:
        numbers = self.register.orders.held()
        return numbers[self.register.orders.array()["status"][numbers] <= codes.WAITING]

    def _carried(self, state: StoredState, live: Any, firsts: dict[str, int]) -> Delta:
        """All that the next day starts with."""
        register, tracker, fills = self.register, self.exchange.tracker, self.exchange.venue.fills
        for number in live[register.orders.array()["id"][live] < 0].tolist():  # their texts move into the next day
            order = rows.order(register.orders, number)
            order.id = restated_id(register.ids, register.ids, order.id, register.accounts[order.account])
        places = np.empty(len(live), PLACE)
        places["number"], places["turn"] = live, tracker.turns.array()["entry"][live]
        carried = Delta(register.now, register.orders.array()[live].tobytes(), places.tobytes())
        for name, table in register_tables(register).items():
            carried.rows[name] = firsts[name], table.cut(firsts[name], table.count)
        carried.rows["fills"] = 0, fills.cut(0, fills.count)
        for kind in sorted(state.things.keys() - NOT_CARRIED):
            things = state.present(kind).items()
            carried.things[kind] = {
                key: its for key, its in things if kind not in BY_ORDER or register.is_live(int(key))
            }
        carried.things["progress"] = {str(n): (filled, str(worth)) for n, (filled, worth) in tracker.progress.items()}
        return carried

    def _forget(self, day: ClosedDay, live: Any, firsts: dict[str, int]) -> None:
        exchange, register = self.exchange, self.register
        for listener in exchange.listeners:
            listener.on_day_closed()
        kept = set(live.tolist())
        exchange.timers.drop_expiries(lambda number: number not in kept)
        for number in register.extras.keys() - kept:
            del register.extras[number]
        register.orders.forget(register.orders.count, live)
        for name, table in register_tables(register).items():
            table.forget(firsts[name])
        exchange.delta_tracker.on_day_closed()
        exchange.venue.ordered_series |= day.head.ordered_series
        exchange.day, exchange.archive.last_read = Day(register, dict(exchange.tracker.progress)), None


def compress(day: ClosedDay) -> None:
    try:
        day.compress()
    except (OSError, InputError) as error:
        log.error("%s could not be compressed; the next start tries again: %s", day.plain, error)
    release_freed_memory()
