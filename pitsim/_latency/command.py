"""What `latency` does."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from engine.errors import InputError
from engine.reference.timetable import SECOND
from gateway.files import check_destination, read_bytes, write_all
from gateway.printable import printable
from pitsim._console import say, show_sheets
from pitsim._latency import report
from pitsim._latency.cleanup import Leftover, told
from pitsim._latency.load import make_load
from pitsim._latency.results import RESULT_FORMAT, Result, Step, judge, new_result
from pitsim._latency.settings import Settings, read_access, read_settings
from pitsim._latency.sweep import sweep
from pitsim._latency.targets import run_load
from pitsim._latency.visit import Visit
from pitsim._packages import warn_if_uncompiled

if TYPE_CHECKING:
    from pitsim._cli.options import LatencyOptions

FILES = ("latency.json", "latency.hlog", "latency.html")


def measure(given: "LatencyOptions", as_json: bool) -> None:
    settings = read_settings(given)
    visit = Visit(settings.acceptor, read_access(given)) if settings.acceptor else None
    leftovers = visit.leftovers if visit else []
    check_destination(given.out, FILES, [])
    warn_if_uncompiled()

    def measure_once(settings: Settings) -> tuple[Step, bytes]:
        load = make_load(settings, given.notation)
        if given.sweep or sys.stderr.isatty():
            seconds = (settings.warmup_ns + settings.duration_ns) / SECOND
            print(f"Sending {settings.rate:,.10g} a second for {seconds:g} s", file=sys.stderr)
        return judge(settings, load, visit.run(settings, load) if visit else run_load(settings, load))

    with leftovers_told(leftovers):
        if given.sweep:
            result, log = sweep(settings, measure_once)
        else:
            step, log = measure_once(settings)
            result = new_result(settings, step)
        result.left_open = leftovers
        result.main.warnings += told(leftovers)
        text = as_text(headline(result.main) | msgspec.to_builtins(result))
        write_all(given.out, dict(zip(FILES, ([text], [log], [report.page_of(result)]), strict=True)), [])
    if as_json:
        print(text.decode(), end="")
    else:
        show_sheets(report.sheets_of(result))
        for line in filter(None, [result.verdict, f"{', '.join(FILES)} are in {given.out}"]):
            say(line)
    warn(result.main.warnings)


@contextmanager
def leftovers_told(leftovers: list[Leftover]) -> Iterator[None]:
    """However the command fails, the user hears of the orders that may still be open."""
    try:
        yield
    except BaseException as error:
        if leftovers and isinstance(error, ConnectionError):
            raise ConnectionError(". pitsim ".join([str(error), *told(leftovers)])) from None
        warn(told(leftovers))
        raise


def compare(paths: tuple[Path, Path], out: Path, as_json: bool) -> None:
    before, after = map(read_result, paths)
    warnings = [
        f"{name}: {text}" for name, each in (("before", before), ("after", after)) for text in each.main.warnings
    ]
    for name, each in (("before", before), ("after", after)):
        if each.format == 1 and (each.settings.acceptor or each.main.refused):
            warnings.append(
                f"{name}: it is in format 1, which timed the first reply, even a pending report or a reject"
            )
    write_all(out, {"comparison.html": [report.comparison_page(before, after, warnings)]}, [])
    if as_json:
        both = {"before": headline(before.main), "after": headline(after.main)}
        print(as_text(both | {"ratios": report.ratios(before, after)}).decode(), end="")
    else:
        show_sheets(report.comparison_sheets(before, after))
        say(f"comparison.html is in {out}")
    warn(warnings)


def headline(step: Step) -> dict[str, Any]:
    figures = {key: getattr(step.acknowledgement, key) for key in report.FIGURES}
    return figures | {"sent": step.sent, "answered": step.answered, "warnings": step.warnings}


def read_result(path: Path) -> Result:
    path = path / FILES[0] if path.is_dir() else path
    try:
        result = msgspec.json.decode(read_bytes(path), type=Result)
        result.main.acknowledgement.at([50])
    except InputError:
        raise
    except Exception as error:  # the library has no one class for a histogram that it cannot decode
        raise InputError(f"{path}: is no result of `pitsim latency`: {str(error)[:100]}") from None
    if result.format > RESULT_FORMAT:
        raise InputError(f"{path}: is in format {result.format}; this release reads up to {RESULT_FORMAT}")
    return result


def as_text(content: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(content)) + b"\n"


def warn(warnings: list[str]) -> None:
    for text in warnings:
        print(f"warning: {printable(text)}", file=sys.stderr)
