"""Any number of recorded files, as one stream of events in time order."""

import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from datetime import date
from decimal import Decimal
from functools import partial, reduce
from itertools import islice
from math import gcd
from pathlib import Path

import numpy as np

from engine import codes, limits
from engine.errors import InputError, shown
from engine.reference.market import Market
from engine.reference.timetable import LONGEST_SPAN
from gateway.journal.folder import market_of
from gateway.journal.history import History
from gateway.reading.notation import UNSAID, Notation
from gateway.reading.order_file import Progress
from gateway.recordings import kinds
from gateway.recordings.census import Selection
from gateway.recordings.contract_names import ContractNames
from gateway.recordings.data_folder import DataFolder
from gateway.recordings.formats import detect
from gateway.recordings.homes import NOWHERE
from gateway.recordings.implied_market import Implied, implied_market, opened_for, series_of_order_files
from gateway.recordings.level_files import LevelFiles
from gateway.recordings.order_files import OrderFiles
from gateway.recordings.reader import Reader, Rows, joined, new_events
from gateway.recordings.seams import Seams
from gateway.recordings.spool import Spool
from gateway.recordings.survey import Span, Survey
from gateway.venue.venue import Venue

BATCHES_JOINED = 8  # in memory, since NumPy gives only a large array huge pages
Jobs = Callable[[str], AbstractContextManager[Progress | None]]  # shows the progress of a named job


def unwatched(_: str) -> AbstractContextManager[None]:
    return nullcontext()


class NoOrders(InputError):
    """The files hold something else, such as fixings or definitions."""


class Recording:
    """A recording is recorded order flow that has been checked, with the market that it is to be played in."""

    def __init__(
        self,
        paths: Sequence[Path],
        market: Market | None,
        series: Sequence[str],
        day: date | None,
        jobs: Jobs,
        notation: Notation = UNSAID,
    ) -> None:
        if not paths:
            raise InputError("give at least one recording; `pitsim generate` makes one to try")
        detected = [detect(path, notation) for path in paths]
        formats = {path.resolve(): (path, kind) for path, kind in detected}.values()
        self._paths = [path for path, _ in formats]
        self._inputs = [path.absolute() for path in (*paths, *self._paths)]  # which no output may overwrite
        self._is_implied = market is None
        self._implied: dict[str, Implied] = {}
        self._loaded: Tape | None = None
        self._surveys: list[Survey] = []
        self._spool = Spool()
        for path, kind in formats:
            if kind is DataFolder:
                if sum(issubclass(each, OrderFiles) for _, each in formats) > 1:
                    raise InputError(f"{path}: a data folder cannot be merged with another, or with order files")
                history = History(path)
                market, self._is_implied = market or market_of(history), False
                self._survey(partial(DataFolder, history), path, jobs)
            elif kind is not OrderFiles:
                self._survey(partial(kind, path, day, notation), path, jobs)
        self._notes = [note for survey in self._surveys for note in survey.reader.notes]  # to warn the user of
        self._names = ContractNames(self._surveys, market)
        self._notes += self._names.notes
        self._levels = LevelFiles(self._surveys, self._stated_sizes(market) if market else {})
        self._home = next((survey.reader.home for survey in self._surveys if survey.spans), NOWHERE)
        series = self._names.among(series)
        order_files = [path for path, kind in formats if kind is OrderFiles]
        self._market = self._names.listed_in(market) if market else self._imply_market(order_files, series, notation)
        if order_files:
            self._survey(partial(OrderFiles, order_files, self._market, market is None, notation), order_files[0], jobs)
        self._codes = self._choose(series)  # the market's code for each recorded one
        self._series = ["", *dict.fromkeys(self._codes.values())]
        self._surveys = [
            survey
            for survey in self._surveys
            if isinstance(survey.reader, OrderFiles) or survey.spans.keys() & self._codes.keys()
        ]
        files: dict[str, list[tuple[Survey, str]]] = {}  # those that hold each series, with their code for it
        for survey in self._surveys:
            for code in filter(self._codes.__contains__, survey.spans):
                files.setdefault(self._codes[code], []).append((survey, code))
        for name, its in files.items():
            self._notes += self._levels.join(name, its)
        # For each series that has price levels in place of orders.
        self._contract_sizes = {
            name: self._levels.contract_size(code)
            for code, name in self._codes.items()
            if code in self._levels.exponents
        }
        self._spans = {
            name: reduce(Span.joined, (each.spans[code] for each, code in its)) for name, its in files.items()
        }
        self._first = min(span.first for span in self._spans.values())
        self._last = max(span.last for span in self._spans.values())
        # May be before the first order, at a fixing or an emptied book.
        self._start = min(survey.first for survey in self._surveys)
        if self._last - self._start > LONGEST_SPAN:
            first, last = (self._market.timetable.local(each).date() for each in (self._start, self._last))
            problem = f"runs from {first} to {last}, over the {limits.MAX_SPAN_DAYS:,} days allowed"
            raise InputError(f"{listed(map(str, self._paths))}: {problem}")
        if not self._is_implied:
            self._fit_market()
        # A file of fixings and decisions alone does not make a run any longer.
        ours = [survey.reader for survey in self._surveys if survey.spans and isinstance(survey.reader, OrderFiles)]
        self._horizon = max([self._last, *(reader.last_instant() for reader in ours)])
        self._stop = codes.NEVER  # where a run leaves off before the end
        self._seams = Seams(self._market.timetable)
        for index, code in enumerate(self._series[1:], 1):
            if books := [(survey, own) for survey, own in files[code] if survey.spans[own].has_book]:
                self._seams.join(index, code, books, self._last)
        self._notes += self._seams.notes

    def __repr__(self) -> str:
        return f"<Recording of {listed(self._series[1:])} from {listed([path.name for path in self._paths])}>"

    def _tape(self) -> "Tape":
        return self._loaded or Tape(self)

    def _parts(self) -> Iterator["Recording"]:
        """Yields a recording of its own for each file that holds orders."""
        for survey in self._surveys:
            if survey.spans:
                part = copy(self)
                part._surveys, part._seams, part._loaded = [survey], Seams(self._market.timetable), None
                part._start = survey.first
                yield part

    def _symbols(self) -> dict[str, str]:
        """The continuous symbol of each series that is one of its contracts in turn."""
        symbols = self._names.symbols.items()
        return {self._codes[name]: symbol for name, symbol in symbols if name in self._codes and symbol[-1].isdigit()}

    def _only_series(self) -> str:
        """What an order that names no series means; "" if it must name one."""
        symbols = self._symbols()
        names = {symbols.get(code, code) for code in self._series[1:]}
        return names.pop() if len(names) == 1 else ""

    def _load(self) -> None:
        tape = Tape(self)
        batches = iter(tape.batches)
        tape.batches = [joined(some) for some in iter(lambda: list(islice(batches, BATCHES_JOINED)), [])]
        self._loaded = tape

    def _survey(self, open_reader: Callable[[], Reader], path: Path, jobs: Jobs) -> None:
        with jobs(f"Checking {path.name}") as progress:
            survey = Survey(open_reader, self._spool, progress)
        if not survey.reader.records and not isinstance(survey.reader, OrderFiles):
            raise InputError(f"{path}: has no records after its header")
        self._surveys.append(survey)

    def _imply_market(self, order_files: list[Path], chosen: Sequence[str], notation: Notation) -> Market:
        series = series_of_order_files(order_files, implied_market(self._home, {}, ()).timetable, notation)
        for survey in self._surveys:
            home = survey.reader.home
            for code, span in survey.spans.items():
                if code in chosen or not chosen:
                    terms = Implied(span.step, home.currency, Decimal(1) if home.trades_shares else None)
                    if defined := self._names.definitions.get(code):
                        step = gcd(defined.tick, span.divisor) if defined.tick else span.step
                        terms = Implied(step, defined.currency or home.currency, defined.point_value, defined.expiry)
                    step = gcd(terms.step, series.get(code, terms).step)
                    series[code] = terms._replace(step=step, contract_size=self._levels.contract_size(code))
        if len(series) > limits.MAX_SERIES:
            raise InputError(f"the recordings hold {len(series):,} series, over {limits.MAX_SERIES:,}; use --series")
        self._implied = series
        return implied_market(self._home, series, self._traded_at())

    def _stated_sizes(self, market: Market) -> dict[str, Decimal]:
        """Where a point on one coin has a known worth, a tick's value says how many coins make a contract."""
        return {
            contract.code: contract.tick_value / contract.tick / defined.point_value
            for contract in market.contracts
            if (defined := self._names.definitions.get(contract.code)) and defined.point_value and not defined.tick
        }

    def _traded_at(self) -> set[int]:
        return {instant for survey in self._surveys for instant in survey.traded_at}

    def _fit_market(self) -> None:
        """Opens the days on which the recording traded, and says where the market file disagrees with it."""
        self._market, days = opened_for(self._market, self._traded_at())
        if days:
            shut = f"the recording trades on {listed(map(str, days), 5)}, which the market file's calendar shuts"
            self._notes.append(f"{shut}; our orders trade then too")
        for contract in self._market.contracts:
            defined, point_value = self._names.definitions.get(contract.code), contract.tick_value / contract.tick
            size = self._contract_sizes.get(contract.code, Decimal(1))
            if defined and defined.point_value and defined.point_value * size != point_value and not contract.converted:
                source = "by its definition" if size == 1 else f"on one contract, which is {size:f} here,"
                stated = f"{source} a point of {contract.code} is worth {defined.point_value * size:f}"
                self._notes.append(
                    f"{stated}, but the market file's {point_value:f} is used"
                    + "; `pitsim market` prints the right tick_value" * (size != 1)
                )

    def _choose(self, chosen: Sequence[str]) -> dict[str, str]:
        venue = Venue(self._market)
        start = min(survey.first for survey in self._surveys)
        if start != codes.NEVER:
            venue.advance(start)  # which gives short codes their year

        def own_code(code: str) -> str:
            listing = venue.listing(code)
            return listing.code if listing else code

        found: dict[str, str] = {}
        present: dict[str, None] = {}
        for survey in self._surveys:
            is_ours = isinstance(survey.reader, OrderFiles)  # it may list a series as it goes
            present |= dict.fromkeys(survey.spans) | (
                survey.reader.named if isinstance(survey.reader, OrderFiles) else {}
            )
            found |= {code: own_code(code) for code in survey.spans if is_ours or venue.listing(code)}
        files, codes_present = listed(map(str, self._paths)), set(map(own_code, present))
        for code in chosen:
            if own_code(code) not in codes_present:
                raise InputError(f"the series {shown(code)} is not in {files}; there is {listed(sorted(present))}")
        wanted = set(map(own_code, chosen)) or codes_present
        unlisted = sorted(code for code in wanted if code not in found.values() and not venue.listing(code))
        found = {code: own for code, own in found.items() if own in wanted}
        if unlisted and (chosen or not found):
            have = listed(contract.code for contract in self._market.contracts)
            raise InputError(f"{files}: the market file does not list {listed(unlisted)}; it lists {have}")
        if not found:
            raise NoOrders(f"{files}: holds no order that can be replayed")
        if unlisted:
            warnings.warn(f"the market file does not list {listed(unlisted)}, so that is left out", stacklevel=1)
        return found


class Tape:
    """One pass over a recording. An event's series is an index into the recording's."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        readers, batches = zip(*(survey.again() for survey in recording._surveys), strict=True)
        self.repeated_trades = 0  # those that two files give
        self.units = [f"{reader.path.name} {reader.unit}" for reader in readers]
        self.order_files = next((reader for reader in readers if isinstance(reader, OrderFiles)), None)
        # Where two files share an instant, what empties a book goes first, and then the earlier file.
        streams = sorted(zip(recording._surveys, batches, strict=True), key=lambda pair: pair[0].first)
        sources = [(survey.first, self._chosen(survey, its)) for survey, its in streams]
        if recording._seams.events:
            times, series, kind = np.array(sorted(recording._seams.events)).T
            sources.insert(0, (times[0], iter([new_events(len(times), time=times, series=series, kind=kind)])))
        self.batches: Iterable[Rows] = merged(sources)

    def record_at(self, place: int) -> str:
        """An event's record, for people to find it by; "" if it has none."""
        file, count = divmod(place, 1 << kinds.PLACE_BITS)
        return f"{self.units[file]} {count - 1}" if count else ""

    def _chosen(self, survey: Survey, batches: Iterator[Rows]) -> Iterator[Rows]:
        recording = self.recording
        places = {code: index for index, code in enumerate(recording._series)}
        indexes = [places[recording._codes.get(code, "")] for code in survey.codes]
        cuts = [recording._seams.cuts.get((survey, code), codes.NEVER) for code in survey.codes]
        exponents = [recording._levels.exponents.get(code, 0) for code in survey.codes]
        selection = Selection(indexes, cuts, exponents, recording._surveys.index(survey))
        stretches = [
            (index, *stretch)
            for index, code in zip(indexes, survey.codes, strict=True)
            for stretch in recording._levels.given_elsewhere.get((survey, code), ())
            if len(recording._surveys) > 1
        ]
        is_whole = indexes == list(range(len(indexes))) and min(cuts) == codes.NEVER and survey is recording._surveys[0]
        is_ready = is_whole and survey.spooled and not survey.needs_selection  # `selection` would change nothing
        for events in batches if is_ready else map(selection.of, batches):
            if events is None:
                raise InputError(f"{survey.reader.path}: has changed since it was checked")
            for series, first, last in stretches:
                is_repeat = (events["series"] == series) & (events["time"] >= first) & (events["time"] <= last)
                self.repeated_trades += int(is_repeat.sum())
                events = events[~is_repeat]
            if len(events):
                yield events


def merged(sources: list[tuple[int, Iterator[Rows]]]) -> Iterator[Rows]:
    """Merges streams of events by time. Each comes with its first time, so that it is not opened until needed."""
    starts = [start for start, _ in sources]
    held: list[Rows | None] = [None] * len(sources)
    while min(starts, default=codes.NEVER) < codes.NEVER:
        horizon = codes.NEVER
        for index in sorted(range(len(sources)), key=starts.__getitem__):
            if starts[index] <= horizon and starts[index] < codes.NEVER:
                batch = held[index] = next(sources[index][1], None) if held[index] is None else held[index]
                if batch is None:
                    starts[index] = codes.NEVER
                else:
                    horizon = min(horizon, batch["time"][-1])
        parts = []
        for index, batch in enumerate(held):
            if batch is not None:
                cut = bisect_right(batch["time"], horizon)
                parts += [batch[:cut]] if cut else []
                held[index] = batch[cut:] if cut < len(batch) else None
        if len(parts) > 1:
            events = joined(parts)
            parts = [events.take(np.argsort(events["time"], kind="stable"))]
        yield from parts


def listed(names: Iterable[str], most: int = 20) -> str:
    names = list(names)
    return (", ".join(names[:most]) or "none") + (f" and {len(names) - most:,} more" if len(names) > most else "")
