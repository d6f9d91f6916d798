"""Reads a data folder. That changes nothing, so a server may be running on it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError
from gateway.journal.closed_day import ClosedDay, days_in
from gateway.journal.format import Delta
from gateway.journal.records import (
    JOURNAL,
    SNAPSHOTS,
    Content,
    Damage,
    crc_of,
    damaged,
    deltas_in,
    mapped,
    opening_of,
    readable_deltas,
    remedy,
)
from gateway.journal.state import StoredState
from gateway.journal.validation import Unsound

log = logging.getLogger("pitsim")


def has_remains(folder: Path) -> bool:
    """Whether it has any of an exchange's history apart from the journal."""
    return (folder / SNAPSHOTS).exists() or bool(days_in(folder))


class History:
    """What a data folder holds. Unless it is read `whole`, `state` has of the closed days only their lists."""

    def __init__(self, folder: Path, whole: bool = True) -> None:
        self.folder, self.path = folder, folder / JOURNAL
        if not self.path.is_file():
            if has_remains(folder):
                raise InputError(f"{folder}: its {JOURNAL} is missing; {remedy(folder)}")
            raise InputError(f"{folder}: is no data folder of pitsim's; it has no {JOURNAL}")
        while True:
            with mapped(self.path) as journal:
                self.opening = opening_of(journal, self.path)[0]
            try:
                self._read(whole)
                return
            except InputError:
                if self.is_still_open():  # or else a server closed the day while it was being read
                    raise

    def is_current(self) -> bool:
        """Whether nothing has been written since it was read."""
        return self.is_still_open() and self.path.stat().st_size == self.end + self.torn

    def is_still_open(self) -> bool:
        """Whether its day has not closed since it was read."""
        with mapped(self.path) as journal:
            return opening_of(journal, self.path)[0] == self.opening

    def deltas(self) -> Iterator[Delta]:
        """Every commit since the exchange began."""
        for index, day in enumerate([*self.days, None]):
            with self.journal() if day is None else day.journal() as journal:
                path, last = (self.path, self.end) if day is None else (day.packed, day.head.size)
                if day and not day.is_as_closed(journal):
                    raise Unsound(f"{path}: is not the journal of {day.register.name}; restore it from a backup")
                end = opening_of(journal, path)[1]
                deltas = deltas_in(journal, end)
                try:
                    if index:  # what was carried over repeats what has been
                        end, _ = next(deltas)
                    while end < last:
                        end, delta = next(deltas)
                        yield delta
                except (Damage, StopIteration):
                    raise damaged(path, end) from None

    @contextmanager
    def journal(self) -> Iterator[Content]:
        """The bytes of the journal that was read, though a server may have closed its day since."""
        with mapped(self.path) as journal:
            later = opening_of(journal, self.path)[0].days[len(self.days) :]
            if not later:
                yield journal
                return
        with ClosedDay(self.folder, later[0]).journal() as journal:
            yield journal

    def _read(self, whole: bool) -> None:
        self.state = StoredState(self.path)
        self.recent = StoredState()  # since the last snapshot
        self.covered = self.snapshots_end = 0
        # These and the snapshots are looked at first, so that a running server's are never ahead of its journal.
        days_on_disk = days_in(self.folder)
        with mapped(self.folder / SNAPSHOTS) as snapshots, mapped(self.path) as journal:
            self.opening, start = opening_of(journal, self.path)
            self._read_days(whole)
            self.crc = self._read_snapshots(snapshots, journal)
            self.end = max(self.covered, start)
            try:
                for self.end, delta in deltas_in(journal, self.end):  # noqa: B020
                    self.state.add(delta)
                    self.recent.add(delta)
            except Damage as damage:
                if not damage.is_torn:
                    raise damaged(self.path, damage.offset) from None
            if self.days and self.end == start:  # what was carried over is written with the opening, and never torn
                raise damaged(self.path, start)
            self.torn = len(journal) - self.end
            self._check_other_snapshots(snapshots, journal)
            self._check_other_days(days_on_disk, journal)
            self.crc = crc_of(journal, self.covered, self.end, self.crc)

    def _read_days(self, whole: bool) -> None:
        self.days = [ClosedDay(self.folder, name) for name in self.opening.days]
        for index, day in enumerate(self.days):
            following = self.days[index + 1].head.opening if index + 1 < len(self.days) else self.opening
            if day.head.opening.days != self.opening.days[:index] or day.head.crc != following.follows:
                raise InputError(f"{day.register}: is not the day that the next one follows; {remedy(self.folder)}")
            delta = day.delta() if whole else Delta(0)
            delta.lists = day.records()
            self.state.add(delta)
        self.state.first_order = 1 if whole or not self.days else self.opening.first_order
        self.earlier_records = {name: len(added) for name, added in self.state.lists.items()}

    def _read_snapshots(self, snapshots: Content, journal: Content) -> int:
        """Reads snapshots up to the first that does not fit the journal. Returns the journal's CRC so far."""
        crc = 0
        try:
            for end, delta in deltas_in(snapshots, 0):
                if delta.day != len(self.days) or not self.covered < delta.covers <= len(journal):
                    break
                if crc_of(journal, self.covered, delta.covers, crc) != delta.crc:
                    break
                self.state.add(delta)
                self.covered, self.snapshots_end, crc = delta.covers, end, delta.crc
        except Damage as damage:
            if not damage.is_torn:
                log.warning("%s is damaged at offset %d; the journal is read instead", SNAPSHOTS, damage.offset)
        return crc

    def _check_other_snapshots(self, snapshots: Content, journal: Content) -> None:
        """A snapshot that was not read must hold nothing that the journal lacks."""
        covered, crc = self.covered, self.crc
        for _, _, delta in readable_deltas(snapshots, self.snapshots_end):
            if delta.day < len(self.days) or (delta.day == len(self.days) and delta.covers <= covered):
                continue
            if delta.day > len(self.days):
                problem = f"is of an earlier day than its {SNAPSHOTS}"
            elif delta.covers > self.end:
                problem = f"has {self.end:,} sound bytes, but its {SNAPSHOTS} say that it had at least {delta.covers:,}"
            elif (crc := crc_of(journal, covered, delta.covers, crc)) != delta.crc:
                problem = f"is not the one of which its {SNAPSHOTS} were made"
            else:
                covered = delta.covers
                continue
            raise InputError(f"{self.path}: {problem}; {remedy(self.folder)}")

    def _check_other_days(self, names: list[str], journal: Content) -> None:
        """A day that the journal does not name can only be the journal's own, whose closing was cut short."""
        others = [ClosedDay(self.folder, name) for name in names if name not in self.opening.days]
        for day in others:
            is_own = day.register.exists() and not day.packed.exists() and day.head.opening == self.opening
            if not is_own or not day.is_half_closed(journal, self.end):
                raise InputError(f"{self.path}: is older than the closed day {day.name}; {remedy(self.folder)}")
        self.half_closed = others
