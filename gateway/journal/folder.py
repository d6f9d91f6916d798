"""A live exchange's data folder: opening it, and keeping a second server out."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from engine.errors import InputError
from engine.reference.market import Market
from gateway.files import read_utf8
from gateway.journal import journal
from gateway.journal.format import FORMAT, Opening
from gateway.journal.history import History, has_remains
from gateway.journal.records import JOURNAL
from gateway.journal.upgrade import upgraded_market
from gateway.journal.validation import blaming
from gateway.market_file import built_in_families, parse_toml, read_document


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give a folder for the exchange's data")
    folder.mkdir(0o700, parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / "lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another server is using this data folder") from None
    with lock:
        yield


def open_history(folder: Path, market_path: Path, release: str) -> History:
    """Reads what a server needs of its folder. Starts a journal if the folder has never had one."""
    text = read_utf8(market_path).decode()
    if not has_begun(folder):
        journal.create(folder, Opening(FORMAT, release, text))
    history = History(folder, whole=False)
    for day in history.days:
        day.check_register()
    with blaming(history.path):
        first_market = parse_toml(history.opening.market)
    if first_market != read_document(market_path, text, dict):
        raise InputError(
            f"{market_path}: is not the market that {os.fspath(folder)} was started with. Use a new data folder, "
            "or start with the first file and make the change as the operator; `pitsim export` writes a copy of it"
        )
    return history


def has_begun(folder: Path) -> bool:
    return (folder / JOURNAL).exists() or has_remains(folder)


def market_of(history: History) -> Market:
    with blaming(history.path):
        document = upgraded_market(parse_toml(history.opening.market), history.opening.market_format)
        return Market(document, built_in_families())
