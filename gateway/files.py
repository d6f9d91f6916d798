"""Reading users' files, and writing results so that nothing is half-written or overwritten by mistake."""

import codecs
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from engine.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def read_utf8(path: Path) -> bytes:
    """A text file as UTF-8 with no byte-order mark."""
    data = read_bytes(path)
    if data.isascii():
        return data
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        problem = f"byte {data[error.start]:#04x} is not {encoding.upper()} text; save the file as UTF-8"
        raise InputError(f"{path}, line {line}: {problem}") from None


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
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        for name, pieces in files.items():
            with Path(scratch, name).open("wb") as file:
                file.writelines(pieces)
        for name in files:
            Path(scratch, name).replace(folder / name)
