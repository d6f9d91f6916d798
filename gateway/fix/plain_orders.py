"""Reads the usual NewOrderSingle, a plain limit order, from its bytes straight into a command's row.

It declines any other, and any that it cannot read exactly. `orders.py` reads those, and explains what is wrong.
"""

from __future__ import annotations

from engine import bits, codes, limits, rows
from engine.accounts import Account
from engine.book import Book
from engine.ids import Ids
from engine.register import Register
from engine.table import Table
from gateway.fix import tags
from gateway.fix.dictionary import FIXT_HEADER
from gateway.fix.order_tags import HARMLESS, USER_DEFINED
from gateway.fix.wire import Message
from gateway.reading.numerals import Numeral

NO_EFFECT = (FIXT_HEADER | HARMLESS) - {tags.POSS_DUP_FLAG, tags.POSS_RESEND}
TIF_BY_CODE = {code[0]: tif for tif, code in enumerate(tags.TIF_CODES)}


class PlainOrders:
    def __init__(self, register: Register) -> None:
        self.register = register
        self.commands = Table(rows.Command, 1)
        self.ids = Ids()
        self.numeral = Numeral()
        self.symbol, self.code = b"", ""  # the last Symbol, and the same as text
        self.label = b""  # the last Account
        self.has_label = False  # whether the last order had one
        command = rows.command(self.commands, 0)
        command.action, command.display = codes.NEW, codes.NO_QUANTITY
        command.stop_places, command.expire_time = codes.NO_PRICE, codes.NO_TIME

    def read(self, request: Message, account: Account) -> Book | None:
        """Fills in the one row of `commands`, and returns its book; or declines. The dictionary has passed it."""
        command, book = rows.command(self.commands, 0), None
        command.tif, command.places = codes.USUAL_TIF, codes.NO_PRICE
        self.has_label = False
        for place in range(3, request.count - 1):  # between MsgType and CheckSum
            tag, start, end = request.tag(place), request.start(place), request.end(place)
            letter = bits.byte(request.data, start)
            if tag == tags.CL_ORD_ID:
                if not is_plain_id(request.data, start, end):
                    return None
                self.ids.clear()
                command.id = self.ids.add(request.data, start, end, account.seed)
            elif tag == tags.SYMBOL:
                book = self._book(request, place)
            elif tag == tags.ORDER_QTY or tag == tags.PRICE:
                if not self.numeral.read(request.data, start, end) or self.numeral.places < 0:
                    return None
                if tag == tags.PRICE:
                    command.price, command.places = self.numeral.digits, self.numeral.places
                else:
                    command.quantity = self.numeral.quantity()
            elif tag == tags.SIDE and (letter == ord("1") or letter == ord("2")):
                command.side = codes.BUY if letter == ord("1") else codes.SELL
            elif tag == tags.TIME_IN_FORCE and letter in TIF_BY_CODE:
                command.tif = TIF_BY_CODE[letter]
            elif tag == tags.ACCOUNT:
                self.has_label = True
                if not request.holds(place, self.label):
                    self.label = request.value(place)
            elif not (tag == tags.ORD_TYPE and letter == ord("2")) and not has_no_effect(tag):
                return None
        return book if command.places != codes.NO_PRICE and command.quantity > 0 else None

    def _book(self, request: Message, place: int) -> Book | None:
        if not request.holds(place, self.symbol):
            self.symbol = request.value(place)
            self.code = self.symbol.decode("utf-8", "replace")
        return self.register.books_by_code.get(self.code)


def has_no_effect(tag: int) -> bool:
    """The header that every message has is told by comparisons, which need no object."""
    if tag == tags.MSG_SEQ_NUM or tag == tags.SENDER_COMP_ID or tag == tags.SENDING_TIME or tag == tags.TARGET_COMP_ID:
        return True
    return tag == tags.TRANSACT_TIME or tag in NO_EFFECT or tag in USER_DEFINED


def is_plain_id(data: bytes, start: int, end: int) -> bool:
    """Printable ASCII, and short enough."""
    at = start
    while at < end and ord(" ") <= bits.byte(data, at) <= ord("~"):
        at += 1
    return at == end and end - start <= limits.MAX_NAME_BYTES
