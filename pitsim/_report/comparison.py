"""A backtest in both modes, measured against the recording as it was. The figures here are for charts, in floats."""

import contextlib
import io
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import codes
from engine.errors import InputError
from gateway.playback.agenda import TIMER
from gateway.playback.playback import Playback
from gateway.playback.replay_venue import ReplayListener
from gateway.playback.tables import PlaybackTables
from gateway.recordings.recording import Jobs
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
FILL = np.dtype(
    [
        ("time", "i8"),
        ("series", "i4"),
        ("bought", "i8"),
        ("ticks", "f8"),
        ("fee", "f8"),
        ("queued", "f8"),
        ("passive", "?"),
    ]
)
Floats = NDArray[np.float64]


class Comparison:
    def __init__(self, run: Run, jobs: Jobs) -> None:
        self.run = run
        self.notes = list(run.notes)
        self.runs = sorted([run, *self._other_mode(jobs)], key=lambda each: MODES.index(each.settings.mode))
        self.fills = {each: fills_of(each) for each in self.runs}
        recording = run.recording
        busy = np.concatenate([run.tables.trade_columns().time, *(fills["time"] for fills in self.fills.values())])
        busy = busy[busy >= recording._first]
        busy = np.sort(busy) if len(busy) else np.array([recording._first, recording._last])
        # A position is marked until the last event, and its worst moment may lie where nothing traded.
        troughs = [
            curve.drawdown_at for each in self.runs for curve in each.playback.replay_venue.curves if curve.drawdown
        ]
        is_held = any(stake.position for each in self.runs for stake in each.keeper.valuation.stakes.values())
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

    def profit(self, run: Run, currency: str) -> Floats:
        """The profit at each time of the timeline's grid, with positions marked to the recorded mid price."""
        timeline, venue = self.timeline, run.playback.venue
        total = np.zeros(len(timeline.grid))
        for series in np.unique(self.fills[run]["series"]).tolist():
            listing = venue.listings[venue.register.books[series]]
            if listing.contract.currency == currency:
                fills = self.fills[run][self.fills[run]["series"] == series]
                position, cost, fees = (
                    timeline.latest(fills["time"], np.cumsum(column), 0)
                    for column in (fills["bought"], fills["bought"] * fills["ticks"], fills["fee"])
                )
                marks = self._marks(series, fills)
                if listing.expired_at is not None:
                    marks[timeline.grid >= self._expiry(run, series)] = float(
                        listing.contract.ticks(listing.expired_at)
                    )
                worth = (listing.marking.worth(10**9) - listing.marking.worth(0)) / 10**9
                total += (position * marks - cost) * worth / 100 - fees
        return total

    def position(self, run: Run, series: int) -> Floats:
        fills = self.fills[run][self.fills[run]["series"] == series]
        position = self.timeline.latest(fills["time"], np.cumsum(fills["bought"]), 0)
        return np.where(self.timeline.grid >= self._expiry(run, series), 0, position)

    def moves_after(self, run: Run, passive: bool) -> Floats:
        """For each horizon, how many ticks the mid price lay in our favour, averaged over the contracts filled."""
        fills = sample(self.fills[run])
        fills = fills[fills["passive"] == passive]
        moves = np.full(len(HORIZONS), np.nan)
        for index, horizon in enumerate(HORIZONS.values()):
            mids = self._mids(fills["series"], fills["time"] + horizon)
            is_known = ~np.isnan(mids)
            if is_known.any():
                bought, ticks = fills["bought"][is_known], fills["ticks"][is_known]
                moves[index] = ((mids[is_known] - ticks) * bought).sum() / abs(bought).sum()
        return moves

    def _other_mode(self, jobs: Jobs) -> list[Run]:
        run = self.run
        mode = MODES[1 - MODES.index(run.settings.mode)]
        try:
            # The first run has already shown the strategy's output and warnings.
            with (
                jobs(f"Running in {mode} mode") as progress,
                contextlib.redirect_stdout(io.StringIO()),
                warnings.catch_warnings(action="ignore"),
            ):
                return [Run(run.subject, run.whole_recording, run.settings._replace(mode=mode), progress)]
        except InputError as error:
            self.notes.append(f"the run in {mode} mode failed, so there is nothing to compare with: {error}")
            return []

    def _probe(self) -> None:
        wanted: dict[int, set[int]] = {}
        for fills in self.fills.values():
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

    @staticmethod
    def _expiry(run: Run, series: int) -> int:
        venue = run.playback.venue
        listing = venue.listings[venue.register.books[series]]
        if listing.expired_at is None:
            return codes.NEVER
        return venue.timetable.evening(max(row.date for row in venue.records.settlements if row.series == listing.code))


def fills_of(run: Run) -> NDArray[Any]:
    rows = []
    for fill in run.keeper.fills:
        book = run.playback.venue.register.book(fill.series)
        bought = fill.quantity if fill.side == "buy" else -fill.quantity
        ticks = float(fill.price) * 10**book.tick_places / book.tick_digits
        rows.append((fill.time, book.index, bought, ticks, fill.fee, fill.seconds_in_queue, fill.liquidity != "taker"))
    return np.array(rows, FILL)


def sample(fills: NDArray[Any], most: int = MOST_FILLS) -> NDArray[Any]:
    return fills if len(fills) <= most else fills[np.linspace(0, len(fills) - 1, most).astype(np.intp)]
