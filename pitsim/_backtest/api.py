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

from engine import values
from engine.errors import InputError, shown
from engine.reference.market import Market
from gateway.files import PathLike, write_all
from gateway.market_file import read_market
from gateway.output.tables import Tables
from gateway.playback.queue_models import model_name
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings.recording import Jobs, Recording, unwatched
from pitsim._backtest.frames import as_arrow
from pitsim._backtest.latency import Latency
from pitsim._backtest.other_mode import run_other_mode
from pitsim._backtest.period import bound
from pitsim._backtest.run import MODES, Run, Settings, Subject
from pitsim._backtest.saved import SavedStrategy, SavedTables
from pitsim._backtest.scores import money_text
from pitsim._backtest.statistics import Statistics
from pitsim._exchange import checked_notation
from pitsim._strategy.loading import from_text, load_class, make, python_file
from pitsim._strategy.strategy import Strategy

Recordings = PathLike | Iterable[PathLike]


class BacktestResult:
    """The result of a backtest: what the strategy did, and what it was paid. It can be pickled."""

    def __init__(self, run: Run) -> None:
        self._run: Run | None = run
        self._tables: Tables = run.tables
        self._strategy: Strategy | SavedStrategy | None = run.strategy if isinstance(run.strategy, Strategy) else None
        self._statistics = run.statistics()
        self._mode, self._drift = run.settings.mode, run.playback.drift()
        self._fills, self._stale_fills = len(run.keeper.fills), run.playback.stats.stale_fills

    @property
    def mode(self) -> str:
        """The mode of the run: `impact` or `shadow`."""
        return self._mode

    @property
    def strategy(self) -> Strategy | None:
        """The strategy as the run left it; None for an order file."""
        if isinstance(self._strategy, SavedStrategy):
            self._strategy = self._strategy.restored()
        return self._strategy

    @property
    def profits(self) -> dict[str, Decimal]:
        """Variation margin less fees, by currency. A position left open is marked to the last settlement price."""
        return {currency: each.profit for currency, each in self._statistics.items()}

    @property
    def profit(self) -> Decimal:
        """The variation margin less fees. Raises InputError if the strategy traded in several currencies."""
        return self._only("profits").profit

    @property
    def marked_profits(self) -> dict[str, Decimal]:
        """The profit with each open position at the last recorded mid price, by currency."""
        return {currency: each.marked_profit for currency, each in self._statistics.items()}

    @property
    def marked_profit(self) -> Decimal:
        """The profit with each open position at the last recorded mid price.

        Raises InputError if the strategy traded in several currencies.
        """
        return self._only("marked_profits").marked_profit

    @property
    def stale_fills(self) -> int:
        """The number of fills on a book that had no recorded event for 10 minutes or more."""
        return self._stale_fills

    @property
    def drift(self) -> dict[str, int]:
        """How far the strategy moved the book from the recording, in contracts."""
        return dict(self._drift)

    def statistics(self, currency: str | None = None) -> Statistics:
        """Profit, risk and turnover. The currency may be left out if there is only one."""
        if currency is None:
            return self._only("statistics(currency)")
        if currency not in self._statistics:
            raise InputError(f"the strategy traded nothing in {shown(currency)}; there is {', '.join(self.profits)}")
        return self._statistics[currency]

    def table(self, name: str) -> list[dict[str, Any]]:
        """An output table, such as "fills", with exact and typed values."""
        return self._tables.read(name)

    def to_pandas(self, name: str = "fills") -> Any:
        """An output table as a pandas DataFrame, with floats for prices and money."""
        need("pandas")
        return as_arrow(self._tables, name).to_pandas()

    def to_polars(self, name: str = "fills") -> Any:
        """An output table as a polars DataFrame, with floats for prices and money."""
        return need("polars").from_arrow(as_arrow(self._tables, name))

    def write_tables(self, folder: PathLike) -> None:
        """Writes every output table as CSV."""
        self._tables.write(Path(folder))

    def write_report(self, path: PathLike) -> None:
        """Writes the HTML report.

        To make it, the strategy is run in the other mode, and the recording is played once with no strategy. On
        price-level data the strategy is also run with the cautious and the hopeful queue model.
        """
        from pitsim._report.backtest import backtest_report
        from pitsim._report.comparison import Comparison

        if self._run is None:
            raise InputError("a report plays the recording again, which a pickled result cannot; write it beforehand")
        run = self._run
        other = run_other_mode(run.subject, run.whole_recording, run.settings, unwatched)
        report, path = backtest_report(Comparison(run, other, unwatched)), Path(path)
        write_all(path.parent, {path.name: [report]}, self._tables.inputs)

    def __getstate__(self) -> dict[str, object]:
        strategy = SavedStrategy(self._strategy) if isinstance(self._strategy, Strategy) else self._strategy
        return vars(self) | {"_run": None, "_tables": SavedTables(self._tables), "_strategy": strategy}

    def __repr__(self) -> str:
        marked, cleared = (money_text(self._statistics, name) for name in ("marked_profit", "profit"))
        return f"<BacktestResult in {self.mode} mode: {self._fills:,} fills, marked profit {marked}, cleared {cleared}>"

    def _only(self, instead: str) -> Statistics:
        if len(self._statistics) > 1:
            currencies = " and ".join(self._statistics)
            raise InputError(f"the strategy traded in {currencies}, so it has no one profit; use {instead}")
        return next(iter(self._statistics.values()))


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
    start: Date | str | None = None,
    until: Date | str | None = None,
    queue_model: str | None = None,
    notation: Notation = UNSAID,
) -> BacktestResult:
    """Runs a strategy against recorded order flow, and clears its account.

    `strategy` is an instance, a class, a Python file or an order file. The options are those of `pitsim backtest`.
    """
    latencies = (latency, order_latency, reply_latency, data_latency)
    settings = read_settings(mode, *latencies, seed, account, settlements, start, until, notation, queue_model)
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
    start: object,
    until: object,
    notation: Notation,
    queue_model: str | None,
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
        bound("until", until),
        checked_notation(notation),
        bound("start", start),
        None if queue_model is None else values.keyed("queue_model", model_name, queue_model),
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
    """The first run uses the instance itself. A report's second run uses a copy made before the first."""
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
