"""Order entry over FIX. Each of a session's requests is carried out for its own account, and no other."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from engine import codes, limits, reasons, values
from engine.accounts import Account
from engine.errors import InputError
from engine.reference.timetable import EPOCH
from gateway.commands import words
from gateway.fix.reports import Reports, order_status
from gateway.fix.session import Session, instant_of, text_field
from gateway.journal import order_events
from gateway.journal.order_events import OrderEvent
from gateway.live.exchange import LiveExchange, Refused
from gateway.venue import queries

Fields = dict[int, bytes]
SIDES = {b"1": "buy", b"2": "sell", b"5": "sell"}
TIFS = {None: None, b"0": "day", b"1": "gtc", b"3": "ioc", b"4": "fok", b"6": "gtd"}
ORDER_TYPES = {b"1": (False, False), b"2": (True, False), b"3": (False, True), b"4": (True, True)}  # a price, a stop
INSTRUCTIONS = {b"6": "post_only", b"E": "reduce_only"}
TOO_LATE, UNKNOWN_ORDER, DUPLICATE, OTHER = 0, 1, 6, 99  # CxlRejReason


class Orders:
    def __init__(self, exchange: LiveExchange, sessions: dict[int, Session], ids: dict[str, Any]) -> None:
        """`sessions` is by account, and `ids` is what `new_ids` has gathered."""
        self.exchange = exchange
        self.sessions = sessions
        self.reports = Reports(exchange.register)
        # A replace gives an order a new ClOrdID, while the register keeps its first.
        self.current_ids: dict[int, bytes] = {int(number): id for number, (_, id) in ids.items()}
        self.numbers: dict[tuple[int, bytes], int] = {
            (account, id): int(number) for number, (account, id) in ids.items()
        }
        self.new_ids: dict[str, Any] = {}
        # The request in hand, and the order that it is to change.
        self.request: Fields | None = None
        self.target = 0
        self.handlers: dict[bytes, Callable[[Session, Account, Fields], None]] = {
            b"D": self.new,
            b"F": self.cancel,
            b"G": self.replace,
            b"H": self.status,
            b"q": self.mass_cancel,
        }

    def hear(self, events: list[OrderEvent]) -> None:
        for event in events:
            session, number = self.sessions.get(event.account), event.number
            id, more = self.current_ids.get(number, event.id), b""
            if (
                self.request is not None
                and number == self.target
                and event.kind in (order_events.AMENDED, order_events.ENDED)
            ):
                id, more, self.target = self.request[11], b"41=%b\x01" % id if id else b"", 0
                if event.kind == order_events.AMENDED:
                    self._rename(event, id)
            if session is None:
                pass
            elif event.kind == order_events.REFUSED and self.request is not None and event.id == self.request[11]:
                session.send(b"8", self.reports.refusal(self.request, number, reasons.NAMES[event.reason], ""))
            else:
                session.send(b"8", self.reports.of(event, id, more))

    def new(self, session: Session, account: Account, request: Fields) -> None:
        try:
            if is_resent(request) and (number := self._find(account, request[11])):
                self._report_status(session, number, request)  # it has been carried out already
                return
            renamed = self.numbers.get((account.index, request[11]))
            if renamed and self.exchange.register.is_live(renamed):
                raise Refused("duplicate_id", "")
            side, kind, tif = SIDES.get(request[54]), ORDER_TYPES.get(request[40]), TIFS.get(request.get(59), "")
            if side is None or kind is None or tif == "":
                raise Refused("unsupported", f"tag {54 if side is None else 40 if kind is None else 59}")
            terms: dict[str, Any] = {"id": name("ClOrdID", request[11]), "tif": tif}
            if kind[1]:
                terms["stop_price"] = needed(request, 99, "StopPx")
            if 18 in request or 111 in request or 126 in request or 432 in request:
                terms |= rarer_terms(request)
            price = needed(request, 44, "Price") if kind[0] else None
            self.request = request
            self.exchange.submit(
                account, request[55].decode(errors="replace"), side, request[38].decode(), price, **terms
            )
        except Refused as refusal:
            session.send(b"8", self.reports.refusal(request, 0, refusal.reason, str(refusal)))
        except InputError as error:
            session.send(b"8", self.reports.refusal(request, 0, "bad_input", str(error)))
        finally:
            self.request = None

    def cancel(self, session: Session, account: Account, request: Fields) -> None:
        self._change(session, account, request, 1)

    def replace(self, session: Session, account: Account, request: Fields) -> None:
        number = (self._named(account, request, 41) or self._find(account, request[11])) if is_resent(request) else 0
        if number in self.current_ids and self.current_ids[number] != request.get(41, b""):
            self._report_status(session, number, request)  # it has been carried out already
        else:
            self._change(session, account, request, 2)

    def status(self, session: Session, account: Account, request: Fields) -> None:
        self.exchange.spend(account)
        if number := self._named(account, request, 11):
            self._report_status(session, number, request)
        else:
            session.send(b"8", self.reports.refusal(request, 0, "unknown_order", "", b"I"))

    def mass_cancel(self, session: Session, account: Account, request: Fields) -> None:
        exchange, kind = self.exchange, request[530]
        exchange.spend(account)
        listing = exchange.venue.operations.listing(request.get(55, b"").decode(errors="replace"))
        self.reports.count += 1
        fields = b"11=%b\x0137=%d\x01530=%b\x01" % (request[11], self.reports.count, kind)
        fields += b"55=%b\x01" % request[55] if 55 in request else b""
        if kind != b"7" and (kind != b"1" or listing is None):
            why = b"532=1\x0158=unknown_series\x01" if kind == b"1" else b"532=0\x0158=the types are 1 and 7\x01"
            session.send(b"r", fields + b"531=0\x01" + why)
            return
        orders = [exchange.tracker.status(number) for number in queries.open_orders(exchange.venue, account.name)]
        orders = [order for order in orders if kind == b"7" or (listing and order.series == listing.book.index)]
        orders = [order for order in orders if 54 not in request or codes.SIDES[order.side] == SIDES.get(request[54])]
        session.send(b"r", fields + b"531=%b\x01533=%d\x01" % (kind, len(orders)))
        exchange.cancel_each(account, [order.number for order in orders])

    def _change(self, session: Session, account: Account, request: Fields, response_to: int) -> None:
        exchange, number = self.exchange, self._named(account, request, 41)
        try:
            if not number:
                raise Refused("unknown_order", "")
            self.request, self.target = request, number
            if response_to == 1:
                ack = exchange.cancel(account, number)
            else:
                ack = exchange.amend(account, number, *self._new_terms(account, number, request))
            if ack.status != "rejected":
                return
            reason, text = str(ack.reason), ""
        except Refused as refusal:
            reason, text = refusal.reason, str(refusal)
        except InputError as error:
            reason, text = "bad_input", str(error)
        finally:
            self.request, self.target = None, 0
        code = {"unknown_order": TOO_LATE if number else UNKNOWN_ORDER, "duplicate_id": DUPLICATE}.get(reason, OTHER)
        order, status = (b"%d" % number, order_status(exchange.tracker.status(number))) if number else (b"NONE", b"8")
        terms = (order, request[11], request.get(41, b"NONE"), status, response_to, code)
        session.send(
            b"9",
            b"37=%b\x0111=%b\x0141=%b\x0139=%b\x01434=%d\x01102=%d\x01" % terms
            + text_field(f"{reason}: {text}" if text else reason),
        )

    def _new_terms(self, account: Account, number: int, request: Fields) -> list[str | None]:
        """A replace restates the whole order, of which only the quantity and the prices may differ."""
        exchange, order = self.exchange, self.exchange.tracker.status(number)
        name("ClOrdID", request[11])
        if (other := self._find(account, request[11])) not in (0, number) and exchange.register.is_live(other):
            raise Refused("duplicate_id", "")
        book = exchange.register.books_by_code.get(request[55].decode(errors="replace")) if 55 in request else None
        extras, rarer = exchange.register.extras.get(number), rarer_terms(request)
        has_price, has_stop = ORDER_TYPES.get(request.get(40, b""), (None, None))
        was_stop = extras is not None and extras.stop_price != codes.FAR  # once triggered, it may be called either
        expiry = "expire_time" in rarer and words.expire_time(rarer["expire_time"], exchange.venue.timetable)
        for tag, is_same in (
            (54, SIDES.get(request.get(54, b"")) == codes.SIDES[order.side]),
            (55, book is not None and book.index == order.series),
            (59, TIFS.get(request.get(59)) == codes.TIFS[order.tif]),
            (40, has_price in (True, order.price != codes.FAR)),
            (40, was_stop if has_stop else order.status != codes.WAITING),
            (18, ("post_only" in rarer) == bool(order.flags & codes.POST_ONLY)),
            (18, ("reduce_only" in rarer) == bool(order.flags & codes.REDUCE_ONLY)),
            (111, extras is not None and Decimal(rarer.get("display", 0)) == extras.display),
            (126 if 126 in request else 432, extras is not None and expiry == extras.expire_time),
        ):
            if tag in request and not is_same:
                raise Refused("unsupported", f"a replace cannot change tag {tag}")
        tags = (38, 44, 99 if order.status == codes.WAITING else 0)
        return [request[tag].decode() if tag in request else None for tag in tags]

    def _report_status(self, session: Session, number: int, request: Fields) -> None:
        event, more = self.exchange.status(number), b"790=%b\x01" % request[790] if 790 in request else b""
        session.send(b"8", self.reports.of(event, self.current_ids.get(number, event.id), more, b"I"))

    def _named(self, account: Account, request: Fields, id_tag: int) -> int:
        number = request.get(37, b"")
        by_id = self._find(account, request[id_tag]) if id_tag in request else 0
        if by_id or not number.isdigit() or len(number) > 10:
            return by_id
        return self.exchange.own_order(account, int(number))

    def _find(self, account: Account, id: bytes) -> int:
        """An id may be used again once its order has ended. It names the open one, or else the latest."""
        renamed = self.numbers.get((account.index, id), 0)
        if renamed and self.exchange.register.is_live(renamed):
            return renamed
        first_named = self.exchange.own_order(account, id=id)
        return first_named if first_named and self.exchange.register.is_live(first_named) else max(renamed, first_named)

    def _rename(self, event: OrderEvent, id: bytes) -> None:
        self.numbers.pop((event.account, self.current_ids.pop(event.number, b"")), None)
        if ended := self.numbers.get((event.account, id)):
            del self.current_ids[ended]
            self.new_ids[str(ended)] = None
        self.new_ids[str(event.number)] = event.account, id
        self.current_ids[event.number], self.numbers[event.account, id] = id, event.number


def is_resent(request: Fields) -> bool:
    return request.get(43) == b"Y" or request.get(97) == b"Y"


def name(key: str, value: bytes) -> str:
    text = value.decode(errors="replace")
    if len(value) > limits.MAX_NAME_BYTES or not text.isprintable() or "\ufffd" in text:
        raise values.SettingError(key, f"must be printable UTF-8 of at most {limits.MAX_NAME_BYTES} bytes")
    return text


def needed(request: Fields, tag: int, key: str) -> str:
    if tag not in request:
        raise InputError(f"this OrdType needs a {key} ({tag})")
    value = request[tag]
    return value.decode()


def rarer_terms(request: Fields) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    for instruction in request.get(18, b"").split():
        if instruction not in INSTRUCTIONS:
            raise Refused("unsupported", "ExecInst may be 6 for post-only and E for reduce-only")
        terms[INSTRUCTIONS[instruction]] = True
    if 111 in request:
        terms["display"] = request[111].decode()
    try:
        if 126 in request:
            terms["expire_time"] = str(EPOCH + timedelta(microseconds=instant_of(request[126]) // 1000))
        elif 432 in request:
            terms["expire_time"] = str(date.fromisoformat(request[432].decode()))
    except (ValueError, OverflowError):
        raise InputError("ExpireTime or ExpireDate names a day that there is not") from None
    return terms
