"""Makes a sound data folder of what a damaged one still holds.

A journal and its snapshots hold the same outcomes, so each can stand in where the other is damaged. Only the journal
has the order flow and the FIX messages. A record is of no use without all those before it.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from engine.errors import InputError
from gateway.files import read_utf8, write_privately
from gateway.journal.closed_day import ClosedDay, days_in
from gateway.journal.copies import copy_day, new_folder, pieces
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import has_begun, market_of
from gateway.journal.format import FORMAT, SESSION, DayHead, Delta, Opening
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
    framed,
    mapped,
    opening_of,
    readable_deltas,
)
from gateway.journal.state import StoredState

REUSED = "clients may have been told of later orders and fills, whose numbers will be used again"
RECONCILE = "have each FIX client log on with 141=Y, and every client check its orders and positions"


def recover(folder: Path, out: Path, market: Path | None, release: str) -> tuple[History, list[str]]:
    """Returns the new folder's history, and what has been lost."""
    if not has_begun(folder):
        raise InputError(f"{folder}: is no data folder of pitsim's; it has no {JOURNAL}")
    with new_folder(folder, out) as copy, mapped(folder / JOURNAL) as journal, mapped(folder / SNAPSHOTS) as snapshots:
        recovery = Recovery(folder, copy)
        opening = None
        try:
            opening = opening_of(journal, folder / JOURNAL)[0]
        except TooNew:
            raise
        except InputError:
            pass
        names = days_in(folder)
        if opening and names and names[:-1] == opening.days and not ClosedDay(folder, names[-1]).packed.exists():
            names = names[:-1] if is_half_closed(ClosedDay(folder, names[-1]), journal) else names
        names = max(names, opening.days if opening else [], key=len)
        for name in names:
            recovery.keep_day(ClosedDay(folder, name))
        if opening is not None and opening.days == names:
            beginning = b""
        elif names:
            beginning = recovery.beginning_after(ClosedDay(copy, names[-1]))
            journal = journal if opening is None else b""
        elif market is not None:
            beginning = MAGIC + framed(Opening(FORMAT, release, read_utf8(market).decode()))
        else:
            raise InputError(f"{folder / JOURNAL}: has lost its copy of the market file; give that as --market")
        write_privately(copy / JOURNAL, recovery.journal(beginning, journal, snapshots, len(names)))
        history = History(copy, whole=False)
        DeltaTracker(market_of(history), history.state)
    return History(out, whole=False), recovery.losses


def is_half_closed(day: ClosedDay, journal: Content) -> bool:
    """Whether the journal has gone on since that day's files were written from it."""
    try:
        return day.head.size <= len(journal) and crc_of(journal, 0, day.head.size, 0) == day.head.crc
    except InputError:
        return not day.plain.exists()


class Recovery:
    def __init__(self, folder: Path, copy: Path) -> None:
        self.folder, self.copy = folder, copy
        self.losses: list[str] = []

    def keep_day(self, day: ClosedDay) -> None:
        copy_day(day, self.copy)
        copy = ClosedDay(self.copy, day.name)
        try:
            copy.check_register()
        except InputError:
            self._rebuild_register(day, ClosedDay(self.copy, day.name))
            self.losses.append(f"{day.register} is made again from its journal; its FIX messages cannot be resent")
            return
        if not copy.has_whole_journal():
            copy.plain.unlink(missing_ok=True)
            copy.packed.unlink(missing_ok=True)
            lost = "its orders, trades and money are kept, but it cannot be replayed, nor its FIX messages resent"
            self.losses.append(f"{day.packed} is missing or damaged; {lost}")

    def beginning_after(self, day: ClosedDay) -> bytes:
        """The first two records of the journal that followed a day."""
        return MAGIC + framed(day.decoded("next_opening", Opening)) + framed(day.decoded("carried", Delta))

    def journal(self, beginning: bytes, journal: Content, snapshots: Content, day: int) -> Iterator[bytes]:
        """The journal's sound start, or else `beginning`; what the snapshots add; and the records after those."""
        start = beginning or journal
        opening, sound = opening_of(start, self.folder / JOURNAL)
        kept, carried_at = StoredState(), sound
        with suppress(Damage):
            for sound, delta in deltas_in(start, sound):  # noqa: B007, B020
                kept.add(delta)
        if day and sound == carried_at:
            yield from self.journal(
                self.beginning_after(ClosedDay(self.copy, opening.days[-1])), journal, snapshots, day
            )
            return
        yield from pieces(start, sound)
        size = resumes_at = sound
        later, covered = self._snapshots(snapshots, day, start, sound)
        if covered > sound:
            yield (record := framed(bridge(kept, later)))
            size, resumes_at = size + len(record), covered
            gap = f"{self.folder / JOURNAL} has lost bytes {sound:,} to {covered:,}"
            self.losses.append(f"{gap}; their orders, trades and money come from the {SNAPSHOTS}")
            self.losses.append("FIX messages in that gap cannot be resent, and the folder can no longer be replayed")
        unused = 0
        for offset, end, delta in readable_deltas(journal, resumes_at):
            if offset != resumes_at:
                unused += 1
                continue
            sessions = np.frombuffer(bytearray(delta.sessions), SESSION)
            sessions["offset"] = size
            delta.sessions = sessions.tobytes()
            delta.lists.pop("fix_sent", None)
            yield (record := framed(delta))
            size, resumes_at = size + len(record), end
        if resumes_at < len(journal):
            rest = f"the last {len(journal) - resumes_at:,} bytes of {self.folder / JOURNAL}"
            self.losses.append(f"{rest} could not be used: damage comes before the {unused:,} whole records in them")
        if self.losses or beginning:
            self.losses.append(f"{REUSED}; {RECONCILE}")

    def _snapshots(self, snapshots: Content, day: int, journal: Content, sound: int) -> tuple[StoredState, int]:
        """The state that the day's unbroken run of snapshots comes to, and how much of the journal it covers."""
        state, covered, crc, expected = StoredState(), 0, 0, 0
        for offset, end, delta in readable_deltas(snapshots, 0):
            if delta.day < day or (offset != expected and delta.covers <= sound):
                continue
            if covered < delta.covers <= sound:
                crc = crc_of(journal, covered, delta.covers, crc)
            is_foreign = delta.day > day or (delta.covers <= sound and crc != delta.crc)
            if is_foreign or offset != expected or delta.covers <= covered:
                why = "are of another journal" if is_foreign else "come after a damaged one"
                self.losses.append(f"the {SNAPSHOTS} from offset {offset:,} on {why}, and could not be used")
                break
            state.add(delta)
            covered, expected = delta.covers, end
        return state, covered

    def _rebuild_register(self, day: ClosedDay, copy: ClosedDay) -> None:
        state = StoredState()
        try:
            with day.journal() as journal:
                opening, start = opening_of(journal, day.packed)
                for _, delta in deltas_in(journal, start):
                    state.add(delta)
                head = DayHead(opening, len(journal), crc_of(journal, 0, len(journal), 0))
        except (Damage, InputError):
            raise InputError(f"{day.register}: is lost, and so is its journal; restore either from a backup") from None
        copy.write(state, head, {})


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
