"""Writes execution reports."""

from __future__ import annotations

from engine import codes, exact, reasons
from engine.book import Book
from engine.register import Register
from gateway.fix.session import text_field, timestamp
from gateway.live import scribe
from gateway.live.scribe import Notice

SIDES = (b"1", b"2")
TIFS = (b"0", b"1", b"6", b"3", b"4")
ENDINGS = {codes.FILLED: b"2", codes.CANCELLED: b"4", codes.EXPIRED: b"C", codes.REJECTED: b"8"}
EXEC_TYPES = {scribe.ACCEPTED: b"0", scribe.FILLED: b"F", scribe.AMENDED: b"5", scribe.RESTATED: b"D"}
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
}
AVERAGE_PLACES = 6  # more than the tick has


class Reports:
    def __init__(self, register: Register) -> None:
        self.register = register
        self.count = 0  # which makes each ExecID
        self.prices: dict[tuple[int, int], bytes] = {}
        self.millisecond = 0
        self.stamp = b""

    def of(self, notice: Notice, id: bytes, more: bytes, exec_type: bytes | None = None) -> bytes:
        """`id` is the ClOrdID to show, and `more` any further fields."""
        book: Book = self.register.books[notice.series]
        status = order_status(notice)
        if id:
            more += b"11=%b\x01" % id
        order_type = 1
        if notice.price != codes.FAR:
            order_type = 2
            more += b"44=%b\x01" % self.price(book, notice.price)
        if (
            notice.flags & codes.HAS_EXTRAS
            and (stop_price := self.register.extras[notice.number].stop_price) != codes.FAR
        ):
            order_type += 2
            more += b"99=%b\x01" % self.price(book, stop_price)
        if notice.trade:
            terms = (
                notice.last_quantity,
                self.price(book, notice.last_price),
                notice.trade,
                1 if notice.is_maker else 2,
            )
            more += b"32=%d\x0131=%b\x01527=%d\x01851=%d\x01" % terms
        if notice.reason or notice.flags & codes.LIQUIDATION:
            more += text_field(reasons.NAMES[notice.reason or reasons.LIQUIDATION])
        if notice.kind == scribe.REFUSED:
            more += b"103=%d\x01" % REJECT_REASONS.get(reasons.NAMES[notice.reason], 99)
        self.count += 1
        return (
            b"37=%d\x0117=%d\x01150=%b\x0139=%b\x0155=%b\x0154=%b\x0138=%d\x0140=%d\x0159=%b\x01151=%d\x0114=%d\x016=%b\x0160=%b\x01%b"
            % (
                notice.number,
                self.count,
                exec_type or EXEC_TYPES.get(notice.kind, status),
                status,
                book.code.encode(),
                SIDES[notice.side],
                max(notice.quantity, 0),
                order_type,
                TIFS[notice.tif],
                notice.remaining,
                notice.filled,
                self._average(book, notice) if notice.filled else b"0",
                self.time(),
                more,
            )
        )

    def refusal(self, request: dict[int, bytes], number: int, reason: str, text: str, exec_type: bytes = b"8") -> bytes:
        """In the request's own words, since the exchange could not take them in."""
        self.count += 1
        side = request.get(54, b"")
        fields: dict[int, bytes] = {
            55: b"[N/A]",
            **{tag: request[tag] for tag in (11, 55, 38, 44, 790) if tag in request},
        }
        fields |= {37: b"%d" % number if number else b"NONE", 17: b"%d" % self.count, 150: exec_type, 39: b"8"}
        fields |= {
            54: side if side and side in b"123456789ABCDEFG" else b"7",
            151: b"0",
            14: b"0",
            6: b"0",
            60: self.time(),
        }
        fields[103] = b"%d" % REJECT_REASONS.get(reason, 99)
        return b"".join([b"%d=%b\x01" % pair for pair in fields.items()]) + text_field(
            f"{reason}: {text}" if text else reason
        )

    def price(self, book: Book, ticks: int) -> bytes:
        key = ticks * book.tick_digits, book.tick_places
        text = self.prices.get(key)
        if text is None:
            if len(self.prices) > 1 << 16:
                self.prices.clear()
            text = self.prices[key] = f"{book.price(ticks):f}".encode()
        return text

    def time(self) -> bytes:
        """The market's, in UTC."""
        if self.register.now // 1_000_000 != self.millisecond:
            self.millisecond = self.register.now // 1_000_000
            self.stamp = timestamp(self.millisecond)
        return self.stamp

    def _average(self, book: Book, notice: Notice) -> bytes:
        if notice.turnover % notice.filled == 0:
            return self.price(book, notice.turnover // notice.filled)
        return average_price(book, notice).encode()


def average_price(book: Book, notice: Notice) -> str:
    digits = exact.divide(notice.turnover * book.tick_digits * 1_000_000, notice.filled)
    return f"{exact.trimmed(exact.decimal(digits, book.tick_places + AVERAGE_PLACES)):f}"


def order_status(notice: Notice) -> bytes:
    if notice.status > codes.WAITING:
        return ENDINGS[notice.status]
    return b"1" if notice.filled else b"0"
