"""Makes a sound data folder of what a damaged one still holds.

A journal and its snapshots hold the same outcomes, so each can stand in where the other is damaged. Only the journal
has the order flow and the FIX messages. A record is of no use without all those before it. Each journal names the CRC
of the one before, which tells the files of this history from those of another.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import numpy as np

from engine.errors import InputError
from gateway.files import read_utf8, write_privately
from gateway.journal.closed_day import ClosedDay, days_in
from gateway.journal.copies import copy_day, new_folder
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import has_begun, market_of
from gateway.journal.format import FORMAT, PLACE, SESSION, DayHead, Delta, Opening
from gateway.journal.history import History
from gateway.journal.records import (
    JOURNAL,
    MAGIC,
    SNAPSHOTS,
    Content,
    Damage,
    TooNew,
    crc_of,
    deltas_in,
    encode,
    framed,
    mapped,
    opening_of,
    readable_deltas,
    remedy,
)
from gateway.journal.state import StoredState
from gateway.journal.upgrade import is_of_format_1

REUSED = "clients may have been told of later orders and fills, whose numbers will be used again"
RECONCILE = "have each FIX client log on with 141=Y, and every client check its orders and positions"


def recover(folder: Path, out: Path, market: Path | None, release: str) -> tuple[History, list[str]]:
    """Returns the new folder's history, and what has been lost."""
    if not has_begun(folder):
        raise InputError(f"{folder}: is no data folder of pitsim's; it has no {JOURNAL}")
    with new_folder(folder, out) as copy, mapped(folder / JOURNAL) as journal, mapped(folder / SNAPSHOTS) as snapshots:
        recovery = Recovery(folder, copy, journal, snapshots)
        try:
            recovery.keep_days()
            write_privately(copy / JOURNAL, recovery.new_journal(recovery.opening(market, release)))
            history = History(copy, whole=False)
            DeltaTracker(market_of(history), history.state)
        except InputError as error:
            problem = str(error).replace(remedy(copy), "restore the folder from a backup")
            raise InputError(problem.replace(str(copy), str(folder))) from None
    return History(out, whole=False), recovery.losses


class Recovery:
    def __init__(self, folder: Path, copy: Path, journal: Content, snapshots: Content) -> None:
        self.folder, self.copy, self.journal, self.snapshots = folder, copy, journal, snapshots
        self.path = folder / JOURNAL
        self.losses: list[str] = []
        self.stated: Opening | None = None  # the journal's own, if that can be read
        try:
            self.stated = opening_of(journal, self.path)[0]
        except TooNew:
            raise
        except InputError:
            pass
        self.days = [ClosedDay(folder, name) for name in self._day_names()]
        if self.stated and not self._follows_on(self.stated):
            self.losses.append(f"{self.path} does not follow on from the last closed day, and could not be used")
            self.stated, self.journal = None, b""
        if self.days and register_crc(last := self.days[-1]) is None and journal_crc(last) and not self._has_open_day():
            # Nothing says what that day left open, so it is the open day again, and the server will close it.
            self.losses.append(f"all that has happened since the day {last.name} closed is lost")
            with last.journal() as whole:
                self.journal, self.snapshots, self.days = whole[:], b"", self.days[:-1]
            self.stated = opening_of(self.journal, last.packed)[0]

    def keep_days(self) -> None:
        """From the last to the first, since each says which came before it."""
        wanted, following = self.stated.follows if self.stated else None, beginning_of(self.journal, self.path)
        for day in reversed(self.days):
            copy_day(day, self.copy)
            copy = ClosedDay(self.copy, day.name)
            if register_crc(day) is None or wanted not in (None, day.head.crc):
                rebuild_register(day, copy, wanted, following)
                self.losses.append(f"{day.register} is made again from its journal; its FIX messages cannot be resent")
            wanted, following = copy.head.opening.follows, {}
            if copy.has_whole_journal():
                with copy.journal() as journal:
                    following = beginning_of(journal, day.packed)
            else:
                copy.plain.unlink(missing_ok=True)
                copy.packed.unlink(missing_ok=True)
                lost = "its orders, trades and money are kept, but it cannot be replayed, nor its FIX messages resent"
                self.losses.append(f"{day.packed} is missing, damaged or of another history; {lost}")

    def opening(self, market: Path | None, release: str) -> Opening:
        if self.stated:
            return self.stated
        if self.days:
            last = ClosedDay(self.copy, self.days[-1].name)
            if "next_opening" in last.part_names():
                return last.decoded("next_opening", Opening)
            first_order = max(
                int(last.rows("places", PLACE)["number"].max(initial=0)) + 1, last.head.opening.first_order
            )
            return last.head.opening.followed(last.name, last.head.crc, first_order, release)
        if market is None:
            raise InputError(f"{self.path}: has lost its copy of the market file; give that as --market")
        firsts = [delta for each in (self.journal, self.snapshots) for _, _, delta in first_of(each)]
        is_old = any(is_of_format_1(each) for delta in firsts for each in delta.things.get("listings", {}).values())
        return Opening(FORMAT, release, read_utf8(market).decode(), began_in=int(is_old))

    def new_journal(self, opening: Opening) -> Iterator[bytes]:
        yield (record := MAGIC + framed(opening))
        size = len(record)
        for delta in self._deltas():
            yield (record := framed(placed_at(delta, size)))
            size += len(record)

    def _deltas(self) -> Iterator[Delta]:
        """The journal's sound start, what the snapshots add to that, and the records that follow those."""
        kept, sound = StoredState(), 0
        for sound, delta in self._sound_start():  # noqa: B007
            kept.add(delta)
            yield delta
        later, reached = self._later_state(sound)
        if not sound and self.days:
            last = ClosedDay(self.copy, self.days[-1].name)
            if "carried" not in last.part_names() and not reached:
                raise InputError(f"{last.register}: does not say what it left open; restore the folder from a backup")
            # The first snapshot has all that was carried over, too.
            yield (
                carried := last.decoded("carried", Delta) if "carried" in last.part_names() else Delta(later.now or 0)
            )
            kept.add(carried)
        if reached > sound:
            yield bridge(kept, later)
            gap = f"{self.path} has lost bytes {sound:,} to {reached:,}"
            self.losses.append(f"{gap}; their orders, trades and money come from the {SNAPSHOTS}")
            self.losses.append("FIX messages in that gap cannot be resent, and the folder can no longer be replayed")
        elif not sound:
            since = f"the day {self.days[-1].name} closed" if self.days else "the exchange began"
            self.losses.append(f"all that has happened since {since} is lost")
        unused = 0
        for offset, end, delta in readable_deltas(self.journal, reached):
            if offset == reached:
                yield delta
                reached = end
            else:
                unused += 1
        if reached < len(self.journal):
            rest = f"the last {len(self.journal) - reached:,} bytes of {self.path}"
            self.losses.append(f"{rest} could not be used: damage comes before the {unused:,} whole records in them")
        if self.stated is None or self.losses:
            self.losses.append(f"{REUSED}; {RECONCILE}")

    def _has_open_day(self) -> bool:
        has_snapshots = any(first.day == len(self.days) and not first.since for _, _, first in first_of(self.snapshots))
        return has_snapshots or next(self._sound_start(), None) is not None

    def _sound_start(self) -> Iterator[tuple[int, Delta]]:
        """The records up to the first damage, with their ends. Only a journal's first names account 0."""
        for offset, _, first in first_of(self.journal):
            if "0" in first.things.get("accounts", {}) and ("progress" in first.things) == bool(self.days):
                with suppress(Damage):
                    yield from deltas_in(self.journal, offset)

    def _later_state(self, sound: int) -> tuple[StoredState, int]:
        """The state to which the snapshots lead on from the journal's sound start, and how much of it they cover."""
        state, reached, checked, crc, previous = StoredState(), sound, 0, 0, (0, 0)
        for offset, end, delta in readable_deltas(self.snapshots, 0):
            # Before format 3 a snapshot did not say where it starts, but that is where the one before it ends.
            since = delta.since or (previous[1] if offset == previous[0] else None)
            previous = end, delta.covers
            if delta.day == len(self.days) and self.stated and checked < delta.covers <= sound:
                checked, crc = delta.covers, crc_of(self.journal, checked, delta.covers, crc)
                is_foreign = crc != delta.crc
            else:
                is_foreign = delta.day > len(self.days)
            if not is_foreign and (delta.day < len(self.days) or delta.covers <= sound):
                continue
            if is_foreign or since is None or since > reached:
                why = "are of another journal" if is_foreign else "come after a damaged one"
                self.losses.append(f"the {SNAPSHOTS} from offset {offset:,} on {why}, and could not be used")
                break
            if reached == sound:
                for _, earlier in takewhile(lambda record, since=since: record[0] <= since, self._sound_start()):  # type: ignore[misc]
                    state.add(earlier)
            state.add(delta)
            reached = delta.covers
        return state, reached

    def _day_names(self) -> list[str]:
        names, stated = days_in(self.folder), self.stated.days if self.stated else []
        if (
            self.stated
            and names
            and names[:-1] == stated
            and is_half_closed(ClosedDay(self.folder, names[-1]), self.journal)
        ):
            return stated
        others = [ClosedDay(self.folder, name) for name in names if name not in stated]
        nexts = [day for day in others if day.name.startswith(f"{len(stated) + 1:06}-")]
        are_foreign = all(register_crc(day) is not None and day.head.opening != self.stated for day in nexts)
        if self.stated and others and are_foreign and (nexts or all(map(self._is_stray, others))):
            self.losses.append(f"the day {others[0].name} and any later one are of another history, and are left out")
            return stated
        # Days of another history may lie among these, and the last register knows which are its own.
        if len(names) > len(stated) and register_crc(last := ClosedDay(self.folder, names[-1])) is not None:
            return max(stated, [*last.head.opening.days, last.name], key=len)
        return max(stated, names, key=len)

    def _is_stray(self, day: ClosedDay) -> bool:
        stated = self.stated.days if self.stated else []
        return register_crc(day) is not None and [*day.head.opening.days, day.name][: len(stated)] != stated

    def _follows_on(self, opening: Opening) -> bool:
        if opening.days != [day.name for day in self.days]:
            return False
        found = {register_crc(day) for day in self.days[-1:]} | {journal_crc(day) for day in self.days[-1:]}
        return opening.follows in found or not found - {None}


def first_of(records: Content) -> list[tuple[int, int, Delta]]:
    """The first delta that can be read, if there is one."""
    return [first] if (first := next(readable_deltas(records, 0), None)) else []


def beginning_of(journal: Content, path: Path) -> dict[str, bytes]:
    """What the register of the day before keeps of a journal, if that can be read."""
    try:
        opening, start = opening_of(journal, path)
        return {"next_opening": encode(opening), "carried": encode(next(deltas_in(journal, start))[1])}
    except (InputError, Damage, StopIteration):
        return {}


def is_half_closed(day: ClosedDay, journal: Content) -> bool:
    """Whether the journal has gone on since that day's files were written from it."""
    if register_crc(day) is None:
        return not day.has_journal()
    return day.is_half_closed(journal, len(journal))


def register_crc(day: ClosedDay) -> int | None:
    """The CRC of the journal of which a day's register was made, or None unless the register is whole."""
    try:
        day.check_register()
    except InputError:
        return None
    return day.head.crc


def journal_crc(day: ClosedDay) -> int | None:
    try:
        with day.journal() as journal:
            return crc_of(journal, 0, len(journal), 0)
    except InputError:
        return None


def rebuild_register(day: ClosedDay, copy: ClosedDay, wanted: int | None, following: dict[str, bytes]) -> None:
    state, crc = StoredState(), journal_crc(day)
    lost = InputError(f"{day.register}: is lost or of another history, and so is its journal; restore either of them")
    if crc is None or wanted not in (None, crc):
        raise lost
    with day.journal() as journal:
        opening, start = opening_of(journal, day.packed)
        try:
            for _, delta in deltas_in(journal, start):
                state.add(delta)
        except Damage:
            raise lost from None
        copy.write(state, DayHead(opening, len(journal), crc), following)


def placed_at(delta: Delta, offset: int) -> Delta:
    """A record that has FIX messages says where it lies."""
    sessions = np.frombuffer(bytearray(delta.sessions), SESSION)
    sessions["offset"] = offset
    delta.sessions = sessions.tobytes()
    if "fix_sent" in delta.lists:
        delta.lists["fix_sent"] = [(name, first, first and offset) for name, first, _ in delta.lists["fix_sent"]]
    return delta


def bridge(kept: StoredState, later: StoredState) -> Delta:
    """The delta from the journal's sound start to a later state."""
    delta = later.as_delta()
    delta.is_recovered = True
    delta.lists = {name: whole[len(kept.lists.get(name, ())) :] for name, whole in later.lists.items()}
    delta.lists["fix_sent"] = [place for place in delta.lists.get("fix_sent", ()) if not place[1]]  # its resets
    sessions = np.frombuffer(delta.sessions, SESSION)[len(b"".join(kept.sessions)) // SESSION.itemsize :].copy()
    sessions["first"] = sessions["size"] = 0
    delta.sessions = sessions.tobytes()
    return delta
