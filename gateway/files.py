"""Reading users' files, and writing results so that nothing is half-written or overwritten by mistake."""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from engine import limits
from engine.errors import InputError
from gateway.reading.encodings import decoded, unicode_form

PathLike = str | os.PathLike[str]


def read_bytes(path: Path, most: int | None = limits.MAX_DOCUMENT_BYTES) -> bytes:
    """Reads a whole file of up to `most` bytes. None lifts the limit, for files that pitsim wrote itself."""
    try:
        with path.open("rb") as file:
            data = file.read(most and most + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if most and len(data) > most:
        raise InputError(f"{path}: is over {most >> 20} MiB, the limit for such a file")
    return data


def read_utf8(path: Path) -> bytes:
    """A text file as UTF-8 with no byte-order mark."""
    encoding, data = unicode_form(read_bytes(path))
    text = b""
    try:
        for piece in decoded(iter([data]), encoding or "utf-8"):
            text += piece
    except InputError as error:
        line = text.count(b"\n") + 1
        raise InputError(f"{path}, line {line}: {error}") from None
    return text


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give a folder for the tables")
    sources = [source for source in inputs if source.exists()]
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"{target}: is a folder, where a table must go; choose another output folder")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"{target}: is an input and would be overwritten; choose another output folder")


def write_all(folder: Path, files: Mapping[str, Iterable[bytes]], inputs: Iterable[Path]) -> None:
    """No file takes its place until every one is complete."""
    check_destination(folder, files, inputs)
    new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
            for name, pieces in files.items():
                with Path(scratch, name).open("wb") as file:
                    file.writelines(pieces)
            with uninterrupted():
                for name in files:
                    Path(scratch, name).replace(folder / name)
                Path(scratch).rmdir()
    except BaseException:
        with suppress(OSError):  # a folder that is not empty stays
            for each in new_folders:
                each.rmdir()
        raise


def write_privately(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Whole or not at all, and readable by its owner alone."""
    scratch = path.with_name(f".{path.name}.partial")
    scratch.unlink(missing_ok=True)
    with uninterrupted():
        try:
            with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                sync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Returns once the names in a folder would survive a power cut."""
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def sync(descriptor: int) -> None:
    """Returns once a file's content would survive a power cut."""
    if sys.platform == "darwin":  # on macOS, fsync leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # some file systems lack F_FULLFSYNC
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    getattr(os, "fdatasync", os.fsync)(descriptor)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM wait until the end of the block."""
    held: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()  # no other thread hears them
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if is_main}
    handlers = {number: handler for number, handler in handlers.items() if handler is not None}
    for number in handlers:
        signal.signal(number, lambda heard, _: held.append(heard))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for heard in held:
            signal.raise_signal(heard)
