"""`pitsim.backtest`, and its result."""

import copy
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import date as Date
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any

from engine import exact, values
from engine.errors import InputError
from engine.market import Market
from gateway.files import PathLike, write_all
from gateway.market_file import read_market
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings.recording import Jobs, Recording, unwatched
from pitsim._backtest.frames import as_arrow
from pitsim._backtest.latency import Latency
from pitsim._backtest.loading import from_text, load_class, make, python_file
from pitsim._backtest.run import MODES, Run, Settings, Subject
from pitsim._exchange import checked_notation
from pitsim._strategy import Strategy

Recordings = PathLike | Iterable[PathLike]


class BacktestResult:
    """What a strategy did, and what it was paid."""

    def __init__(self, run: Run) -> None:
        self._run = run

    @property
    def mode(self) -> str:
        """`impact` or `shadow`."""
        return self._run.settings.mode

    @property
    def strategy(self) -> Strategy | None:
        """The strategy as the run left it; None for an order file."""
        return self._run.strategy if isinstance(self._run.strategy, Strategy) else None

    @property
    def profits(self) -> dict[str, Decimal]:
        """Variation margin less fees, by currency. A position left open is marked to the last settlement price."""
        return {currency: exact.money(profit) for currency, profit in self._run.profits().items()}

    @property
    def profit(self) -> Decimal:
        """The same, where there is one currency."""
        if len(self.profits) > 1:
            raise InputError(
                f"the strategy traded in {' and '.join(self.profits)}, so it has no one profit; use profits"
            )
        return next(iter(self.profits.values()))

    @property
    def drift(self) -> dict[str, int]:
        """How far the strategy moved the book from the recording, in contracts."""
        return self._run.playback.drift()

    def table(self, name: str) -> list[dict[str, Any]]:
        """An output table, such as "fills", with exact and typed values."""
        return self._run.tables.read(name)

    def to_pandas(self, name: str = "fills") -> Any:
        """An output table as a pandas DataFrame, with floats for prices and money."""
        need("pandas")
        return as_arrow(self._run.tables, name).to_pandas()

    def to_polars(self, name: str = "fills") -> Any:
        """An output table as a polars DataFrame, with floats for prices and money."""
        return need("polars").from_arrow(as_arrow(self._run.tables, name))

    def write_tables(self, folder: PathLike) -> None:
        """Writes every output table as CSV."""
        self._run.tables.write(Path(folder))

    def write_report(self, path: PathLike) -> None:
        """Writes the HTML report. For that it runs the other mode, and the recording alone."""
        from pitsim._report.backtest import backtest_report
        from pitsim._report.comparison import Comparison

        report, path = backtest_report(Comparison(self._run, unwatched)), Path(path)
        write_all(path.parent, {path.name: [report]}, self._run.playback.venue.inputs)

    def __repr__(self) -> str:
        profits = ", ".join(f"{profit:,} {currency}" for currency, profit in self.profits.items())
        return f"<BacktestResult in {self.mode} mode: {len(self._run.keeper.fills):,} fills, profit {profits}>"


def read_recording(
    recordings: Recordings,
    market: Market | PathLike | None = None,
    *,
    series: str | Iterable[str] = (),
    date: Date | str | None = None,
    notation: Notation = UNSAID,
) -> Recording:
    """Reads recordings into memory, for many backtests. Given paths, `backtest` reads them as it goes."""
    recording = open_recording(recordings, market, series, date, unwatched, notation)
    recording._load()
    return recording


def backtest(
    strategy: Strategy | type[Strategy] | PathLike,
    recordings: Recording | Recordings,
    market: Market | PathLike | None = None,
    *,
    params: Mapping[str, object] | None = None,
    mode: str = "impact",
    latency: Latency = 0,
    order_latency: Latency | None = None,
    reply_latency: Latency | None = None,
    data_latency: Latency | None = None,
    seed: int = 0,
    series: str | Iterable[str] = (),
    date: Date | str | None = None,
    account: str | None = None,
    settlements: PathLike | None = None,
    until: Date | str | None = None,
    notation: Notation = UNSAID,
) -> BacktestResult:
    """Runs a strategy against recorded order flow, and clears its account.

    `strategy` is an instance, a class, a Python file or an order file. The options are those of `pitsim backtest`.
    """
    settings = read_settings(
        mode, latency, order_latency, reply_latency, data_latency, seed, account, settlements, until, notation
    )
    subject = subject_of(strategy, params or {})
    if not isinstance(recordings, Recording):
        recordings = open_recording(recordings, market, series, date, unwatched, notation)
    elif market or series or date:
        raise InputError("a Recording has its market, series and date already; give them to read_recording")
    run = Run(subject, recordings, settings)
    for note in run.notes:
        warnings.warn(note, stacklevel=2)
    return BacktestResult(run)


def open_recording(
    recordings: Recordings,
    market: Market | PathLike | None,
    series: str | Iterable[str],
    day: object,
    jobs: Jobs,
    notation: Notation = UNSAID,
) -> Recording:
    if not isinstance(recordings, str | os.PathLike | list | tuple | set | Iterator):
        raise TypeError(f"expected a recording's path or a list of them, not {type(recordings).__name__}")
    paths = [Path(recordings)] if isinstance(recordings, str | os.PathLike) else list(map(Path, recordings))
    recording = Recording(
        paths,
        market if market is None or isinstance(market, Market) else read_market(Path(market)),
        [series] if isinstance(series, str) else list(series or ()),
        None if day is None else values.keyed("date", values.day, day),
        jobs,
        checked_notation(notation),
    )
    if market is not None and not isinstance(market, Market):
        recording._inputs.append(Path(market).absolute())
    return recording


def read_settings(
    mode: str,
    latency: Latency,
    order_latency: Latency | None,
    reply_latency: Latency | None,
    data_latency: Latency | None,
    seed: int,
    account: str | None,
    settlements: PathLike | None,
    until: object,
    notation: Notation,
) -> Settings:
    orders, replies, data = (latency if each is None else each for each in (order_latency, reply_latency, data_latency))
    return Settings(
        values.keyed("mode", values.choice(*MODES), mode),
        orders,
        replies,
        data,
        values.keyed("seed", values.whole(0, 2**32 - 1), seed),
        account,
        None if settlements is None else Path(settlements),
        None if until is None else values.keyed("until", values.day, until),
        checked_notation(notation),
    )


def subject_of(strategy: object, params: Mapping[str, object], are_text: bool = False) -> Subject:
    """`are_text`: the parameters come from a command line."""
    if isinstance(strategy, type) and issubclass(strategy, Strategy):
        return Subject(titled(strategy.__name__, params), lambda: make(strategy, copy.deepcopy(params)))
    if not isinstance(strategy, Strategy | str | os.PathLike):
        raise TypeError(f"expected a pitsim.Strategy, a subclass of it or a path, not {type(strategy).__name__}")
    if not isinstance(strategy, Strategy) and (found := python_file(os.fspath(strategy))):

        def fresh() -> Strategy:
            kind = load_class(*found)
            typed = {name: from_text(kind, name, str(text)) for name, text in params.items()} if are_text else params
            return make(kind, copy.deepcopy(typed))

        return Subject(titled(Path(strategy).name, params), fresh, [found[0]])
    if params:
        raise InputError("only a strategy's class or its Python file takes parameters")
    if isinstance(strategy, Strategy):
        return instance_subject(strategy)
    return Subject(Path(strategy).name, lambda: Path(strategy), [Path(strategy)])


def instance_subject(strategy: Strategy) -> Subject:
    """The first run uses the instance itself, and a report's second run a copy made beforehand."""
    if strategy._trader is not None:
        raise InputError("this strategy has run before and may remember it; make a new one, or pass its class")
    try:
        spare: Strategy | None = copy.deepcopy(strategy)
    except Exception:
        spare = None

    def again() -> Strategy:
        if spare is None:
            raise InputError("a report runs the strategy again, and this one cannot be copied; pass its class")
        return copy.deepcopy(spare)

    subject = Subject(type(strategy).__name__, again)
    subject.ready.append(strategy)
    return subject


def titled(name: str, params: Mapping[str, object]) -> str:
    return " ".join([name, *(f"{key}={value}"[:60] for key, value in params.items())])


def need(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise ImportError(f"this needs {package}, which pitsim does not install: pip install {package}") from None
