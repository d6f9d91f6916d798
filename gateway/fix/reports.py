"""Writes execution reports."""

from __future__ import annotations

from engine import codes, exact, reasons, rows
from engine.book import Book
from engine.register import Register
from gateway.fix import tags
from gateway.fix.draft import Draft
from gateway.fix.session import timestamp
from gateway.fix.wire import encoded, text_field
from gateway.journal import order_events
from gateway.journal.order_events import REFUSED, RESTATED, OrderEvent

SIDES, TIFS = tags.SIDE_CODES, tags.TIF_CODES
ENDINGS = {codes.FILLED: b"2", codes.CANCELLED: b"4", codes.EXPIRED: b"C", codes.REJECTED: b"8"}
EXEC_TYPES = {
    order_events.ACCEPTED: b"0",
    order_events.FILLED: b"F",
    order_events.AMENDED: b"5",
    RESTATED: b"D",
}
# OrdRejReason. Any other is 99, and Text has its name.
REJECT_REASONS = {
    "unknown_series": 1,
    **dict.fromkeys(("market_closed", "series_not_open", "series_expired", "series_halted"), 2),
    **dict.fromkeys(("position_limit", "market_share_limit", "insufficient_funds", "margin_call"), 3),
    **dict.fromkeys(("open_order_limit", "rate_limit"), 3),
    "unknown_order": 5,
    "duplicate_id": 6,
    "unsupported": 11,
    "bad_quantity": 13,
    "unknown_account": 15,
}
PARTIAL_DECLINE = 5  # ExecRestatementReason
# A refusal repeats these as they came, and the next if all versions have the value.
REPEATED = (
    *(tags.ACCOUNT, tags.CL_ORD_ID, tags.ORDER_QTY, tags.PRICE, tags.STOP_PX, tags.MIN_QTY, tags.MAX_FLOOR),
    *(tags.EXPIRE_TIME, tags.EXPIRE_DATE, tags.ORD_STATUS_REQ_ID),
)
REPEATED_CHOICES = {
    tags.ORD_TYPE: frozenset(b"1 2 3 4 P".split()),
    tags.TIME_IN_FORCE: frozenset(b"0 1 2 3 4 5 6".split()),
    tags.EXEC_INST: frozenset((b"6", b"E", b"6 E", b"E 6")),
}
AVERAGE_PLACES = 6  # decimal places of an average price beyond those of the tick


class Reports:
    def __init__(self, register: Register) -> None:
        self.register = register
        self.count = 0  # the last ExecID used
        self.symbols: dict[Book, bytes] = {}
        self.millisecond = 0
        self.stamp = b""
        self.draft = Draft()

    def of(self, event: OrderEvent, id: bytes, label: bytes, exec_type: bytes | None = None) -> bytes:
        """`id` and `label` are the ClOrdID and the Account to show."""
        book: Book = self.register.books[event.series]
        draft, status = self.draft, order_status(event)
        stop_price = self.register.extras[event.number].stop_price if event.flags & codes.HAS_EXTRAS else codes.FAR
        draft.number(tags.ORDER_ID, event.number)
        draft.number(tags.EXEC_ID, 0 if exec_type is not None and exec_type == b"I" else self.next_id())
        draft.text(tags.EXEC_TYPE, exec_type or EXEC_TYPES.get(event.kind, status))
        draft.text(tags.ORD_STATUS, status)
        draft.text(tags.SYMBOL, self.symbols.get(book) or self.symbols.setdefault(book, book.code.encode()))
        draft.text(tags.SIDE, SIDES[event.side])
        draft.number(tags.ORDER_QTY, max(event.quantity, 0))
        is_market = event.price == codes.FAR and rows.order(self.register.orders, event.number).places == codes.NO_PRICE
        draft.number(tags.ORD_TYPE, (1 if is_market else 2) + (0 if stop_price == codes.FAR else 2))
        draft.text(tags.TIME_IN_FORCE, TIFS[event.tif])
        draft.number(tags.LEAVES_QTY, event.remaining)
        draft.number(tags.CUM_QTY, event.filled)
        self._write_average(book, event)
        draft.text(tags.TRANSACT_TIME, self.time())
        draft.text(tags.ACCOUNT, label)
        if id:
            draft.text(tags.CL_ORD_ID, id)
        if event.price != codes.FAR:
            self._write_price(tags.PRICE, book, event.price)
        if stop_price < codes.FAR:
            self._write_price(tags.STOP_PX, book, stop_price)
        if event.trade:
            draft.number(tags.LAST_QTY, event.last_quantity)
            self._write_price(tags.LAST_PX, book, event.last_price)
            draft.number(tags.SECONDARY_EXEC_ID, event.trade)
            draft.number(tags.LAST_LIQUIDITY_IND, 1 if event.is_maker else 2)
        if event.reason or event.flags & codes.LIQUIDATION:
            draft.ready(text_field(reasons.NAMES[event.reason or reasons.LIQUIDATION]))
        if event.kind == REFUSED:
            draft.number(tags.ORD_REJ_REASON, REJECT_REASONS.get(reasons.NAMES[event.reason], 99))
        elif event.kind == RESTATED and exec_type is None:
            draft.number(tags.EXEC_RESTATEMENT_REASON, PARTIAL_DECLINE)
        return draft.take()

    def next_id(self) -> int:
        self.count += 1
        return self.count

    def refusal(self, request: dict[int, bytes], number: int, reason: str, text: str, exec_type: bytes = b"8") -> bytes:
        """A rejection report that echoes the request's own fields, since the exchange could not take them in."""
        side = request.get(tags.SIDE, b"")
        fields: dict[int, bytes | int | None] = {
            tags.SYMBOL: request.get(tags.SYMBOL, b"[N/A]"),
            **{tag: request.get(tag) for tag in REPEATED},
            **{tag: request[tag] for tag, choices in REPEATED_CHOICES.items() if request.get(tag) in choices},
            tags.ORDER_ID: number or b"NONE",
            tags.EXEC_ID: 0 if exec_type == b"I" else self.next_id(),
            tags.EXEC_TYPE: exec_type,
            tags.ORD_STATUS: b"8",
            tags.SIDE: side if side and side in b"123456789ABCDEFG" else b"7",
            tags.LEAVES_QTY: 0,
            tags.CUM_QTY: 0,
            tags.AVG_PX: 0,
            tags.TRANSACT_TIME: self.time(),
            tags.ORD_REJ_REASON: REJECT_REASONS.get(reason, 99),
        }
        return encoded(fields) + text_field(f"{reason}: {text}" if text else reason)

    def time(self) -> bytes:
        """The market's time as a FIX timestamp, in UTC."""
        if self.register.now // 1_000_000 != self.millisecond:
            self.millisecond = self.register.now // 1_000_000
            self.stamp = timestamp(self.millisecond)
        return self.stamp

    def _write_price(self, tag: int, book: Book, ticks: int) -> None:
        self.draft.decimal(tag, ticks * book.tick_digits, book.tick_places)

    def _write_average(self, book: Book, event: OrderEvent) -> None:
        if not event.filled:
            self.draft.number(tags.AVG_PX, 0)
        elif event.turnover % event.filled == 0:
            self._write_price(tags.AVG_PX, book, event.turnover // event.filled)
        else:
            self.draft.text(tags.AVG_PX, average_price(book, event).encode())


def average_price(book: Book, event: OrderEvent) -> str:
    digits = exact.divide(event.turnover * book.tick_digits * 1_000_000, event.filled)
    return f"{exact.trimmed(exact.decimal(digits, book.tick_places + AVERAGE_PLACES)):f}"


def order_status(event: OrderEvent) -> bytes:
    if event.status > codes.WAITING:
        return ENDINGS[event.status]
    return b"1" if event.filled else b"0"
