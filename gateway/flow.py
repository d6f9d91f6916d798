"""A sequence of commands, held as columns."""

from pathlib import Path

from engine import rows
from engine.ids import Ids
from engine.table import Table
from gateway.instructions import Instruction


class Flow:
    """Commands in time order, ready for `Exchange.process`. One flow can be given to many exchanges."""

    def __init__(self, source: Path) -> None:
        self._source = source
        self._commands = Table(rows.Command)
        self._ids = Ids()
        self._accounts: list[str] = [""]
        self._series: list[str] = [""]
        self._instructions: dict[int, Instruction] = {}  # by index, for the commands that are not orders

    def __len__(self) -> int:
        return self._commands.count

    def __repr__(self) -> str:
        return f"<Flow of {len(self):,} commands from {self._source}>"
