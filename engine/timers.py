"""What must happen at a set time, earliest first."""

from __future__ import annotations

from collections.abc import Callable

from sortedcontainers import SortedList

from engine import codes


class Timers:
    """A timer outlives its subject: whoever handles it checks that it still matters."""

    def __init__(self) -> None:
        self.pending: SortedList[tuple[int, int, int, int]] = SortedList()
        self.serial = 0
        self.on_series = 0  # how many timers have ever been set on a series, as opposed to an order
        self.first = codes.NEVER
        self.timetable_due = codes.NEVER
        self.due = codes.NEVER  # the earlier of `first` and `timetable_due`

    def add(self, time: int, kind: int, subject: int) -> None:
        """`subject` is an order's number or a book's index."""
        self.serial += 1
        self.on_series += kind != codes.EXPIRE_ORDER
        self.pending.add((time, kind, self.serial, subject))
        self._update()

    def pop(self) -> tuple[int, int]:
        """The kind and subject of the first timer."""
        _, kind, _, subject = self.pending.pop(0)
        self._update()
        return kind, subject

    def drop_expiries(self, has_ended: Callable[[int], bool]) -> None:
        for timer in [each for each in self.pending if each[1] == codes.EXPIRE_ORDER and has_ended(each[3])]:
            self.pending.remove(timer)
        self._update()

    def expect_timetable(self, time: int) -> None:
        self.timetable_due = time
        self._update()

    def stored(self) -> list[tuple[int, int, int]]:
        """The arguments to `add` for each timer. Orders' expiry timers are left out, as the orders restore them."""
        return [(time, kind, subject) for time, kind, _, subject in self.pending if kind != codes.EXPIRE_ORDER]

    def _update(self) -> None:
        self.first = self.pending[0][0] if self.pending else codes.NEVER
        self.due = min(self.first, self.timetable_due)
