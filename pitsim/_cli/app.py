"""The command line. Each command imports what it needs, so that help is quick."""

import io
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, NoReturn

from cyclopts import App, CycloptsError, Parameter

from engine.errors import InputError
from gateway.printable import printable_lines
from gateway.reading.notation import UNSAID
from pitsim import __version__
from pitsim._cli.options import DEFAULT_OUT, BacktestOptions, LatencyOptions, NotationFlags, ServeOptions, TrainOptions
from pitsim._packages import is_compiled

AsJson = Annotated[bool, Parameter(name="--json")]

app = App(
    name="pitsim",
    help="A futures exchange and its clearing house.",
    version=lambda: f"pitsim {__version__} ({'compiled' if is_compiled() else 'uncompiled'})",
    default_parameter=Parameter(negative=()),
    result_action="return_none",
)


@app.command(sort_key=0)
def demo(*, out: Path = DEFAULT_OUT) -> None:
    """Trade and clear a generated market for four days, through a margin call and an expiry.

    Example: pitsim demo --out results

    Args:
        out: Folder for the tables and the report, and for the market and order files that made them.
    """
    from pitsim._cli import commands

    commands.demo(out)


@app.command(sort_key=1)
def run(
    market: Path, flow: Path, /, *, out: Path = DEFAULT_OUT, until: str | None = None, notation: NotationFlags = UNSAID
) -> None:
    """Match and clear an order file.

    Example: pitsim run market.toml flow.csv --out results --until 2015-02-16

    Args:
        market: Market file (TOML).
        flow: Order file: CSV, .xlsx, JSON Lines or Parquet.
        out: Folder for the tables and the report.
        until: Keep clearing up to this day's evening.
    """
    from pitsim._cli import commands

    commands.run(market, flow, out, until, notation)


@app.command(sort_key=2, usage="Usage: pitsim replay [OPTIONS] RECORDING...")
def replay(
    *recordings: Path,
    market: Path | None = None,
    series: list[str] | None = None,
    date: str | None = None,
    out: Path = DEFAULT_OUT,
    as_json: AsJson = False,
    notation: NotationFlags = UNSAID,
) -> None:
    """Run recorded order flow, and say how whole it is and how well we reproduce it.

    Example: pitsim replay OrdLog.VTBR-6.16.2016-04-26.qsh

    Args:
        recordings: QSH, Moscow Exchange, LOBSTER, Databento, ITCH, Tardis, Binance, Bybit or order files.
        market: Market file, for the series' terms and the clearing times.
        series: Replay only this series. Repeat it for several.
        date: The day of a LOBSTER, ITCH or Moscow share file whose name does not give it.
        out: Folder for the tables and the report.
        as_json: Print the counts as JSON.
    """
    from pitsim._cli import commands

    commands.replay(list(recordings), market, series or [], date, notation, out, as_json)


@app.command(sort_key=3, usage="Usage: pitsim backtest [OPTIONS] STRATEGY RECORDING...")
def backtest(
    strategy: str,
    /,
    *recordings: Path,
    param: list[str] | None = None,
    options: BacktestOptions | None = None,
    no_report: bool = False,
    as_json: AsJson = False,
) -> None:
    """Run a strategy against recorded order flow, and clear its account.

    Example: pitsim backtest market_maker.py flow.csv --market market.toml --latency 10ms

    Args:
        strategy: A Python file with a subclass of pitsim.Strategy, or an order file of your own orders.
        recordings: Any that replay reads.
        param: NAME=VALUE, for a parameter of the strategy. Repeat it for several.
        no_report: Write no report, and so spare the run in the other mode.
        as_json: Print the result as JSON.
    """
    from pitsim._cli import backtest_commands

    backtest_commands.backtest(
        strategy, list(recordings), param or [], options or BacktestOptions(), not no_report, as_json
    )


@app.command(sort_key=4, usage="Usage: pitsim sweep [OPTIONS] STRATEGY RECORDING...")
def sweep(
    strategy: str,
    /,
    *recordings: Path,
    param: list[str] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    together: bool = False,
    rank_by: str = "marked_profit",
    options: BacktestOptions | None = None,
) -> None:
    """Backtest every choice of parameters on every day, and rank them. Run it again to resume.

    Example: pitsim sweep market_maker.py monday.qsh tuesday.qsh --param size=1,2,5 --param most=10,20

    Args:
        strategy: As for backtest.
        recordings: Any that replay reads. The files of each day make one run.
        param: NAME=A,B,C. Repeat it for several.
        scheduler: A Dask scheduler's address, such as tcp://127.0.0.1:8786.
        workers: How many processes to use here, if not one for each core.
        together: Make one run of all the days, so that positions carry over.
        rank_by: Or profit, sharpe, sortino, max_drawdown, worst_day, turnover, spread, price_moves or fees.
    """
    from pitsim._cli import backtest_commands

    backtest_commands.sweep(
        strategy, list(recordings), param or [], options or BacktestOptions(), scheduler, workers, together, rank_by
    )


@app.command(sort_key=4.2, usage="Usage: pitsim queues [OPTIONS] RECORDING...")
def queues(
    *recordings: Path,
    series: list[str] | None = None,
    date: str | None = None,
    rest: str = "30s",
    depth_every: str = "0",
    as_json: AsJson = False,
    notation: NotationFlags = UNSAID,
) -> None:
    """Score each queue model on an order-by-order log, where the true queues are known.

    Example: pitsim queues OrdLog.VTBR-6.16.2016-04-26.qsh --depth-every 100ms

    Args:
        recordings: Any that replay reads and that have each order.
        series: Use only this series. Repeat it for several.
        date: The day of a file whose name does not give it.
        rest: How long a probe waits for its fill.
        depth_every: Show the models the levels only this often, as most crypto feeds do. 0 shows every change.
        as_json: Print the scores as JSON.
    """
    from pitsim._cli import backtest_commands

    backtest_commands.queues(list(recordings), series or [], date, rest, depth_every, notation, as_json)


@app.command(sort_key=4.5, usage="Usage: pitsim market [OPTIONS] RECORDING...")
def market(
    *recordings: Path, series: list[str] | None = None, date: str | None = None, notation: NotationFlags = UNSAID
) -> None:
    """Print a market file to start from, with the real terms of well-known CME and Moscow futures.

    Example: pitsim market esh4.dbn.zst > market.toml

    Args:
        recordings: Any that replay reads, and Databento's definitions.
        series: List only this series. Repeat it for several.
        date: The day of a file whose name does not give it.
    """
    from pitsim._cli import backtest_commands

    backtest_commands.market(list(recordings), series or [], date, notation)


@app.command(sort_key=5)
def generate(*, out: Path = Path("generated"), days: int = 2, seed: int = 0) -> None:
    """Generate a market file and order flow, to try strategies on.

    Example: pitsim generate --days 5

    Args:
        out: Folder for market.toml and flow.csv.
        days: Trading days, of an hour each.
        seed: Another gives another flow.
    """
    from pitsim._cli import backtest_commands

    backtest_commands.generate(out, days, seed)


@app.command(sort_key=6)
def serve(market: Path, /, *, options: ServeOptions) -> None:
    """Run a live exchange, with FIX, HTTP and WebSocket. The same command again takes up where it stopped.

    Example: pitsim serve market.toml --data exchange

    Args:
        market: Market file (TOML).
    """
    from pitsim._cli import live_commands

    live_commands.serve(market, options)


@app.command(sort_key=7, usage="Usage: pitsim train [OPTIONS] [CASE]")
def train(
    case: str | None = None,
    /,
    *,
    options: TrainOptions | None = None,
    lists: Annotated[bool, Parameter(name="--list")] = False,
    copy: Path | None = None,
    rehearse: bool = False,
) -> None:
    """Run a trading floor for a class, or to practise alone. The same command again takes up where it stopped.

    Example: pitsim train limit-down --host 0.0.0.0

    Args:
        case: A built-in case, or a case file (TOML). You can also choose one in the console.
        lists: List the built-in cases.
        copy: Write the case to this file, to edit.
        rehearse: Play the case to its end at once, with no browser, and say what happened.
    """
    from pitsim._cli import train_commands

    options = options or TrainOptions()
    if lists:
        train_commands.list_cases()
    elif case is None and (copy or rehearse):
        raise InputError("name a case; `pitsim train --list` shows them")
    elif case and copy:
        train_commands.copy_case(case, copy)
    elif case and rehearse:
        train_commands.rehearse(case, options.seed)
    else:
        train_commands.train(case, options)


@app.command(sort_key=8)
def latency(
    *, options: LatencyOptions | None = None, compare: tuple[Path, Path] | None = None, as_json: AsJson = False
) -> None:
    """Measure the time from an order to its acknowledgement and to its fill, under a steady load.

    Example: pitsim latency --target fix --rate 2000 --duration 10s

    Args:
        compare: Two earlier results, BEFORE and AFTER, to set side by side. Nothing is measured.
        as_json: Print the result as JSON.
    """
    from pitsim._latency import command

    options = options or LatencyOptions()
    if compare:
        command.compare(compare, options.out, as_json)
    else:
        command.measure(options, as_json)


@app.command(sort_key=9)
def export(data: Path, /, *, out: Path = DEFAULT_OUT) -> None:
    """Write a live exchange's tables and registers, signed with its key. The server may be running.

    Example: pitsim export exchange --out signed

    Args:
        data: The server's data folder.
        out: Folder for the tables and their signature.
    """
    from pitsim._cli import live_commands

    live_commands.export(data, out)


@app.command(sort_key=10, usage="Usage: pitsim verify [OPTIONS] [FOLDER]")
def verify(folder: Path = DEFAULT_OUT, /, *, key: Path | None = None) -> None:
    """Check that exported tables are as they were signed.

    Example: pitsim verify signed --key exchange/public-key.pem

    Args:
        folder: What export wrote.
        key: The exchange's public key, if you do not trust the copy in that folder.
    """
    from pitsim._cli import live_commands

    live_commands.verify(folder, key)


@app.command(sort_key=10.1)
def backup(data: Path, /, *, out: Path) -> None:
    """Copy a live exchange's data folder as it stands at one instant. The server may be running.

    Example: pitsim backup exchange --out backups/monday

    Args:
        data: The server's data folder.
        out: A new folder for the copy.
    """
    from pitsim._cli import live_commands

    live_commands.backup(data, out)


@app.command(sort_key=10.2, usage="Usage: pitsim recover [OPTIONS] DATA")
def recover(data: Path, /, *, out: Path | None = None, market: Path | None = None) -> None:
    """Make a new data folder of all that a damaged or partly restored one still holds.

    Example: pitsim recover exchange --out mended

    Args:
        data: The damaged folder, which is left as it is.
        out: A new folder; by default DATA-recovered.
        market: The market file, if the folder has lost its own copy.
    """
    from pitsim._cli import live_commands

    live_commands.recover(data, out, market)


@app.command(sort_key=11)
def contract(code: str, /, *, market: Path | None = None, date: str | None = None, as_json: AsJson = False) -> None:
    """Print a series' terms and dates.

    Example: pitsim contract UX-3.12

    Args:
        code: A full or a short code.
        market: Market file, for its own families, series and calendar.
        date: The day from which a short code's year is counted, if not today.
        as_json: Print JSON.
    """
    from pitsim._cli import commands

    commands.contract(code, market, date, as_json)


def run_command() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {printable_lines(str(message))}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may have letters that the terminal lacks
    try:
        app(exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        fail(2, f"{error} See pitsim --help.")
    except InputError as error:
        fail(2, str(error))
    except BrokenPipeError:
        # Or Python would flush the broken pipe again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        fail(1, f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        fail(1, "out of memory")


def fail(status: int, message: str) -> NoReturn:
    print(f"error: {printable_lines(message)}", file=sys.stderr)
    sys.exit(status)
