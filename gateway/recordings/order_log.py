"""What the Moscow Exchange's logs share. They show each aggressor whole, and then both sides of its trades."""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from engine import codes, limits
from engine.reference.timetable import HOUR, SECOND, Settings, instant_at
from engine.values import zone
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import kinds
from gateway.recordings.homes import MOSCOW, HomeTimetable
from gateway.recordings.reader import Mask, Reader, Rows, inserted, joined, new_events, whole_instants

Indexes = NDArray[np.intp]
EVENINGS = HomeTimetable(MOSCOW, Settings(timezone=zone(MOSCOW.timezone), calendar="moscow"))
WEEKEND_SESSIONS = date(2025, 8, 16)  # the first day of weekend sessions, which have no clearing


class OrderLog(Reader):
    home = MOSCOW
    resets_each_evening = True
    is_rematched: ClassVar[bool] = True

    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        super().__init__(path, day, notation)
        self.latest_record = self.latest_event = self.latest_trade = codes.NO_TIME
        self.called = np.full(limits.MAX_RECORDED_SERIES + 1, codes.NO_TIME)  # by series, its last auction's end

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
        events["flags"] = kinds.LOGGED | kinds.REMATCHED * self.is_rematched
        events["kind"][makers] = kinds.EXECUTE
        events["other"][makers] = events["id"][takers]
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
        is_prompt = events["time"][makers] - events["time"][aggressors] < SECOND
        ends = self._auction_ends(events["time"], makers[is_own & is_prompt])
        is_own &= is_prompt | (ends[makers] == 0)  # an auction may fill the last order that came to it
        turns[makers[is_own]] = aggressors[is_own]
        events["time"] = events["time"][turns]
        in_auction = ~is_own & ((ends[makers] > 0) | (not self.is_rematched))
        kept[takers[~in_auction]] = False
        gathers = ends > 0
        gathers[makers[is_own]] = gathers[aggressors[is_own]] = False
        events["flags"][gathers] = kinds.LOGGED
        # An auction's trade is a PRINT, before its two fills.
        prints, crossed = events.take(makers[in_auction]), np.minimum(takers, makers)[in_auction]
        prints["time"], prints["kind"], prints["flags"] = events["time"][crossed], kinds.PRINT, kinds.AUCTION
        for fills in (takers[in_auction], makers[in_auction]):
            events["kind"][fills], events["flags"][fills] = kinds.EXECUTE, kinds.UNPRINTED
        called = self._first_in_auction(events["series"], np.where(gathers & kept, ends, 0))
        calls = new_events(len(called), time=events["time"][called], series=events["series"][called], id=ends[called])
        calls["kind"] = kinds.CALL
        clears = new_events(len(resets), time=times, kind=kinds.CLEAR, series=series)
        places = np.flatnonzero(kept)
        places = places[np.argsort(turns[places], kind="stable")]
        followers = np.concatenate([resets, called, crossed])
        order = np.argsort(followers, kind="stable")
        more = joined([clears, calls, prints]).take(order)
        return inserted(events.take(places), np.searchsorted(turns[places], followers[order]), more)

    def _auction_ends(self, times: Rows, on_arrival: Indexes) -> Rows:
        """For each record, the end of the auction that it falls in, or 0. `on_arrival` are the continuous trades."""
        ends, home_zone = np.zeros(len(times), np.int64), zone(self.home.timezone)
        trades = np.concatenate([[self.latest_trade], np.sort(times[on_arrival])])
        for day in {EVENINGS.local(hour * HOUR).date() for hour in np.unique(times // HOUR).tolist()}:
            for auction in self.home.auctions:
                start, end = (instant_at(day, clock, home_zone) for clock in (auction.starts, auction.ends))
                has_traded = ((trades > start - 6 * HOUR) & (trades < start)).any()
                is_held = auction.since <= day and (day.weekday() > 4 or not auction.on_weekends_only)
                if is_held and not (auction.opens_day and has_traded):
                    ends[slice(*np.searchsorted(times, [start, end]))] = end
        self.latest_trade = trades[-1]
        return ends

    def _first_in_auction(self, series: Rows, ends: Rows) -> Indexes:
        """Each series' first record in each auction."""
        firsts = [np.array([], np.intp)]
        for end in np.unique(ends[ends > 0]).tolist():
            within = np.flatnonzero((ends == end) & (self.called[series] < end))
            firsts.append(within[np.unique(series[within], return_index=True)[1]])
            self.called[series[within]] = end
        return np.concatenate(firsts)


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
    """The next clearing after a record. One in the daytime shows that its day is open, whatever the calendar says."""
    day = EVENINGS.local(instant).date()
    is_open = instant < EVENINGS.evening(day) and (day.weekday() < 5 or day < WEEKEND_SESSIONS)
    return EVENINGS.evening(day if is_open else EVENINGS.trading_day(instant))


def dropped_at(earlier: int, later: int) -> int:
    """When a book was emptied, between two records."""
    if earlier == codes.NO_TIME:
        return later
    evening = evening_after(earlier - 10 * 60 * 10**9)  # trading may run a few minutes past the usual time
    return min(max(evening, earlier + 1), later)


def pair_fills(deals: Rows, series: Rows, filled: Mask) -> tuple[Indexes, Indexes]:
    """The earlier and the later fill of each trade."""
    fills = np.flatnonzero(filled)
    fills = fills[np.lexsort((deals[fills], series[fills]))]
    same = (np.diff(deals[fills]) == 0) & (np.diff(series[fills]) == 0)
    first = np.flatnonzero(same & ~np.concatenate([[False], same[:-1]])[: len(same)])
    return fills[first], fills[first + 1]
