"""What is to happen between recorded events: messages that are on their way, and a strategy's timers."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappop, heappush

from engine import codes

# Those due together go in this order, and all of them after that instant's recorded events.
ARRIVAL, REPLY, MARKET_DATA, TIMER = range(4)


class Agenda:
    def __init__(self, now: int) -> None:
        self.now = now
        self.first = codes.NEVER
        self.jobs: list[tuple[int, int, Callable[[], object]]] = []
        self.serial = 0

    def add(self, time: int, rank: int, job: Callable[[], object]) -> None:
        self.serial += 1
        heappush(self.jobs, (time, rank << 56 | self.serial, job))
        self.first = min(self.first, time)

    def do_first(self) -> None:
        job = heappop(self.jobs)[2]
        self.first = self.jobs[0][0] if self.jobs else codes.NEVER
        job()
