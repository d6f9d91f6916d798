"""What the Moscow Exchange's logs share. They show each aggressor whole, and then both sides of its trades."""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from engine import codes
from engine.timetable import Settings, Timetable
from engine.values import zone
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import kinds
from gateway.recordings.reader import MOSCOW, Mask, Reader, Rows, inserted, joined, new_events, whole_instants

Indexes = NDArray[np.intp]
EVENINGS = Timetable(Settings(timezone=zone(MOSCOW.timezone), calendar="daily"))


class OrderLog(Reader):
    resets_each_evening = True

    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        super().__init__(path, day, notation)
        self.home = MOSCOW
        self.latest_record = self.latest_event = codes.NO_TIME

    def never_earlier(self, times: Rows) -> Rows:
        times = np.maximum.accumulate(np.maximum(times, self.latest_record))
        self.latest_record = times[-1]
        return times

    def transactions(self, batches: Iterable[Rows], time: str) -> Iterator[Rows]:
        """Never parts an order from its fills, which have `is_fill` set and may be stamped a little later."""
        held: list[Rows] = []
        for batch in whole_instants(batches, time):
            others = batch[time][batch["is_fill"] == 0]
            cut = int(np.searchsorted(batch[time], others[-1])) if len(others) else 0
            if len(others) and (cut or held):
                yield joined([*held, batch[:cut]])
                held = []
            held.append(batch[cut:])
        if held:
            yield joined(held)

    def as_log(self, events: Rows, kept: Mask, takers: Indexes, makers: Indexes, resets: Indexes, series: Rows) -> Rows:
        """Makes one execution of each pair of fills, and empties a series' book before each of `resets`.

        A fill with no partner stays a REDUCE, as in an opening snapshot.
        """
        events["flags"] = kinds.LOGGED | kinds.REMATCHED
        events["kind"][makers] = kinds.EXECUTE
        events["other"][makers] = events["id"][takers]
        kept[takers] = False
        before = np.concatenate([[self.latest_event], events["time"]])[resets]
        # The book goes at the evening clearing, though only the next record shows it.
        times = [
            dropped_at(earlier, later)
            for earlier, later in zip(before.tolist(), events["time"][resets].tolist(), strict=True)
        ]
        self.latest_event = events["time"][-1]
        # An execution goes straight after its aggressor, though other series' records may have come between.
        turns, aggressors = np.arange(len(events)), last_added(events)[makers]
        is_own = (aggressors >= 0) & (events["id"][aggressors] == events["other"][makers])
        turns[makers[is_own]] = aggressors[is_own]
        events["time"] = events["time"][turns]
        places = np.flatnonzero(kept)
        places = places[np.argsort(turns[places], kind="stable")]
        clears = new_events(len(resets), time=times, kind=kinds.CLEAR, series=series)
        return inserted(events.take(places), np.searchsorted(turns[places], resets), clears)


def last_added(events: Rows) -> Indexes:
    """For each event, the index of the latest ADD in its series, or -1."""
    order = np.argsort(events["series"], kind="stable")
    latest = order[np.maximum.accumulate(np.where(events["kind"][order] == kinds.ADD, np.arange(len(order)), 0))]
    found = np.empty_like(order)
    found[order] = np.where(
        (events["series"][latest] == events["series"][order]) & (events["kind"][latest] == kinds.ADD), latest, -1
    )
    return found


def evening_after(instant: int) -> int:
    return EVENINGS.evening(EVENINGS.trading_day(instant))


def dropped_at(earlier: int, later: int) -> int:
    """When a book was emptied, between two records."""
    if earlier == codes.NO_TIME:
        return later
    evening = evening_after(earlier - 10 * 60 * 10**9)  # in later years trading ran a few minutes past 18:45
    return min(max(evening, earlier + 1), later)


def pair_fills(deals: Rows, series: Rows, filled: Mask) -> tuple[Indexes, Indexes]:
    """The earlier and the later fill of each trade."""
    fills = np.flatnonzero(filled)
    fills = fills[np.lexsort((deals[fills], series[fills]))]
    same = (np.diff(deals[fills]) == 0) & (np.diff(series[fills]) == 0)
    first = np.flatnonzero(same & ~np.concatenate([[False], same[:-1]])[: len(same)])
    return fills[first], fills[first + 1]
