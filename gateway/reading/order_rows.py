"""Turns the rows of an order file into a flow's commands."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from engine import bits, codes, limits, rows, values
from engine.errors import InputError, shown
from engine.ids import name_seed
from engine.values import SettingError
from gateway.commands import words
from gateway.commands.flow import Flow
from gateway.commands.instructions import Instruction, instruction, is_rate
from gateway.reading.cells import Cells
from gateway.reading.headings import Layout
from gateway.reading.notation import remedy
from gateway.reading.numerals import Numeral
from gateway.reading.stamps import Stamps

if TYPE_CHECKING:  # TableFile imports `Cells`, which is compiled into one extension with this module
    from gateway.reading.table_file import TableFile

COLUMNS = (
    *("time", "action", "series", "account", "id", "side", "quantity", "price", "tif", "flags"),
    *("stop_price", "display", "expire_time", "name", "value", "haircut", "comment"),
)
LAYOUT = Layout(
    (*COLUMNS, "date"),
    ("quantity", "price", "stop_price", "display", "value", "haircut"),
    ("time", "date", "expire_time", "value"),
)
ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+0?\d\d")
FAILED_FORMULA = re.compile(r"#(N/A|Н/Д|(DIV|ДЕЛ)/0!|[^\W\d]+[!?])")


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
    def __init__(self, table: TableFile, flow: Flow) -> None:
        self.cells = table.cells
        self.width = table.width
        self.last_count = len(table.headings)
        self.at = {name: table.place(name) for name in COLUMNS}
        # The first column may have no heading, as when pandas numbers the rows, unless it could be the prices.
        self.unnamed = [index for index in range("price" in table.names, self.width) if not table.headings[index]]
        self.marks, self.dates, self.has_literal_ids = table.marks, table.dates, table.notation.literal_ids
        self.flow = flow
        self.commands = flow._commands
        self.ids = flow._ids
        self.stamps = Stamps(table.dates)
        self.numeral = Numeral()
        self.seeds = [name_seed(flow._accounts[0])]  # one for each of the flow's accounts
        self.last_time = codes.NO_TIME
        self.time, self.date, self.id = self.at["time"], table.place("date"), self.at["id"]
        self.quantity, self.display = self.at["quantity"], self.at["display"]
        self.price, self.stop_price = self.at["price"], self.at["stop_price"]
        self.expire_time, self.name, self.value = self.at["expire_time"], self.at["name"], self.at["value"]
        self.action = Vocabulary(self.at["action"], words.action)
        if {"action", "side", "quantity"}.isdisjoint(table.names) and {"name", "value"} <= set(table.names):
            self.action.known[b""] = words.action("fixing")  # a table of only names and values can hold only fixings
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
            self.last_count = self.cells.count
            if self.cells.next_line > self.cells.line + 1:
                self._check_quotes()
            index = rows.append(self.commands)
            command = rows.command(self.commands, index)
            command.line = self.cells.line
            command.time = self._time()
            command.action = self.action.code(self.cells)
            if command.action <= codes.AMEND:
                self._read_order(command)
            else:
                self.flow._instructions[index] = self._instruction(codes.ACTIONS[command.action])
        return True

    def _instruction(self, action: str) -> Instruction:
        cells = {name: self.cells.word(column) for name, column in self.at.items()}
        cells["account"] = cells["account"] or self.flow._accounts[0]
        self._check_name("account", cells["account"])
        # An interest rate or a weight is published in percent, and a share is a fraction.
        percent = "" if action == "fixing" and not is_rate(cells["name"]) else "%"
        cells["value"] = self._plain("value", "e-2" if cells["name"].lower() == "max_share" else percent)
        cells["haircut"] = self._plain("haircut", "e-2")
        return instruction(action, cells)

    def _plain(self, key: str, percent: str) -> str:
        """`percent` takes the place of a percent sign."""
        text = self.cells.word(self.at[key])
        try:
            if text.endswith("%"):
                return self.marks.plain(text.removesuffix("%").rstrip()) + percent
            return "..".join([self.dates.plain(self.marks.plain(part)) for part in text.split("..")])
        except InputError as error:
            raise SettingError(key, str(error)) from None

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
            command.expire_time = values.keyed("expire_time", self.dates.expire_time, self.cells.word(self.expire_time))
        command.tif = self.tif.code(self.cells)

    def _time(self) -> int:
        text, start, end = self.cells.text, self.cells.starts[self.time], self.cells.ends[self.time]
        try:
            if not self.cells.is_empty(self.date):
                text = self.dates.joined(self.cells.word(self.date), self.cells.word(self.time)).encode()
                start, end = 0, len(text)
            time = self.stamps.read(text, start, end)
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
        if end - start > 3 and (
            bits.byte(text, start) == ord("#")
            or bits.byte(text, end - 3) == ord("+")
            or bits.byte(text, end - 4) == ord("+")
        ):
            self._check_name("id", self.cells.word(self.id))
        return self.ids.add(text, start, end, seed)

    def _check_name(self, key: str, word: str) -> None:
        """Refuses a name that a spreadsheet has mangled, since two names may have become one."""
        if FAILED_FORMULA.fullmatch(word):
            raise SettingError(key, f"{shown(word)} is a spreadsheet's error; mend the formula")
        if ROUNDED.fullmatch(word) and not self.has_literal_ids:
            problem = f"{shown(word)} looks like a long number that a spreadsheet has rounded, so two may now be alike"
            raise SettingError(key, f"{problem}; save the column as text, or {remedy('literal_ids')}")

    def _number(self, key: str, column: int) -> int:
        """Leaves the digits in `numeral`, and returns the places."""
        if self.cells.is_empty(column):
            self.numeral.digits = 0
            return codes.NO_PRICE
        try:
            if not self.numeral.read_cell(
                self.cells.text, self.cells.starts[column], self.cells.ends[column], self.marks
            ):
                raise values.must_be("a number such as 1450.25", self.cells.word(column))
        except InputError as error:
            raise SettingError(key, str(error)) from None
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

    def _check_quotes(self) -> None:
        """Two stray quotes make one cell of all the rows between them."""
        for column in range(self.cells.count):
            for line in self.cells.raw(column).split(b"\n")[1:]:
                if line.count(self.cells.delimiter) >= self.width - 1:
                    raise InputError(f"opens a quote that takes in rows up to line {self.cells.next_line - 1}")

    def _check_width(self) -> None:
        count = self.cells.count
        if count < self.width:
            row = shown(chr(self.cells.delimiter).join([self.cells.word(column) for column in range(count)]))
            raise InputError(f"{row} has {count} cells where the header has {self.width}; is the row cut short?")
        for column in [*self.unnamed, *range(self.width, count)]:
            if not self.cells.is_empty(column):
                raise InputError(f"{shown(self.cells.word(column))} is in cell {column + 1}, which has no heading")
        after = self.price + 1
        if count > self.last_count and after < count and self.cells.word(after).isdigit():
            problem = f"has {count} cells where the row before has {self.last_count}"
            raise InputError(f"{problem}; has a comma split a number? Put such a number in quotes")

    def _new_account(self, name: str) -> int:
        if not name:
            return 0
        if len(self.flow._accounts) > limits.MAX_ACCOUNTS:
            raise SettingError("account", f"{shown(name)} is one more than the {limits.MAX_ACCOUNTS:,} allowed")
        self._check_name("account", name)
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
