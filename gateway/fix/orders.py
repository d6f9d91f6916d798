"""Order entry over FIX, and the reports that follow. A session's requests are carried out for its own account alone."""

from __future__ import annotations

from collections.abc import Callable

from engine import codes, reasons
from engine.accounts import Account
from engine.errors import InputError
from gateway.fix import tags, terms
from gateway.fix.order_ids import OrderIds, Unstored
from gateway.fix.order_notes import OrderNotes
from gateway.fix.plain_orders import PlainOrders
from gateway.fix.reports import Reports, order_status
from gateway.fix.session import Session
from gateway.fix.terms import SIDES, Fields
from gateway.fix.wire import Message, decoded, encoded, merged, text_field
from gateway.journal.order_events import AMENDED, ENDED, REFUSED, OrderEvent
from gateway.journal.state import StoredState
from gateway.live.exchange import LiveExchange
from gateway.live.refusal import Refused

TOO_LATE, UNKNOWN_ORDER, DUPLICATE, OTHER = 0, 1, 6, 99  # CxlRejReason. DUPLICATE is an OrdRejReason too
COPIED = encoded({tags.COPY_MSG_INDICATOR: b"Y"})


class Client:
    """An account, with the sessions that are told of its orders."""

    def __init__(self, account: Account, notes: OrderNotes) -> None:
        self.account, self.name = account, account.name.encode()
        self.session: Session | None = None
        self.copy: Session | None = None
        # The Account (1) of its latest orders, and the first that has it.
        self.label_from, self.label = max(notes.labels.get(account.index, [(0, self.name)]))


class Orders:
    def __init__(self, exchange: LiveExchange, state: StoredState) -> None:
        self.exchange = exchange
        self.clients: dict[int, Client] = {}
        self.operator_copy: Session | None = None
        self.reports = Reports(exchange.register)
        self.plain = PlainOrders(exchange.register)
        self.unstored: Unstored = {}
        self.ids = OrderIds(exchange, state, self.unstored)
        self.notes = OrderNotes(exchange, state, self.unstored)
        self.noted = self.notes.terms
        exchange.archive.on_recall.append(self.recall)
        self.newest = exchange.register.orders.count - 1  # the last order that has been heard of
        # The new order in hand, with its Account and whatever else must be noted once it has a number.
        self.entering: Message | None = None
        self.label = b""
        self.echo: Fields | None = None
        # The cancel or replace in hand, and its order as it was.
        self.changing: Message | None = None
        self.target: OrderEvent | None = None
        self.handlers: dict[bytes, Callable[[Session, Account, Message], None]] = {
            b"D": self.new,
            b"F": self.change,
            b"G": self.change,
        }

    def client(self, account: int) -> Client:
        client = self.clients.get(account)
        if client is None:
            client = self.clients[account] = Client(self.exchange.register.accounts[account], self.notes)
        return client

    def hear(self, events: list[OrderEvent]) -> None:
        for event in events:
            client, request = self.client(event.account), None
            if event.number > self.newest:
                self.newest, request, self.entering = event.number, self.entering, None
                self._note_new(client, event.number, request is not None)
            is_news = not event.flags & codes.REDUCE_ONLY or self.notes.follow_cuts(event)
            if self.target is not None and event.number == self.target.number and self._answer(client, event):
                continue
            if not is_news or (client.session is None and client.copy is None and self.operator_copy is None):
                continue
            if event.kind == REFUSED:
                self._tell(client, self._refused_by_engine(client, event, request))
            else:
                self._tell(client, self.report(client, event, self.id_of(event), None))

    def id_of(self, order: OrderEvent) -> bytes:
        replaced = self.ids.replaces.by_order
        return replaced.get(order.number, order.id) if replaced else order.id

    def report(self, client: Client, event: OrderEvent, id: bytes, exec_type: bytes | None) -> bytes:
        label = client.label if event.number >= client.label_from else self.notes.label(event.account, event.number)
        report = self.reports.of(event, id, label, exec_type)
        has_terms = event.flags & (codes.POST_ONLY | codes.REDUCE_ONLY | codes.HAS_EXTRAS)
        if has_terms or (self.noted and event.number in self.noted):
            return merged(report, terms.shown(event, self.exchange.register, self.noted.get(event.number, {})))
        return report

    def status(self, number: int, request: Fields) -> bytes:
        """It is under the id of the order's cancel only for a request that has that id."""
        order = self.exchange.status(number)
        client, id = self.client(order.account), self.id_of(order)
        more = encoded({tags.ORD_STATUS_REQ_ID: request.get(tags.ORD_STATUS_REQ_ID)})
        if request.get(tags.CL_ORD_ID, b"") == self.ids.cancels.by_order.get(number):
            id, more = request[tags.CL_ORD_ID], more + encoded({tags.ORIG_CL_ORD_ID: id or None})
        return self.report(client, order, id, b"I") + more

    def new(self, session: Session, account: Account, request: Message) -> None:
        client = self.client(account.index)
        try:
            if book := self.plain.read(request, account):
                self._take_in_hand(client, request, self.plain.label if self.plain.has_label else client.name)
                self.exchange.enter_row(account, book, self.plain.commands, self.plain.ids)
            elif number := self._already_entered(account, request.fields):
                session.send(b"8", self.status(number, request.fields))
            else:
                self._enter(client, request)
        except Refused as refusal:
            self._tell(client, self._refusal(client, request.fields, 0, refusal.reason, str(refusal)))
        except InputError as error:
            self._tell(client, self._refusal(client, request.fields, 0, "bad_input", str(error)))
        finally:
            self.entering = self.echo = None

    def change(self, session: Session, account: Account, message: Message) -> None:
        """Carries out a cancel or a replace."""
        request = message.fields
        number = self.ids.named(account, request, tags.ORIG_CL_ORD_ID)
        if is_resent(request) and (changed := self._already_changed(account, message, number)):
            session.send(b"8", self.status(changed, request))
            return
        try:
            if not number:
                raise Refused("unknown_order", "")
            reason, text = self._change(account, message, self.exchange.status(number)), ""
        except Refused as refusal:
            reason, text = refusal.reason, str(refusal)
        except InputError as error:
            reason, text = "bad_input", str(error)
        finally:
            self.changing = self.target = None
        if reason:
            fields = self._cancel_reject(account, message, number, reason)
            session.send(b"9", fields + text_field(f"{reason}: {text}" if text else reason))

    def contradiction(self, request: Fields, order: OrderEvent) -> int:
        """The tag, if any, by which a request is about another series or side than its order's."""
        if tags.SIDE in request and SIDES.get(request[tags.SIDE]) != codes.SIDES[order.side]:
            return tags.SIDE
        if tags.SYMBOL in request:
            book = self.exchange.register.books_by_code.get(request[tags.SYMBOL].decode("utf-8", "replace"))
            if self.exchange.register.books[order.series].listed and (book is None or book.index != order.series):
                return tags.SYMBOL
        return 0

    def forget_finished(self) -> None:
        """Drops from memory the later ids, labels and noted terms of the orders that are no longer live."""
        self.ids.forget_finished()
        self.notes.forget_finished()
        self.noted = self.notes.terms
        for client in self.clients.values():
            client.label_from, client.label = 0, client.name

    def recall(self, account: int, number: int, day: StoredState) -> None:
        """Called when an order of a closed day comes back into memory."""
        self.ids.replaces.recall(number, day)
        self.ids.cancels.recall(number, day)
        self.notes.recall(account, number, day)

    def _tell(self, client: Client, report: bytes) -> None:
        if client.session is not None:
            client.session.send(b"8", report)
        if client.copy is not None:
            client.copy.send(b"8", report + COPIED)
        if self.operator_copy is not None:
            self.operator_copy.send(b"8", encoded({tags.ON_BEHALF_OF_COMP_ID: client.name}) + report + COPIED)

    def _take_in_hand(self, client: Client, request: Message, label: bytes) -> None:
        if label != client.label:
            terms.check_label(label, client.account, self.exchange.register)
        # The engine knows an order only by its first id, so cannot refuse one that a replace has given.
        if renamed := self.ids.replaces.orders:
            number = renamed.get((client.account.index, request.required(tags.CL_ORD_ID)))
            if number and self.exchange.register.is_live(number):
                raise Refused("duplicate_id", "")
        self.entering, self.label = request, label

    def _enter(self, client: Client, request: Message) -> None:
        self._take_in_hand(client, request, request.get(tags.ACCOUNT) or client.name)
        side, price, keywords, self.echo = terms.new_order(request, self.exchange)
        symbol = request.required(tags.SYMBOL).decode("utf-8", "replace")
        self.exchange.submit(client.account, symbol, side, request.required(tags.ORDER_QTY).decode(), price, **keywords)

    def _note_new(self, client: Client, number: int, is_in_hand: bool) -> None:
        label = self.label if is_in_hand else client.name
        if label != client.label:
            client.label_from, client.label = number, label
            self.notes.change_label(client.account.index, number, label)
        if is_in_hand and self.echo:
            self.notes.add(number, self.echo)

    def _already_entered(self, account: Account, request: Fields) -> int:
        """The order of which a NewOrderSingle is a repeat, or 0. FIX lets a client use its ids again each day."""
        number = self.ids.find(account, request[tags.CL_ORD_ID]) if is_resent(request) else 0
        if not number or self.contradiction(request, order := self.exchange.status(number)):
            return 0
        timetable, now = self.exchange.venue.timetable, self.exchange.register.now
        days = {(timetable.trading_day(each), timetable.local(each).date()) for each in (order.time, now)}
        is_amended = number in self.ids.replaces.by_order and order.id == request[tags.CL_ORD_ID]
        is_same = is_amended or terms.is_restated(request, order, self.exchange.register)
        # PossDup alone, under a MsgSeqNum that is new to us, marks a message that never arrived.
        may_have_arrived = request.get(tags.POSS_RESEND) == b"Y" or order.status <= codes.WAITING
        return number if ((is_same or may_have_arrived) if len(days) == 1 else (is_same and may_have_arrived)) else 0

    def _already_changed(self, account: Account, message: Message, number: int) -> int:
        """The order on which a cancel or a replace has been carried out already, or 0."""
        id = message.required(tags.CL_ORD_ID)
        if message.type == b"F":
            return number if self.ids.cancels.by_order.get(number) == id else 0
        found = self.ids.find(account, id)
        if not found or number not in (0, found) or message.says(tags.ORIG_CL_ORD_ID, id):
            return 0
        # An order's first id may come back in a replace, and says nothing then.
        return found if self.ids.replaces.by_order.get(found) == id or self.exchange.status(found).id != id else 0

    def _refused_by_engine(self, client: Client, event: OrderEvent, request: Message | None) -> bytes:
        if request is not None:
            return self._refusal(client, request.fields, event.number, reasons.NAMES[event.reason], "")
        id = self.id_of(event)
        return self._duplicate(client, id) or self.report(client, event, id, None)

    def _refusal(self, client: Client, request: Fields, number: int, reason: str, text: str) -> bytes:
        duplicate = self._duplicate(client, request[tags.CL_ORD_ID])
        return duplicate or self.reports.refusal({tags.ACCOUNT: client.name} | request, number, reason, text)

    def _duplicate(self, client: Client, id: bytes) -> bytes:
        """A refusal under an open order's id shows that order's state, or the client would take it for dead."""
        number = self.ids.live(client.account, id) if id else 0
        if not number:
            return b""
        report = self.report(client, self.exchange.status(number), id, b"8")
        return merged(report, {tags.ORD_REJ_REASON: DUPLICATE, tags.TEXT: "duplicate_id"})

    def _change(self, account: Account, message: Message, order: OrderEvent) -> str:
        """Returns the reason if the engine refuses."""
        exchange, request, is_cancel = self.exchange, message.fields, message.type == b"F"
        if tag := self.contradiction(request, order):
            raise Refused("wrong_order", f"tag {tag} is not the order's") if is_cancel else terms.unchangeable(tag)
        if self.ids.live(account, request[tags.CL_ORD_ID]) not in (0, order.number):
            raise Refused("duplicate_id", "")
        label = request.get(tags.ACCOUNT)
        if label is not None and label != (own := self.notes.label(account.index, order.number)):
            terms.check_label(label, account, exchange.register)
            if not is_cancel and account.name.encode() not in (label, own):  # the name stands for no label
                raise terms.unchangeable(tags.ACCOUNT)
        self.changing, self.target = message, order
        if is_cancel:
            ack = exchange.cancel(account, order.number)
        elif order.status > codes.WAITING:  # it is too late, whatever it asks
            ack = exchange.amend(account, order.number, order.quantity, None, None)
        else:
            ack = exchange.amend(account, order.number, *terms.amendment(message, order, exchange))
        return str(ack.reason) if ack.status == "rejected" else ""

    def _answer(self, client: Client, event: OrderEvent) -> bool:
        """Answers the request in hand at its order's first event. Returns whether that has reported the event too."""
        assert self.changing is not None and self.target is not None
        request, before, self.target = self.changing, self.target, None
        id, earlier = request.required(tags.CL_ORD_ID), self.id_of(event)
        more = b"%d=%b\x01" % (tags.ORIG_CL_ORD_ID, earlier) if earlier else b""
        if request.type == b"F":
            self.ids.cancels.add(event.account, event.number, id)
            self._tell(client, self.report(client, event, id, None) + more)
            return True
        self.ids.replace(event.account, event.number, id)
        side, label = request.get(tags.SIDE), request.get(tags.ACCOUNT) or client.name
        if label != client.name and label != self.notes.label(event.account, event.number):
            self.notes.add(event.number, {tags.ACCOUNT: label})  # it had none
        if side and side != self.noted.get(event.number, {}).get(tags.SIDE, tags.SIDE_CODES[event.side]):
            self.notes.add(event.number, {tags.SIDE: side})  # a sale has become a short sale, or the reverse
        if event.kind == AMENDED or (event.kind == ENDED and not event.reason):
            # The engine cancels an order that is cut to what has filled. To FIX it is replaced, and filled.
            is_filled = event.kind == ENDED and event.filled > 0
            if is_filled:
                self.notes.add(event.number, {tags.ORD_STATUS: b"2", tags.ORDER_QTY: b"%d" % event.filled})
            self._tell(client, self.report(client, event, id, b"5" if is_filled else None) + more)
            return True
        # The replace went through, and the order was then cancelled as it entered the book again.
        report = decoded(self.report(client, before, id, b"5"))
        report |= {tag: request.fields[tag] for tag in (tags.PRICE, tags.STOP_PX) if tag in request.fields}
        sizes = {tags.ORDER_QTY: event.quantity, tags.LEAVES_QTY: event.quantity - before.filled}
        self._tell(client, encoded({**report, **sizes}) + more)
        return False

    def _cancel_reject(self, account: Account, message: Message, number: int, reason: str) -> bytes:
        code = {"unknown_order": TOO_LATE if number else UNKNOWN_ORDER, "duplicate_id": DUPLICATE}.get(reason, OTHER)
        status, id, label = b"8", message.get(tags.ORIG_CL_ORD_ID), message.get(tags.ACCOUNT)
        if number:
            order = self.exchange.status(number)
            status = self.noted.get(number, {}).get(tags.ORD_STATUS) or order_status(order)
            id, label = self.id_of(order) or id, self.notes.label(account.index, number)
        return encoded(
            {
                tags.ORDER_ID: number or b"NONE",
                tags.CL_ORD_ID: message.required(tags.CL_ORD_ID),
                tags.ORIG_CL_ORD_ID: id or b"NONE",
                tags.ORD_STATUS: status,
                tags.ACCOUNT: label or account.name,
                tags.CXL_REJ_RESPONSE_TO: 1 if message.type == b"F" else 2,
                tags.CXL_REJ_REASON: code,
            }
        )


def is_resent(request: Fields) -> bool:
    return request.get(tags.POSS_DUP_FLAG) == b"Y" or request.get(tags.POSS_RESEND) == b"Y"
