"""What is to happen between recorded events: messages that are on their way, and a strategy's timers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from engine import codes, rows
from engine.reference.timetable import QUARTER_HOUR, Timetable
from engine.table import Table
from gateway.recordings import tape

# Those due together go in this order, and all of them after that instant's recorded events.
ARRIVAL, REPLY, MARKET_DATA, TIMER, LAST = range(5)


class Agenda:
    """A binary heap. `heapq` would make a tuple and two integers for every change that a strategy is told of."""

    def __init__(self, now: int) -> None:
        self.now = now
        self.first = codes.NEVER
        self.last = codes.NO_TIME  # the latest time for which a job has ever been set
        self.dues = Table(tape.Due)
        self.jobs: list[Callable[[], object]] = []  # in the same order
        self.serial = 0

    def add(self, time: int, rank: int, job: Callable[[], object]) -> None:
        self.serial += 1
        index = rows.append(self.dues)
        due = tape.due(self.dues, index)
        due.time, due.turn = time, rank << 56 | self.serial
        self.jobs.append(job)
        while index and self._precedes(index, (index - 1) >> 1):
            index = self._swap(index, (index - 1) >> 1)
        self.first, self.last = min(self.first, time), max(self.last, time)

    def clock(self) -> int:
        return self.now

    def add_timer(self, end: int, time: int, job: Callable[[], object]) -> None:
        """Ignores one that would ring after `end`."""
        if time <= end:
            self.add(time, TIMER, job)

    def do_first(self) -> None:
        self.dues.count -= 1
        self._swap(0, self.dues.count)
        job = self.jobs.pop()
        index = 0
        while 2 * index + 1 < self.dues.count:
            child = 2 * index + 1
            child += child + 1 < self.dues.count and self._precedes(child + 1, child)
            if self._precedes(index, child):
                break
            index = self._swap(index, child)
        self.first = tape.due(self.dues, 0).time if self.dues.count else codes.NEVER
        job()

    def _precedes(self, index: int, other: int) -> bool:
        one, two = tape.due(self.dues, index), tape.due(self.dues, other)
        return one.time < two.time or (one.time == two.time and one.turn < two.turn)

    def _swap(self, index: int, other: int) -> int:
        one, two = tape.due(self.dues, index), tape.due(self.dues, other)
        one.time, two.time = two.time, one.time
        one.turn, two.turn = two.turn, one.turn
        self.jobs[index], self.jobs[other] = self.jobs[other], self.jobs[index]
        return other


class Alarm:
    """Calls a function at each multiple of a length, while a strategy's timer is on. It sets itself by a Connector."""

    def __init__(
        self, connector: Any, timetable: Timetable, length: int, timer: Any, call: Callable[[], object]
    ) -> None:
        self.now, self.call_at, self.next_multiple = connector.now, connector.call_at, timetable.next_multiple
        self.length, self.timer, self.call = length, timer, call
        self.is_even = QUARTER_HOUR % length == 0  # so that no change of the clocks shifts it
        self.due = self.next_multiple(length, self.now())
        self.call_at(self.due, self)

    def __call__(self) -> None:
        if self.timer._is_on:
            now = self.now()
            if self.is_even and now <= self.due:
                self.due += self.length
            else:
                self.due = self.next_multiple(self.length, max(self.due, now))  # a live strategy may have fallen behind
            self.call_at(self.due, self)
            self.call()
