"""Makes a new data folder from another, whole or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError
from gateway.files import sync_folder, write_privately
from gateway.journal.closed_day import DAYS, ClosedDay
from gateway.journal.history import History
from gateway.journal.records import JOURNAL, SNAPSHOTS, Content, mapped
from gateway.reading.streams import PIECE


def back_up(folder: Path, out: Path) -> History:
    """Copies a folder up to its last whole record, and reads the copy back. A server may be running on it."""
    history = History(folder, whole=False)
    with new_folder(folder, out) as copy:
        with history.journal() as journal:
            write_privately(copy / JOURNAL, pieces(journal, history.end))
        with mapped(folder / SNAPSHOTS) as snapshots:
            if history.is_still_open():  # or else they are the next day's, and the copy does without
                write_privately(copy / SNAPSHOTS, pieces(snapshots, history.snapshots_end))
        for day in history.days:
            copy_day(day, copy)
            check_day(ClosedDay(copy, day.name), day)
        History(copy, whole=False)
    return History(out, whole=False)


def check_day(copy: ClosedDay, source: ClosedDay) -> None:
    try:
        copy.check_register()
    except InputError:
        source.check_register()  # which blames the file that the user knows
        raise
    if copy.has_journal() and not copy.has_whole_journal():
        raise InputError(f"{source.packed}: is damaged; restore it from an earlier backup, or remove it")


@contextmanager
def new_folder(source: Path, out: Path) -> Iterator[Path]:
    """A scratch folder that takes the name `out` at the end, with the source's tokens and keys."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: is there already; give a new folder as --out")
    if out.resolve().is_relative_to(source.resolve()):
        raise InputError(f"{out}: is inside the data folder; choose another --out")
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".partial-") as scratch:
        (copy := Path(scratch, "data")).mkdir(0o700)
        yield copy
        for path in source.iterdir():  # last, so that every account in the journal has its token
            if path.is_file() and path.name not in (JOURNAL, SNAPSHOTS, "lock") and not path.name.startswith("."):
                copy_file(path, copy / path.name)
        if out.exists():
            out.rmdir()
        copy.rename(out)
    sync_folder(out.parent)


def copy_day(day: ClosedDay, folder: Path) -> None:
    """Copies whichever of its files it has."""
    copy = ClosedDay(folder, day.name)
    (folder / DAYS).mkdir(0o700, exist_ok=True)
    copy_file(day.register, copy.register)
    if not copy_file(day.plain, copy.plain):
        copy_file(day.packed, copy.packed)


def copy_file(source: Path, target: Path) -> bool:
    """Returns whether there was anything to copy."""
    with mapped(source) as content:
        if len(content):
            write_privately(target, pieces(content, len(content)))
        return bool(len(content))


def pieces(content: Content, end: int) -> Iterator[bytes]:
    return (content[start : min(start + PIECE, end)] for start in range(0, end, PIECE))
