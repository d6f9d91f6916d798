"""A closed day on disk: its journal, and its register, which is the state that the journal came to.

The register is a ZIP file of parts, each compressed with Zstandard. A table's rows are stored a byte of each row at a
time, which puts like bytes together.
"""

import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import msgspec
import numpy as np

from engine import codes
from engine.errors import InputError
from gateway.files import write_privately
from gateway.journal.format import GROWING, ORDER, PLACE, DayHead, Delta
from gateway.journal.packed import Unpacked, packed
from gateway.journal.records import Content, crc_of, encode, mapped, remedy
from gateway.journal.state import StoredState
from gateway.journal.validation import Unsound, is_well_formed
from gateway.reading.streams import zstd

DAYS = "days"
REGISTER, PLAIN, PACKED = ".register", ".journal", ".journal.packed"
ALWAYS_THERE = {"head", "lists", "state", "orders", "places", "id_hashes"}
HASH = np.dtype("<u4")
T = TypeVar("T")


class ClosedDay:
    def __init__(self, folder: Path, name: str) -> None:
        """`folder` is the data folder. Nothing is read until it is wanted."""
        self.folder, self.name = folder, name
        self.register, self.plain, self.packed = (folder / DAYS / (name + end) for end in (REGISTER, PLAIN, PACKED))
        self._hashes: dict[str, Any] = {}

    @cached_property
    def head(self) -> DayHead:
        return self.decoded("head", DayHead)

    def has_hash(self, part: str, wanted: int) -> bool:
        """Looks in a part that is a sorted array of 32-bit hashes, and keeps that in memory."""
        if part not in self._hashes:
            self._hashes[part] = self.rows(part, HASH) if part in self.part_names() else np.empty(0, HASH)
        hashes = self._hashes[part]
        at = hashes.searchsorted(np.uint32(wanted))
        return bool(at < len(hashes) and hashes[at] == wanted)

    def records(self) -> dict[str, list[Any]]:
        """What it added to the lists."""
        return self.decoded("lists", dict[str, list[Any]])

    def delta(self) -> Delta:
        """All that changed in it, and what was carried into it, but for `records`."""
        delta = self.decoded("state", Delta)
        delta.orders, delta.places = self.rows("orders", ORDER).tobytes(), self.rows("places", PLACE).tobytes()
        for name, (first, _) in delta.rows.items() if is_well_formed(delta) else ():
            delta.rows[name] = first, self.rows(name, GROWING[name]).tobytes()
        if not is_well_formed(delta):
            raise self._damaged()
        return delta

    def rows(self, name: str, layout: np.dtype[Any]) -> Any:
        content = np.frombuffer(self.part(name), np.uint8)
        if len(content) % layout.itemsize:
            raise self._damaged()
        return content.reshape(layout.itemsize, -1).T.copy().reshape(-1).view(layout)

    def decoded(self, name: str, shape: type[T]) -> T:
        try:
            return msgspec.msgpack.decode(self.part(name), type=shape)
        except (msgspec.DecodeError, RecursionError):
            raise self._damaged() from None

    def part(self, name: str) -> bytes:
        with self._parts() as parts:
            return zstd.decompress(parts.read(name))

    def part_names(self) -> list[str]:
        with self._parts() as parts:
            return parts.namelist()

    @contextmanager
    def _parts(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.register) as parts:
                yield parts
        except FileNotFoundError:
            raise InputError(f"{self.register}: is missing; {remedy(self.folder)}") from None
        except (zipfile.BadZipFile, zstd.ZstdError, KeyError, ValueError, RuntimeError, EOFError, OSError):
            raise self._damaged() from None

    def has_journal(self) -> bool:
        return self.plain.exists() or self.packed.exists()

    def has_whole_journal(self) -> bool:
        try:
            with self.journal() as journal:
                return self.is_as_closed(journal)
        except InputError:
            return False

    def check_register(self) -> None:
        """Raises InputError unless every part is there, and as it was written."""
        with self._parts() as parts:
            is_whole = parts.testzip() is None and set(parts.namelist()) >= ALWAYS_THERE
        if not is_whole:
            raise self._damaged()

    @contextmanager
    def journal(self) -> Iterator[Content]:
        # The plain file goes only once the compressed one is there, so this order finds one even while that happens.
        with mapped(self.plain) as plain, mapped(self.packed) as file:
            if not len(plain) and not len(file):
                raise Unsound(f"{self.packed}: is missing; put that file back")
            yield plain if len(plain) else Unpacked(file, self.packed)

    def compress(self) -> None:
        """The plain journal goes once the compressed one has been read back and found whole."""
        with self.plain.open("rb") as opened:
            if not self.is_as_closed(plain := Unmapped(opened)):
                raise InputError(f"{self.plain}: is not as it was when its day closed; restore it from a backup")
            write_privately(self.packed, packed(plain))
        with mapped(self.packed) as file:
            if not self.is_as_closed(Unpacked(file, self.packed)):
                raise InputError(f"{self.packed}: does not read back as it was written")
        self.plain.unlink()

    def write(self, state: StoredState, head: DayHead, more: Mapping[str, Any]) -> None:
        """Writes the register of a journal that came to `state`. `more` has further parts, as bytes or as rows."""
        orders, places = state.latest_orders()
        rows = {name: np.frombuffer(content, GROWING[name]) for name, (_, content) in state.rows.items()}
        describe(head, orders, places["number"], state.rows.get("trades", (1, b""))[0], rows.get("trades"))
        rest = Delta(state.now or 0, things=state.things, rows={name: (state.rows[name][0], b"") for name in rows})
        lists = {name: added for name, added in state.lists.items() if name != "fix_sent"}
        parts = {"head": encode(head), "lists": encode(lists), "state": encode(rest), "orders": orders}
        parts |= {"places": places, "id_hashes": np.sort(id_hash(orders["id"][orders["id"] != 0])), **rows, **more}
        with zipfile.ZipFile(file := BytesIO(), "w") as archive:
            for name, part in parts.items():
                if not isinstance(part, bytes):
                    part = part.view(np.uint8).reshape(-1, part.itemsize).T.tobytes()
                archive.writestr(zipfile.ZipInfo(name), zstd.compress(part, 1))
        self.register.parent.mkdir(0o700, exist_ok=True)
        write_privately(self.register, file.getvalue())

    def is_half_closed(self, journal: Content, end: int) -> bool:
        """Whether its register was made from the first `end` bytes of the open journal, which was not then replaced."""
        size = self.head.size
        return not self.packed.exists() and size <= end and crc_of(journal, 0, size, 0) == self.head.crc

    def is_as_closed(self, journal: Content) -> bool:
        return (len(journal), crc_of(journal, 0, len(journal), 0)) == (self.head.size, self.head.crc)

    def _damaged(self) -> InputError:
        return InputError(f"{self.register}: is damaged; {remedy(self.folder)}")


class Unmapped:
    """A file's bytes. Unlike a map of it, this does not come to hold the whole file in the server's memory."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.size = file, file.seek(0, os.SEEK_END)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, span: slice, /) -> bytes:
        start, end, _ = span.indices(self.size)
        self.file.seek(start)
        return self.file.read(end - start)


def describe(head: DayHead, orders: Any, numbers: Any, first_trade: int, trades: Any) -> None:
    """Fills in what a reader needs to know of a day to pass it over."""
    has_ended = (numbers < head.opening.first_order) & (orders["status"] > codes.WAITING)
    head.earlier_orders = numbers[has_ended].astype("<i4").tobytes()
    head.ordered_series = set(np.unique(orders["series"][orders["places"] == codes.IN_TICKS]).tolist())
    if trades is not None and len(trades):
        traders = orders.take(numbers.searchsorted(np.concatenate([trades["maker"], trades["taker"]])))
        head.traders, head.traded_series = (set(np.unique(traders[key]).tolist()) for key in ("account", "series"))
        head.last_trade, head.last_trade_time = first_trade + len(trades) - 1, int(trades["time"][-1])


def id_hash(keys: Any) -> Any:
    """32 bits that are the same for one account's id wherever its text lies. `engine.ids` describes the keys."""
    same = np.where(keys < 0, keys & 0x7FFF_FFFF, keys).astype(np.uint64)
    return (same * np.uint64(0x9E37_79B9_7F4A_7C15) >> np.uint64(32)).astype("<u4")


def days_in(folder: Path) -> list[str]:
    """The names of the days of which the folder has any file, in their order."""
    files = [path.name for path in (folder / DAYS).glob("[0-9]*")]
    return sorted({name.removesuffix(end) for name in files for end in (REGISTER, PLAIN, PACKED) if name.endswith(end)})
