"""Turns the rows of an order file into a flow's commands."""

from __future__ import annotations

from collections.abc import Callable

from engine import codes, limits, rows, values
from engine.errors import InputError, shown
from engine.ids import name_seed
from engine.timetable import Timetable
from engine.values import SettingError
from gateway import words
from gateway.flow import Flow
from gateway.instructions import instruction
from gateway.reading.cells import Cells
from gateway.reading.numerals import Numeral
from gateway.reading.stamps import Stamps

COLUMNS = (
    *("time", "action", "series", "account", "id", "side", "quantity", "price", "tif", "flags"),
    *("stop_price", "display", "expire_time", "name", "value", "haircut", "comment"),
)
OTHER_NAMES = {
    **dict.fromkeys(("timestamp", "datetime"), "time"),
    **dict.fromkeys(("symbol", "ticker", "contract"), "series"),
    **dict.fromkeys(("qty", "size", "volume"), "quantity"),
    "order_id": "id",
    "limit_price": "price",
    "stop": "stop_price",
    "time_in_force": "tif",
}


class Vocabulary:
    """A column whose few different words are each read once."""

    def __init__(self, column: int, read: Callable[[str], int]) -> None:
        self.column = column
        self.read = read
        self.known: dict[bytes, int] = {}

    def code(self, cells: Cells) -> int:
        word = cells.raw(self.column)
        code = self.known.get(word)
        if code is None:
            code = self.known[word] = self.read(word.decode())
        return code


class OrderRows:
    def __init__(self, cells: Cells, header: list[str], flow: Flow, timetable: Timetable) -> None:
        self.cells = cells
        self.width = max([index for index, name in enumerate(header) if name]) + 1
        self.at = {name: header.index(name) if name in header else limits.MAX_CELLS for name in COLUMNS}
        self.unnamed = [index for index in range(self.width) if not header[index]]
        self.flow = flow
        self.commands = flow._commands
        self.ids = flow._ids
        self.timetable = timetable
        self.stamps = Stamps(timetable)
        self.numeral = Numeral()
        self.seeds = [name_seed(flow._accounts[0])]  # one for each of the flow's accounts
        self.last_time = codes.NO_TIME
        self.time, self.id = self.at["time"], self.at["id"]
        self.quantity, self.display = self.at["quantity"], self.at["display"]
        self.price, self.stop_price = self.at["price"], self.at["stop_price"]
        self.expire_time, self.name, self.value = self.at["expire_time"], self.at["name"], self.at["value"]
        self.action = Vocabulary(self.at["action"], words.action)
        self.side = Vocabulary(self.at["side"], words.side)
        self.tif = Vocabulary(self.at["tif"], words.tif)
        self.flags = Vocabulary(self.at["flags"], words.flags)
        self.account = Vocabulary(self.at["account"], self._new_account)
        self.series = Vocabulary(self.at["series"], self._new_series)

    def read(self, most: int) -> bool:
        """Reads up to so many rows. Returns whether more may follow."""
        for _ in range(most):
            if not self.cells.next_row():
                return False
            if self.cells.count != self.width or self.unnamed:
                self._check_width()
            index = rows.append(self.commands)
            command = rows.command(self.commands, index)
            command.line = self.cells.line
            command.time = self._time()
            command.action = self.action.code(self.cells)
            if command.action <= codes.AMEND:
                self._read_order(command)
            else:
                cells = {name: self.cells.word(column) for name, column in self.at.items()}
                cells["account"] = cells["account"] or self.flow._accounts[0]
                self.flow._instructions[index] = instruction(codes.ACTIONS[command.action], cells)
        return True

    def _read_order(self, command: rows.Command) -> None:
        if not self.flow._accounts[0]:
            self._require("account", self.account.column, command.action)
        command.account = self.account.code(self.cells)
        command.id = self._id(self.seeds[command.account])
        if command.action != codes.NEW:
            self._require("id", self.id, command.action)
        if command.action == codes.CANCEL:
            return
        self._forbid("name", self.name)
        self._forbid("value", self.value)
        command.quantity = self._quantity("quantity", self.quantity)
        command.places = self._number("price", self.price)
        command.price = self.numeral.digits
        command.stop_places = self._number("stop_price", self.stop_price)
        command.stop_price = self.numeral.digits
        if command.action == codes.AMEND:
            if command.places == command.stop_places == codes.NO_PRICE and command.quantity == codes.NO_QUANTITY:
                raise InputError("an amend needs a quantity, a price or a stop_price")
            return
        if not self.flow._series[0]:
            self._require("series", self.series.column, command.action)
        self._require("side", self.side.column, command.action)
        self._require("quantity", self.quantity, command.action)
        command.series = self.series.code(self.cells)
        command.side = self.side.code(self.cells)
        command.flags = self.flags.code(self.cells)
        command.display = self._quantity("display", self.display)
        command.expire_time = codes.NO_TIME
        if not self.cells.is_empty(self.expire_time):
            command.expire_time = words.expire_time(self.cells.word(self.expire_time), self.timetable)
        command.tif = self.tif.code(self.cells)

    def _time(self) -> int:
        try:
            time = self.stamps.read(self.cells.text, self.cells.starts[self.time], self.cells.ends[self.time])
        except InputError as error:
            raise SettingError("time", str(error)) from None
        if time < self.last_time:
            earlier = f"{shown(self.cells.word(self.time))} is earlier than the row before"
            raise SettingError("time", f"{earlier}; sort the file by time")
        self.last_time = time
        return time

    def _id(self, seed: int) -> int:
        text, start, end = self.cells.text, self.cells.starts[self.id], self.cells.ends[self.id]
        if self.cells.has_quotes:
            text = self.cells.raw(self.id)
            start, end = 0, len(text)
        if end - start > limits.MAX_NAME_BYTES:
            raise SettingError("id", f"{shown(self.cells.word(self.id))} is over {limits.MAX_NAME_BYTES} bytes")
        return self.ids.add(text, start, end, seed)

    def _number(self, key: str, column: int) -> int:
        """Leaves the digits in `numeral`, and returns the places."""
        if self.cells.is_empty(column):
            self.numeral.digits = 0
            return codes.NO_PRICE
        if not self.numeral.read(self.cells.text, self.cells.starts[column], self.cells.ends[column]):
            kind = "a plain number, with a decimal point and no separators"
            raise SettingError(key, str(values.must_be(kind, self.cells.word(column))))
        return self.numeral.places

    def _quantity(self, key: str, column: int) -> int:
        return codes.NO_QUANTITY if self._number(key, column) == codes.NO_PRICE else self.numeral.quantity()

    def _require(self, key: str, column: int, action: int) -> None:
        if self.cells.is_empty(column):
            raise SettingError(key, f"is empty, and {codes.ACTIONS[action]} needs it")

    def _forbid(self, key: str, column: int) -> None:
        if not self.cells.is_empty(column):
            stray = shown(self.cells.word(column))
            raise SettingError(key, f"an order has no use for {stray}; has a comma pushed it from the cell before?")

    def _check_width(self) -> None:
        count = self.cells.count
        if count < self.width:
            row = shown(",".join([self.cells.word(column) for column in range(count)]))
            raise InputError(f"{row} has {count} cells where the header has {self.width}; is the row cut short?")
        for column in [*self.unnamed, *range(self.width, count)]:
            if not self.cells.is_empty(column):
                raise InputError(f"{shown(self.cells.word(column))} is in cell {column + 1}, which has no heading")

    def _new_account(self, name: str) -> int:
        if not name:
            return 0
        self.flow._accounts.append(values.keyed("account", values.name, name))
        self.seeds.append(name_seed(self.flow._accounts[len(self.seeds)]))
        return len(self.seeds) - 1

    def _new_series(self, code: str) -> int:
        if not code:
            return 0
        if len(self.flow._series) > limits.MAX_SERIES:
            raise SettingError("series", f"{shown(code)} is one more than the {limits.MAX_SERIES:,} allowed")
        self.flow._series.append(values.keyed("series", values.name, code))
        return len(self.flow._series) - 1
