"""A backtest in both modes, measured against the recording as it was. The figures here are for charts, in floats."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.playback.agenda import TIMER
from gateway.playback.playback import Playback
from gateway.playback.replay_venue import ReplayListener
from gateway.playback.tables import PlaybackTables
from gateway.recordings.recording import Jobs
from pitsim._backtest.digest import Digest
from pitsim._backtest.other_mode import OtherMode
from pitsim._backtest.queue_range import QueueRange
from pitsim._backtest.run import MODES, Run
from pitsim._report.timeline import Timeline, Times

HORIZONS = {
    "0": 0,
    "10 ms": 10**7,
    "100 ms": 10**8,
    "1 s": 10**9,
    "10 s": 10**10,
    "1 min": 6 * 10**10,
    "5 min": 3 * 10**11,
}
MOST_FILLS = 4000  # the most fills of each mode, evenly spread, that are sampled to measure later price moves
Floats = NDArray[np.float64]


class Comparison:
    def __init__(self, run: Run, other: OtherMode, jobs: Jobs) -> None:
        self.run, self.own = run, Digest(run)
        self.notes = [*run.notes, other] if isinstance(other, str) else list(run.notes)
        digests = [self.own] if isinstance(other, str) else [self.own, other]
        self.digests = sorted(digests, key=lambda each: MODES.index(each.mode))
        recording = run.recording
        self.queue_range = QueueRange(run, self.own, jobs) if recording._contract_sizes else None
        self.notes = [*self.queue_range.doubts(), *self.notes] if self.queue_range else self.notes
        busy = np.concatenate([run.tables.trade_columns().time, *(each.fills["time"] for each in digests)])
        busy = busy[busy >= recording._first]
        busy = np.sort(busy) if len(busy) else np.array([recording._first, recording._last])
        # A position is marked until the last event, and its worst moment may lie where nothing traded.
        troughs = [time for each in digests for time, _ in each.troughs.values()]
        is_held = any(each.scores["positions"] for each in digests)
        busy = np.union1d(busy, np.minimum([*troughs, *[recording._last] * is_held, busy[0]], recording._last))
        self.timeline = Timeline(busy, run.playback.venue.timetable)
        self.mids: dict[tuple[int, int], float] = {}  # in ticks, by series and time
        self.history = Playback(recording)
        self.history.begin(ReplayListener(), rematches=True)
        self._probe()
        with jobs("Measuring the recording") as progress:
            self.history.play(progress)
            self.history.finish()
        trades = PlaybackTables(self.history, set()).trade_columns()
        self.trades = trades.where(trades.time >= recording._first)

    def profit(self, digest: Digest, currency: str) -> Floats:
        """The profit at each time of the timeline's grid, with positions marked to the recorded mid price."""
        timeline = self.timeline
        total = np.zeros(len(timeline.grid))
        for series in np.unique(digest.fills["series"]).tolist():
            if (end := digest.ends[series]).currency == currency:
                fills = digest.fills[digest.fills["series"] == series]
                position, cost, fees = (
                    timeline.latest(fills["time"], np.cumsum(column), 0)
                    for column in (fills["bought"], fills["bought"] * fills["ticks"], fills["fee"])
                )
                marks = np.where(timeline.grid >= end.expired_at, end.final_ticks, self._marks(series, fills))
                total += (position * marks - cost) * end.tick_worth / 100 - fees
        return total

    def position(self, digest: Digest, series: int) -> Floats:
        fills = digest.fills[digest.fills["series"] == series]
        position = self.timeline.latest(fills["time"], np.cumsum(fills["bought"]), 0)
        return np.where(self.timeline.grid >= digest.ends[series].expired_at, 0, position)

    def moves_after(self, digest: Digest, passive: bool) -> Floats:
        """For each horizon, how many ticks the mid price lay in our favour, averaged over the contracts filled."""
        fills = sample(digest.fills)
        fills = fills[fills["passive"] == passive]
        moves = np.full(len(HORIZONS), np.nan)
        for index, horizon in enumerate(HORIZONS.values()):
            mids = self._mids(fills["series"], fills["time"] + horizon)
            is_known = ~np.isnan(mids)
            if is_known.any():
                bought, ticks = fills["bought"][is_known], fills["ticks"][is_known]
                moves[index] = ((mids[is_known] - ticks) * bought).sum() / abs(bought).sum()
        return moves

    def _probe(self) -> None:
        wanted: dict[int, set[int]] = {}
        for fills in (each.fills for each in self.digests):
            traded = np.unique(fills["series"]).tolist()
            for time in self.timeline.grid.tolist():
                wanted.setdefault(time, set()).update(traded)
            for time, series in sample(fills)[["time", "series"]].tolist():
                for horizon in HORIZONS.values():
                    wanted.setdefault(time + horizon, set()).add(series)
        for time, series in wanted.items():
            if self.history.agenda.now <= time <= self.run.recording._last:
                self.history.agenda.add(time, TIMER, partial(self._note_mids, time, series))

    def _note_mids(self, time: int, wanted: set[int]) -> None:
        for series in wanted:
            book = self.history.venue.register.book(self.run.playback.venue.register.books[series].code)
            mark = self.history.replay_venue.recorded_book(book.index).mark
            if mark.spread:
                self.mids[series, time] = mark.price / 2

    def _mids(self, series: NDArray[Any], times: Times) -> Floats:
        return np.array([self.mids.get(key, np.nan) for key in zip(series.tolist(), times.tolist(), strict=True)])

    def _marks(self, series: int, fills: NDArray[Any]) -> Floats:
        """The mid price at each time of the grid. Until the book has had a mid, our own last fill stands in."""
        grid = self.timeline.grid
        mids = self._mids(np.full(len(grid), series), grid)
        marks = self.timeline.latest(grid[~np.isnan(mids)], mids[~np.isnan(mids)])
        return np.where(np.isnan(marks), self.timeline.latest(fills["time"], fills["ticks"], 0), marks)


def sample(fills: NDArray[Any], most: int = MOST_FILLS) -> NDArray[Any]:
    return fills if len(fills) <= most else fills[np.linspace(0, len(fills) - 1, most).astype(np.intp)]
