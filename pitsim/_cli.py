"""The command line. Each command imports what it needs, so that help is quick."""

import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, NoReturn

from cyclopts import App, CycloptsError, Parameter

from engine.errors import InputError
from pitsim import __version__
from pitsim._packages import is_compiled

DEFAULT_OUT = Path("pitsim-out")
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
        out: Folder for the tables, and for the market and order files that made them.
    """
    from pitsim import _commands

    _commands.demo(out)


@app.command(sort_key=1)
def run(market: Path, flow: Path, /, *, out: Path = DEFAULT_OUT, until: str | None = None) -> None:
    """Match and clear an order file.

    Example: pitsim run market.toml flow.csv --out results --until 2015-02-16

    Args:
        market: Market file (TOML).
        flow: Order file (CSV).
        out: Folder for the tables.
        until: Keep clearing up to this day's evening.
    """
    from pitsim import _commands

    _commands.run(market, flow, out, until)


@app.command(sort_key=2)
def replay(
    *recordings: Path,
    market: Path | None = None,
    series: str | None = None,
    out: Path = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Match recorded order flow, and compare our trades with the real exchange's.

    Example: pitsim replay OrdLog.VTBR-6.16.2016-04-26.qsh

    Args:
        recordings: QSH order logs, plain or gzip.
        market: Market file, for the series' terms and the clearing times.
        series: Replay only this series.
        out: Folder for the tables.
        as_json: Print the comparison as JSON.
    """
    from pitsim import _commands

    _commands.replay(list(recordings), market, series, out, as_json)


@app.command(sort_key=3)
def contract(code: str, /, *, market: Path | None = None, date: str | None = None, as_json: AsJson = False) -> None:
    """Print a series' terms and dates.

    Example: pitsim contract UX-3.12

    Args:
        code: A full or a short code.
        market: Market file, for its own families, series and calendar.
        date: The day from which a short code's year is counted, if not today.
        as_json: Print JSON.
    """
    from pitsim import _commands

    _commands.contract(code, market, date, as_json)


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that scratch files are removed
    try:
        app(exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        fail(2, f"{error} See pitsim --help.")
    except InputError as error:
        fail(2, str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit would try to flush again
        sys.exit(1)
    except OSError as error:
        fail(1, f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        fail(1, "out of memory")


def fail(status: int, message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
