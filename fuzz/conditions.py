"""What a worker changes in pitsim, so that a run is quick and repeatable and the sanitizer sees every table."""

import ctypes
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from unittest.mock import patch

from engine import limits, rows, table
from engine.reference.timetable import Event, Timetable

MOST_EVENTS = 60  # of a timetable, which has at least three on a trading day


class TooManyDays(BaseException):
    """One changed digit asks for decades of clearings, which is slow but is no fault."""


def bound_the_work() -> None:
    events_after = Timetable.events_after

    def first_events(timetable: Timetable, instant: int) -> Iterator[Event]:
        yield from islice(events_after(timetable, instant), MOST_EVENTS)
        raise TooManyDays

    patch.object(Timetable, "events_after", first_events).start()
    limits.MAX_ICEBERG_PARTS = 100  # compiled code keeps its million, and is quick enough for them


def stop_the_clocks() -> None:
    patch("gateway.live.exchange.monotonic_ns", lambda: 0).start()
    patch.object(time, "monotonic", lambda: 0.0).start()
    patch.object(time, "time_ns", lambda: 1_711_965_600 * 10**9).start()


class ExactBlock(bytearray):
    """Stands in for a table's mapped pages."""

    def __init__(self, size: int, is_sparse: bool = False) -> None:
        super().__init__(size)

    def resize(self, size: int) -> None:
        raise BufferError  # so the table moves, and a row that was held across that is in freed memory


def expose_tables() -> None:
    """A small table has slack for its alignment, and a large one is mapped. Either would hide an overflow."""
    patch.multiple(table, CAN_REMAP=True, HUGE_PAGE=1, fresh_pages=ExactBlock).start()
    probe = table.Table(rows.Order, 5)
    beyond = probe.address + probe.capacity * ctypes.sizeof(rows.Order) + 1
    is_guarded = ctypes.CDLL(None)["__asan_address_is_poisoned"](ctypes.c_void_p(beyond))
    if not is_guarded or b"__asan_report_load" not in Path(table.__file__).read_bytes():
        raise SystemExit("error: the sanitizer would not see a read past the end of a table")
