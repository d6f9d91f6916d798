"""Tells a recording's format from its content."""

import re
from pathlib import Path

from engine.errors import InputError, shown
from gateway.reading.streams import Stream
from gateway.recordings.data_folder import DataFolder
from gateway.recordings.databento import DatabentoCsv
from gateway.recordings.dbn import Dbn
from gateway.recordings.itch import Itch
from gateway.recordings.lobster import Lobster, beside
from gateway.recordings.moscow_csv import MoscowCsv
from gateway.recordings.order_files import OrderFiles
from gateway.recordings.qsh import Qsh
from gateway.recordings.reader import Reader, first_lines

FORMATS: tuple[type[Reader], ...] = (Qsh, MoscowCsv, Lobster, Dbn, DatabentoCsv, Itch, OrderFiles)


def detect(path: Path) -> tuple[Path, type[Reader]]:
    """The file to read, and its reader. LOBSTER's book file stands for the message file beside it."""
    if path.is_dir():
        return path, DataFolder
    stream = Stream(path)
    if stream.is_pipe():
        raise InputError(f"{path}: a recording is read more than once, so it must be a file, not a pipe")
    try:
        start = stream.start
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for reader in FORMATS:
        if reader.recognises(start):
            return path, reader
    if re.fullmatch(r"-?\d+(,-?\d+){3}((,-?\d+){4})*", first_lines(start)[0]):
        if messages := beside(path, "orderbook", "message"):
            return messages, Lobster
        raise InputError(f"{path}: this is a LOBSTER book file; give the message file, and keep this one beside it")
    content = f"starts {shown(start[:30].decode(errors='replace'))}" if start.strip() else "is empty"
    known = "; ".join([*(reader.name for reader in FORMATS), DataFolder.name])
    raise InputError(f"{path}: {content}, which is no known format. pitsim reads, plain, gzip or zstd: {known}")
