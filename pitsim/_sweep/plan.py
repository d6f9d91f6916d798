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

from engine import codes
from engine.errors import InputError
from engine.timetable import Timetable
from gateway.live.journal import JOURNAL
from gateway.reading.notation import Notation
from gateway.recordings.formats import detect
from gateway.recordings.implied_market import NOWHERE, implied_market
from gateway.recordings.order_files import Cursor, OrderFiles
from gateway.recordings.recording import Recording, unwatched
from pitsim import __version__
from pitsim._backtest.api import open_recording, subject_of
from pitsim._backtest.run import Run, Settings
from pitsim._backtest.scores import scores

Outcome = dict[str, Any]  # a run's scores, or only its `error`


class Source(NamedTuple):
    recordings: tuple[Path, ...]
    market: Path | None
    series: tuple[str, ...]
    date: date | None
    notation: Notation


class Job(NamedTuple):
    """Its paths are absolute, for a worker with another working directory."""

    strategy: str
    params: Mapping[str, str]
    day: str
    source: Source
    settings: Settings

    def key(self, code: Sequence[bytes]) -> str:
        """It changes with anything that could change the outcome, so a stale one is never resumed."""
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
    """By the trading day on which each file starts. An order file with no orders goes with every day."""
    days: dict[str, list[Path]] = {}
    common = []
    for path, kind in dict.fromkeys(map(detect, source.recordings)):
        try:
            if path.is_dir():
                days[path.name] = [path]
                continue
            if kind is OrderFiles:
                own = timetable or implied_market(NOWHERE, {}, ()).timetable
                cursor = Cursor(path, own, source.notation)
                if not cursor.has_more() or not (cursor.commands["action"] == codes.NEW).any():
                    common.append(path)
                    continue
                first = cursor.time()
            else:
                reader = kind(path, source.date, source.notation)
                first = int(next(reader.batches())["time"][0])
                own = timetable or implied_market(reader.home, {}, ()).timetable
            days.setdefault(str(own.trading_day(first)), []).append(path)
        except (InputError, StopIteration):
            days[path.name] = [path]  # its runs will say what is wrong with it
    found = {day: source._replace(recordings=(*paths, *common)) for day, paths in sorted(days.items())}
    return found or {"all": source}


def work(job: Job) -> Outcome:
    """Never raises, so that one run's fault costs no other."""
    try:
        source = job.source
        with contextlib.redirect_stdout(None), warnings.catch_warnings(action="ignore"):
            recording = checked(source, stamps([*source.recordings, *filter(None, [source.market])]))
            run = Run(subject_of(job.strategy, job.params, are_text=True), recording, job.settings)
        if len(run.profits()) > 1:
            return {"error": f"it traded in {' and '.join(run.profits())}, so it has no one profit to rank by"}
        return scores(run) | {"notes": run.notes}
    except Exception as error:
        return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


@lru_cache(maxsize=1)
def checked(source: Source, stamps: object) -> Recording:
    return open_recording(source.recordings, source.market, source.series, source.date, unwatched, source.notation)
