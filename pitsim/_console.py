"""Tables on standard output, and progress on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from gateway.printable import printable
from gateway.reading.order_file import Progress
from pitsim._summary import Sheet

MOST_ROWS = 16
PATIENCE = 0.5  # seconds before a job is worth a progress bar
LOG_INTERVAL = 2.0


def console() -> Console:
    # Users' names are text, never markup; and output sent to a file is not folded to a screen's width.
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 400)


def say(line: str) -> None:
    print(printable(line))


def show_sheets(sheets: Iterable[Sheet]) -> None:
    out = console()
    for sheet in sheets:
        if sheet.rows:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False)
            for column in sheet.columns:
                table.add_column(
                    column.removeprefix(">"), justify="right" if column[:1] == ">" else "left", overflow="fold"
                )
            for row in sheet.rows:
                table.add_row(*map(printable, row))
            out.print(printable(sheet.title), style="bold")
            out.print(table)
            out.print(f" and {sheet.more:,} more in {sheet.file}\n" if sheet.more else "", style="dim")


def show_pairs(title: str, pairs: Mapping[str, str]) -> None:
    table = Table(box=None, show_header=False)
    for key, value in pairs.items():
        table.add_row(key.replace("_", " "), value)
    out = console()
    out.print(title, style="bold")
    out.print(table)
    out.print()


@contextmanager
def progress(job: str) -> Iterator[Progress]:
    """A bar on a terminal, and a line now and then in a log. A short job shows nothing."""
    next_due = time.monotonic() + (PATIENCE if sys.stderr.isatty() else LOG_INTERVAL)
    bar, job = None, printable(job)

    def report(done: int, total: int) -> None:
        nonlocal next_due, bar
        if time.monotonic() < next_due:
            return
        if not sys.stderr.isatty():
            print(f"{job}: {done / total:.0%}", file=sys.stderr)
            next_due = time.monotonic() + LOG_INTERVAL
            return
        if bar is None:
            import rich.markup
            import rich.progress

            bar = stack.enter_context(rich.progress.Progress(console=Console(stderr=True), transient=True))
            bar.add_task(rich.markup.escape(job), total=total)
        bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield report
