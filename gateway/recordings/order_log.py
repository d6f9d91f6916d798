"""What the Moscow Exchange's logs share. They show each aggressor whole, and then both sides of its trades."""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from engine import codes
from engine.timetable import Settings, Timetable
from engine.values import zone
from gateway.recordings import kinds
from gateway.recordings.reader import BATCH, MOSCOW, Mask, Reader, Rows, inserted, joined, new_events

Indexes = NDArray[np.intp]
EVENINGS = Timetable(Settings(timezone=zone(MOSCOW.timezone), calendar="daily"))


class OrderLog(Reader):
    resets_each_evening = True

    def __init__(self, path: Path, day: date | None = None) -> None:
        super().__init__(path, day)
        self.home = MOSCOW
        self.latest_record = self.latest_event = codes.NO_TIME

    def never_earlier(self, times: Rows) -> Rows:
        times = np.maximum.accumulate(np.maximum(times, self.latest_record))
        self.latest_record = times[-1]
        return times

    def transactions(self, batches: Iterable[Rows]) -> Iterator[Rows]:
        """Never parts an order from the fills that follow it, which have `is_fill` set."""
        held: list[Rows] = []
        for batch in batches:
            others = np.flatnonzero(batch["is_fill"] == 0)
            if len(others) and len(whole := joined([*held, batch[: others[-1]]])):
                yield whole
                held, batch = [], batch[others[-1] :]
            held.append(batch)
            if len(held) > 64:
                raise self.fault(batch[self.unit][0], f"over {63 * BATCH:,} fills in a row; the file is damaged")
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
        places = np.flatnonzero(kept)
        clears = new_events(len(resets), time=times, kind=kinds.CLEAR, series=series)
        return inserted(events.take(places), np.searchsorted(places, resets), clears)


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
