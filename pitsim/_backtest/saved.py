"""What a result keeps of its run when it is pickled."""

import pickle
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from engine.reference.timetable import Timetable
from gateway.output.tables import Tables
from pitsim._strategy.strategy import Strategy, class_parameters


class SavedTables(Tables):
    """Each table's compressed text in two forms: plain for reading, and escaped for spreadsheets."""

    def __init__(self, tables: Tables) -> None:
        self.names, self.inputs, self.settings = tables.names, tables.inputs, tables.timetable.settings
        self.texts = {
            (name, for_spreadsheets): zlib.compress(b"".join(tables.pieces(name, for_spreadsheets)), 1)
            for name in tables.names
            for for_spreadsheets in (False, True)
        }

    @property
    def timetable(self) -> Timetable:
        return Timetable(self.settings)

    def pieces(self, name: str, for_spreadsheets: bool) -> Iterator[bytes]:
        yield zlib.decompress(self.texts[name, for_spreadsheets])


class SavedStrategy:
    """A strategy pickled attribute by attribute, so that one that cannot be pickled does not lose the rest."""

    def __init__(self, strategy: Strategy) -> None:
        self.kind = pickled(type(strategy))
        attributes = class_parameters(type(strategy)) | vars(strategy)
        self.attributes = {name: pickled(value) for name, value in attributes.items() if name != "_trader"}

    def restored(self) -> Strategy:
        """Rebuilds the strategy.

        If its class cannot be found in this process, a plain Strategy holds the attributes.
        """
        kind: Any = Strategy
        with suppress(Exception):
            kind = pickle.loads(self.kind)
        strategy: Strategy = kind.__new__(kind)
        for name, value in self.attributes.items():
            with suppress(Exception):
                vars(strategy)[name] = pickle.loads(value)
        return strategy


def pickled(value: object) -> bytes:
    with suppress(Exception):
        return pickle.dumps(value)
    return b""
