"""The runs of a sweep, and what a worker does with one."""

import contextlib
import hashlib
import itertools
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine import codes, exact
from engine.errors import InputError
from engine.reference.timetable import Timetable
from gateway.journal.records import JOURNAL
from gateway.playback.curve import PARTS
from gateway.reading.notation import Notation
from gateway.recordings import kinds
from gateway.recordings.formats import detect
from gateway.recordings.homes import NOWHERE
from gateway.recordings.implied_market import implied_market
from gateway.recordings.order_files import Cursor, OrderFiles
from gateway.recordings.reader import Reader
from gateway.recordings.recording import Recording, unwatched
from pitsim import __version__
from pitsim._backtest.api import open_recording, subject_of
from pitsim._backtest.period import OutsideRecording
from pitsim._backtest.run import Run, Settings
from pitsim._backtest.scores import scores
from pitsim._backtest.valuation import Totals
from pitsim._strategy.loading import python_file
from pitsim._sweep.reads import watching

Outcome = dict[str, Any]  # a run's scores; or its `error`; or that its day is `outside` the period asked for


class Source(NamedTuple):
    recordings: tuple[Path, ...]
    market: Path | None
    series: tuple[str, ...]
    date: date | None
    notation: Notation


class Job(NamedTuple):
    """One run of a sweep. Its paths are absolute, because a worker may have another working directory."""

    strategy: str
    params: Mapping[str, str]
    day: str
    source: Source
    settings: Settings

    def key(self, code: Sequence[bytes]) -> str:
        """A digest of the job, its code and its input files, so that a stale outcome is never reused."""
        files = [*self.source.recordings, *filter(None, [self.source.market]), *self.settings.files()]
        return hashlib.sha256(repr((__version__, self, code, stamps(files))).encode()).hexdigest()[:32]


def stamps(paths: Sequence[Path]) -> tuple[tuple[int, int], ...]:
    paths = [path / JOURNAL if path.is_dir() else path for path in paths]
    return tuple((path.stat().st_size, path.stat().st_mtime_ns) for path in paths)


def plan(strategy: str, grid: Mapping[str, Sequence[str]], days: Mapping[str, Source], settings: Settings) -> list[Job]:
    """A day's runs lie together, so that a worker can keep that day's recording checked."""
    choices = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return [Job(strategy, params, day, source, settings) for day, source in days.items() for params in choices]


def split_by_day(source: Source, timetable: Timetable | None) -> dict[str, Source]:
    """Groups files by the trading day on which each starts. Definitions, and files of fixings, go with every day."""
    days: dict[str, list[Path]] = {}
    common: list[Path] = []
    for path, kind in dict.fromkeys(detect(path, source.notation) for path in source.recordings):
        try:
            if path.is_dir():
                day: object = path.name
            elif kind is OrderFiles:
                day = day_of_orders(path, timetable or implied_market(NOWHERE, {}, ()).timetable, source.notation)
            else:
                day = day_of_recording(kind(path, source.date, source.notation), timetable)
        except InputError:
            day = path.name  # its runs will say what is wrong with it
        (common if day is None else days.setdefault(str(day), [])).append(path)
    found = {day: source._replace(recordings=(*paths, *common)) for day, paths in sorted(days.items())}
    return found or {"all": source}


def day_of_orders(path: Path, timetable: Timetable, notation: Notation) -> date | None:
    cursor = Cursor(path, timetable, notation)
    has_orders = cursor.has_more() and (cursor.commands["action"] == codes.NEW).any()
    return timetable.trading_day(cursor.time()) if has_orders else None


def day_of_recording(reader: Reader, timetable: Timetable | None) -> date | None:
    """The trading day on which a file starts. A day that the calendar shuts counts if the file trades on it."""
    first = None
    for events in reader.batches():
        first = int(events["time"][0]) if first is None else first
        timetable = timetable or implied_market(reader.home, {}, ()).timetable
        day = timetable.local(first).date()
        trades = events["time"][np.isin(events["kind"], (kinds.EXECUTE, kinds.TRADE, kinds.PRINT))]
        if (trades < timetable.evening(day)).any():
            return day
        if timetable.calendar.is_trading_day(day) or events["time"][-1] >= timetable.evening(day):
            break
    if first is None and not reader.definitions:
        raise InputError("holds no order")
    return None if first is None or timetable is None else timetable.trading_day(first)


def work(job: Job) -> Outcome:
    """Does one run. An error is returned, not raised, so that the other runs go on."""
    try:
        source = job.source
        with contextlib.redirect_stdout(None), warnings.catch_warnings(action="ignore"):
            recording = checked(source, stamps([*source.recordings, *filter(None, [source.market])]))
            known = [*recording._inputs, *job.settings.files()]
            path, _ = python_file(job.strategy) or (Path(job.strategy), "")
            with watching(path, job.params.values(), known) as files:
                run = Run(subject_of(job.strategy, job.params, are_text=True), recording, job.settings)
        if len(run.profits()) > 1:
            return {"error": f"it traded in {' and '.join(run.profits())}, so it has no one profit to rank by"}
        curve = next(iter(run.keeper.valuation.totals.values()), Totals()).curve
        extremes = {name: str(exact.money(exact.divide(getattr(curve, name), PARTS))) for name in ("highest", "lowest")}
        return scores(run) | extremes | {"notes": run.notes, "files": files}
    except OutsideRecording as error:
        return {"outside": str(error), "files": {}}
    except Exception as error:
        return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


@lru_cache(maxsize=1)
def checked(source: Source, stamps: object) -> Recording:
    return open_recording(source.recordings, source.market, source.series, source.date, unwatched, source.notation)
