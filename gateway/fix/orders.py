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
from gateway.fix import tags
from gateway.fix.plain_orders import PlainOrders
from gateway.fix.reports import Reports, order_status
from gateway.fix.session import Session, instant_of, text_field
from gateway.fix.wire import Message, encoded
from gateway.journal import order_events
from gateway.journal.order_events import OrderEvent
from gateway.live.exchange import LiveExchange, Refused
from gateway.venue import queries

Fields = dict[int, bytes]
SIDES = {**dict(zip(tags.SIDE_CODES, codes.SIDES, strict=True)), tags.SELL_SHORT: "sell"}
TIFS: dict[bytes | None, str | None] = {None: None} | dict(zip(tags.TIF_CODES, codes.TIFS, strict=True))
ORDER_TYPES = {b"1": (False, False), b"2": (True, False), b"3": (False, True), b"4": (True, True)}  # a price, a stop
INSTRUCTIONS = {b"6": "post_only", b"E": "reduce_only"}
TOO_LATE, UNKNOWN_ORDER, DUPLICATE, OTHER = 0, 1, 6, 99  # CxlRejReason


class Orders:
    def __init__(self, exchange: LiveExchange, sessions: dict[int, Session], ids: dict[str, Any]) -> None:
        """`sessions` is by account, and `ids` is what `new_ids` has gathered."""
        self.exchange = exchange
        self.sessions = sessions
        self.reports = Reports(exchange.register)
        self.plain = PlainOrders(exchange.register)
        # A replace gives an order a new ClOrdID, while the register keeps its first.
        self.current_ids: dict[int, bytes] = {int(number): id for number, (_, id) in ids.items()}
        self.numbers: dict[tuple[int, bytes], int] = {
            (account, id): int(number) for number, (account, id) in ids.items()
        }
        self.new_ids: dict[str, Any] = {}
        # The request in hand, and the order that it is to change.
        self.request: Fields | None = None
        self.entering: Message | None = None  # the new order in hand
        self.target = 0
        self.handlers: dict[bytes, Callable[[Session, Account, Message], None]] = {
            b"D": self.new,
            b"F": self.cancel,
            b"G": self.replace,
            b"H": self.status,
            b"q": self.mass_cancel,
        }

    def hear(self, events: list[OrderEvent]) -> None:
        for event in events:
            session, number = self.sessions.get(event.account), event.number
            id, more = self.current_ids.get(number, event.id) if self.current_ids else event.id, b""
            if (
                self.request is not None
                and number == self.target
                and event.kind in (order_events.AMENDED, order_events.ENDED)
            ):
                id, more, self.target = self.request[tags.CL_ORD_ID], encoded({tags.ORIG_CL_ORD_ID: id or None}), 0
                if event.kind == order_events.AMENDED:
                    self._rename(event, id)
            if session is None:
                pass
            elif event.kind == order_events.REFUSED and (request := self._request_for(event)):
                session.send(b"8", self.reports.refusal(request, number, reasons.NAMES[event.reason], ""))
            else:
                session.send(b"8", self.reports.of(event, id, more))

    def new(self, session: Session, account: Account, request: Message) -> None:
        self.entering = request
        try:
            if book := self.plain.read(request, account):
                self._check_not_renamed(account, request)
                self.exchange.enter_row(account, book, self.plain.commands, self.plain.ids)
            else:
                self._enter(session, account, request)
        except Refused as refusal:
            session.send(b"8", self.reports.refusal(request.fields, 0, refusal.reason, str(refusal)))
        except InputError as error:
            session.send(b"8", self.reports.refusal(request.fields, 0, "bad_input", str(error)))
        finally:
            self.entering = None

    def cancel(self, session: Session, account: Account, message: Message) -> None:
        self._change(session, account, message.fields, 1)

    def replace(self, session: Session, account: Account, message: Message) -> None:
        request = message.fields
        number = (
            (self._named(account, request, tags.ORIG_CL_ORD_ID) or self._find(account, request[tags.CL_ORD_ID]))
            if is_resent(request.get(tags.POSS_DUP_FLAG), request.get(tags.POSS_RESEND))
            else 0
        )
        if number in self.current_ids and self.current_ids[number] != request.get(tags.ORIG_CL_ORD_ID, b""):
            self._report_status(session, number, request)  # it has been carried out already
        else:
            self._change(session, account, request, 2)

    def status(self, session: Session, account: Account, message: Message) -> None:
        request = message.fields
        self.exchange.spend(account)
        if number := self._named(account, request, tags.CL_ORD_ID):
            self._report_status(session, number, request)
        else:
            session.send(b"8", self.reports.refusal(request, 0, "unknown_order", "", b"I"))

    def mass_cancel(self, session: Session, account: Account, message: Message) -> None:
        request = message.fields
        exchange, kind = self.exchange, request[tags.MASS_CANCEL_REQUEST_TYPE]
        exchange.spend(account)
        listing = exchange.venue.listing(request.get(tags.SYMBOL, b"").decode(errors="replace"))
        self.reports.count += 1
        fields = encoded(
            {
                tags.CL_ORD_ID: request[tags.CL_ORD_ID],
                tags.ORDER_ID: self.reports.count,
                tags.MASS_CANCEL_REQUEST_TYPE: kind,
                tags.SYMBOL: request.get(tags.SYMBOL),
            }
        )
        if kind != b"7" and (kind != b"1" or listing is None):
            reason, text = (1, "unknown_series") if kind == b"1" else (0, "the types are 1 and 7")
            session.send(
                b"r",
                fields
                + encoded({tags.MASS_CANCEL_RESPONSE: 0, tags.MASS_CANCEL_REJECT_REASON: reason, tags.TEXT: text}),
            )
            return
        orders = [exchange.tracker.status(number) for number in queries.open_orders(exchange.venue, account.name)]
        orders = [order for order in orders if kind == b"7" or (listing and order.series == listing.book.index)]
        orders = [
            order
            for order in orders
            if tags.SIDE not in request or codes.SIDES[order.side] == SIDES.get(request[tags.SIDE])
        ]
        session.send(b"r", fields + encoded({tags.MASS_CANCEL_RESPONSE: kind, tags.TOTAL_AFFECTED_ORDERS: len(orders)}))
        exchange.cancel_each(account, [order.number for order in orders])

    def forget_finished(self) -> None:
        register = self.exchange.register
        self.current_ids = {number: id for number, id in self.current_ids.items() if register.is_live(number)}
        self.numbers = {key: number for key, number in self.numbers.items() if register.is_live(number)}

    def _enter(self, session: Session, account: Account, request: Message) -> None:
        id = request.required(tags.CL_ORD_ID)
        is_repeat = is_resent(request.get(tags.POSS_DUP_FLAG), request.get(tags.POSS_RESEND))
        if is_repeat and (number := self._find(account, id)):
            self._report_status(session, number, request.fields)  # it has been carried out already
            return
        self._check_not_renamed(account, request)
        side, kind = SIDES.get(request.required(tags.SIDE)), ORDER_TYPES.get(request.required(tags.ORD_TYPE))
        tif = TIFS.get(request.get(tags.TIME_IN_FORCE), "")
        if side is None or kind is None or tif == "":
            tag = tags.SIDE if side is None else tags.ORD_TYPE if kind is None else tags.TIME_IN_FORCE
            raise Refused("unsupported", f"tag {tag}")
        terms: dict[str, Any] = {"id": name("ClOrdID", id), "tif": tif}
        if kind[1]:
            terms["stop_price"] = needed(request, tags.STOP_PX, "StopPx")
        terms |= rarer_terms(request.fields)
        price = needed(request, tags.PRICE, "Price") if kind[0] else None
        symbol = request.required(tags.SYMBOL).decode("utf-8", "replace")
        self.exchange.submit(account, symbol, side, request.required(tags.ORDER_QTY).decode(), price, **terms)

    def _check_not_renamed(self, account: Account, request: Message) -> None:
        """The engine knows an order only by its first id, so cannot refuse one that a replace has given."""
        renamed = self.numbers.get((account.index, request.required(tags.CL_ORD_ID))) if self.numbers else 0
        if renamed and self.exchange.register.is_live(renamed):
            raise Refused("duplicate_id", "")

    def _request_for(self, event: OrderEvent) -> Fields | None:
        """The request in hand, if it has the id of the event's order."""
        request = self.request if self.entering is None else self.entering.fields
        return request if request and request[tags.CL_ORD_ID] == event.id else None

    def _change(self, session: Session, account: Account, request: Fields, response_to: int) -> None:
        exchange, number = self.exchange, self._named(account, request, tags.ORIG_CL_ORD_ID)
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
        fields = encoded(
            {
                tags.ORDER_ID: order,
                tags.CL_ORD_ID: request[tags.CL_ORD_ID],
                tags.ORIG_CL_ORD_ID: request.get(tags.ORIG_CL_ORD_ID, b"NONE"),
                tags.ORD_STATUS: status,
                tags.CXL_REJ_RESPONSE_TO: response_to,
                tags.CXL_REJ_REASON: code,
            }
        )
        session.send(b"9", fields + text_field(f"{reason}: {text}" if text else reason))

    def _new_terms(self, account: Account, number: int, request: Fields) -> list[str | None]:
        """A replace restates the whole order, of which only the quantity and the prices may differ."""
        exchange, order = self.exchange, self.exchange.tracker.status(number)
        name("ClOrdID", request[tags.CL_ORD_ID])
        if (other := self._find(account, request[tags.CL_ORD_ID])) not in (0, number) and exchange.register.is_live(
            other
        ):
            raise Refused("duplicate_id", "")
        book = (
            exchange.register.books_by_code.get(request[tags.SYMBOL].decode(errors="replace"))
            if tags.SYMBOL in request
            else None
        )
        extras, rarer = exchange.register.extras.get(number), rarer_terms(request)
        has_price, has_stop = ORDER_TYPES.get(request.get(tags.ORD_TYPE, b""), (None, None))
        # A stop that has triggered may be restated with or without a stop's OrdType.
        was_stop = extras is not None and extras.stop_price != codes.FAR
        expiry = "expire_time" in rarer and words.expire_time(rarer["expire_time"], exchange.venue.timetable)
        for tag, is_same in (
            (tags.SIDE, SIDES.get(request.get(tags.SIDE, b"")) == codes.SIDES[order.side]),
            (tags.SYMBOL, book is not None and book.index == order.series),
            (tags.TIME_IN_FORCE, TIFS.get(request.get(tags.TIME_IN_FORCE)) == codes.TIFS[order.tif]),
            (tags.ORD_TYPE, has_price in (True, order.price != codes.FAR)),
            (tags.ORD_TYPE, was_stop if has_stop else order.status != codes.WAITING),
            (tags.EXEC_INST, ("post_only" in rarer) == bool(order.flags & codes.POST_ONLY)),
            (tags.EXEC_INST, ("reduce_only" in rarer) == bool(order.flags & codes.REDUCE_ONLY)),
            (tags.MAX_FLOOR, extras is not None and Decimal(rarer.get("display", 0)) == extras.display),
            (
                tags.EXPIRE_TIME if tags.EXPIRE_TIME in request else tags.EXPIRE_DATE,
                extras is not None and expiry == extras.expire_time,
            ),
        ):
            if tag in request and not is_same:
                raise Refused("unsupported", f"a replace cannot change tag {tag}")
        amended = (tags.ORDER_QTY, tags.PRICE, tags.STOP_PX if order.status == codes.WAITING else 0)
        return [request[tag].decode() if tag in request else None for tag in amended]

    def _report_status(self, session: Session, number: int, request: Fields) -> None:
        event, more = (
            self.exchange.status(number),
            encoded({tags.ORD_STATUS_REQ_ID: request.get(tags.ORD_STATUS_REQ_ID)}),
        )
        session.send(b"8", self.reports.of(event, self.current_ids.get(number, event.id), more, b"I"))

    def _named(self, account: Account, request: Fields, id_tag: int) -> int:
        number = request.get(tags.ORDER_ID, b"")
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


def is_resent(poss_dup: bytes | None, poss_resend: bytes | None) -> bool:
    return poss_dup == b"Y" or poss_resend == b"Y"


def name(key: str, value: bytes) -> str:
    text = value.decode("utf-8", "replace")
    if len(value) > limits.MAX_NAME_BYTES or not text.isprintable() or "\ufffd" in text:
        raise values.SettingError(key, f"must be printable UTF-8 of at most {limits.MAX_NAME_BYTES} bytes")
    return text


def needed(request: Message, tag: int, key: str) -> str:
    value = request.get(tag)
    if value is None:
        raise InputError(f"this OrdType needs a {key} ({tag})")
    return value.decode()


def rarer_terms(request: Fields) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    for instruction in request.get(tags.EXEC_INST, b"").split():
        if instruction not in INSTRUCTIONS:
            raise Refused("unsupported", "ExecInst may be 6 for post-only and E for reduce-only")
        terms[INSTRUCTIONS[instruction]] = True
    if tags.MAX_FLOOR in request:
        terms["display"] = request[tags.MAX_FLOOR].decode()
    try:
        if tags.EXPIRE_TIME in request:
            terms["expire_time"] = str(EPOCH + timedelta(microseconds=instant_of(request[tags.EXPIRE_TIME]) // 1000))
        elif tags.EXPIRE_DATE in request:
            terms["expire_time"] = str(date.fromisoformat(request[tags.EXPIRE_DATE].decode()))
    except (ValueError, OverflowError):
        raise InputError("ExpireTime or ExpireDate names a day that there is not") from None
    return terms
