"""A sequence of commands, held as columns."""

from pathlib import Path

from engine import rows
from engine.ids import Ids
from engine.table import Table
from gateway.commands.instructions import Instruction


class Flow:
    """A flow is a sequence of commands in time order, ready for `Exchange.process`.

    One flow can be given to many exchanges.
    """

    def __init__(self, source: Path, account: str = "", series: str = "") -> None:
        self._source = source
        self._commands = Table(rows.Command)
        self._ids = Ids()
        # Entry 0 of each list is the default for rows that name none; "" if there is no default.
        self._accounts = [account]
        self._series = [series]
        self._instructions: dict[int, Instruction] = {}  # by index, for the commands that are not orders

    def _empty(self) -> None:
        """Forgets the commands, and keeps the names that later ones may use."""
        self._commands.array().view("u1")[:] = 0
        self._commands.count = self._ids.words.count = 0
        self._instructions.clear()

    def __len__(self) -> int:
        return self._commands.count

    def __repr__(self) -> str:
        return f"<Flow of {len(self):,} commands from {self._source}>"
