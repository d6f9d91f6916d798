"""Tells a recording's format from its content."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from engine.errors import InputError, shown
from gateway.reading.notation import UNSAID, Notation
from gateway.reading.streams import WORKBOOK, Stream
from gateway.recordings.binance import Binance
from gateway.recordings.bybit import Bybit, BybitTrades
from gateway.recordings.data_folder import DataFolder
from gateway.recordings.databento import DatabentoCsv
from gateway.recordings.databento_levels import DatabentoLevelsCsv, DbnLevels
from gateway.recordings.dbn import Dbn
from gateway.recordings.definitions import DefinitionsCsv
from gateway.recordings.itch import Itch
from gateway.recordings.lobster import Lobster, beside, is_book_file
from gateway.recordings.moscow_csv import MoscowCsv
from gateway.recordings.moscow_shares import MoscowShares
from gateway.recordings.order_files import OrderFiles
from gateway.recordings.qsh import Qsh
from gateway.recordings.qsh_levels import QshLevels
from gateway.recordings.reader import Reader, first_rows
from gateway.recordings.tardis import Tardis

FORMATS: tuple[type[Reader], ...] = (
    *(QshLevels, Qsh, Binance, Bybit, BybitTrades, Tardis, MoscowCsv, MoscowShares, Lobster),
    *(DbnLevels, Dbn, DefinitionsCsv, DatabentoLevelsCsv, DatabentoCsv, Itch, OrderFiles),
)


def detect(path: Path, notation: Notation = UNSAID) -> tuple[Path, type[Reader]]:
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
    sheet = first_rows(stream, notation) if start.startswith(WORKBOOK) else b""
    if (messages := beside(path, "orderbook", "message")) and is_book_file(sheet or start):
        return messages, Lobster
    for reader in sorted(FORMATS, key=lambda each: each.unit == "line"):  # a binary format is quicker to tell
        if reader.recognises(start) or (sheet and reader.recognises(sheet)):
            return path, reader
    if is_book_file(start) and "message" not in path.name:
        raise InputError(f"{path}: this is a LOBSTER book file; give the message file, and keep this one beside it")
    content = f"starts {shown(start[:30].decode(errors='replace'))}" if start.strip() else "is empty"
    known = "; ".join([*(reader.name for reader in FORMATS), DataFolder.name])
    raise InputError(f"{path}: {content}, which is no known format. pitsim reads, plain, gzip or zstd: {known}")


@contextmanager
def naming_recordings(path: Path) -> Iterator[None]:
    """Wraps the reading of an order file, to give a better error if it is a recording given by mistake."""
    try:
        yield
    except InputError:
        kind: type[Reader] = OrderFiles
        with suppress(InputError):
            kind = detect(path)[1]
        if not issubclass(kind, OrderFiles):
            remedy = "give it to `replay`, or to `backtest` after the strategy"
            raise InputError(f"{path}: is a recording ({kind.name}), not an order file; {remedy}") from None
        raise
