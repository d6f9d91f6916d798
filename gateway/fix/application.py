"""The FIX application of a live exchange: who may log on, what each message does, and what the journal must keep."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from engine import rows
from engine.accounts import Account
from engine.table import Table
from gateway.fix import session_rows, tags
from gateway.fix.dictionary import Version
from gateway.fix.inquiries import WHOLE_ACCOUNT, Inquiries
from gateway.fix.logons import Logons, Unwelcome
from gateway.fix.market_data import MarketData
from gateway.fix.mass_cancels import mass_cancel
from gateway.fix.orders import Orders
from gateway.fix.repeats import repeat
from gateway.fix.securities import Securities
from gateway.fix.sent import Sent
from gateway.fix.session import Acceptor, Application, Connection, Session
from gateway.fix.stored_messages import part_name
from gateway.fix.storing import stored_sessions
from gateway.fix.versions import FIX_44, VERSIONS
from gateway.fix.wire import Message, encoded, text_field
from gateway.journal.format import Delta
from gateway.journal.order_events import OrderEvent
from gateway.journal.state import StoredState
from gateway.live.access import OPERATOR, Access, Throttled
from gateway.live.exchange import Listener, LiveExchange
from gateway.live.refusal import Refused
from gateway.venue import queries

COPY_SUFFIX = ".copy"  # a drop copy's SenderCompID is its owner's name with this
OTHER, UNSUPPORTED_TYPE, NOT_AUTHORIZED = 0, 3, 6  # BusinessRejectReason
# A client that sends so many after a reset has read what was repeated. Or else repeats could pile up for ever.
MESSAGES_TO_SETTLE = 1000
log = logging.getLogger("pitsim")


class AccountSession(Session):
    sent: Sent
    owner: str  # whose token it logs on with
    account: Account | None  # None for the operator, whose drop copy is of all accounts
    is_copy: bool
    cancels_on_disconnect: bool


class FixApplication(Application):
    """The FIX application layer: it admits logons, routes messages, and stores sessions' state in the journal."""

    def __init__(
        self, exchange: LiveExchange, access: Access, state: StoredState, always_cancels: bool, comp_id: str = "PITSIM"
    ) -> None:
        self.exchange = exchange
        self.access = access
        self.always_cancels = always_cancels
        self.acceptor = Acceptor(comp_id.encode(), self, time.time)
        self.logons = Logons(self.acceptor, VERSIONS, self._identify, explains=True)
        self.sessions: dict[tuple[str, bool], AccountSession] = {}  # by `owner` and `is_copy`, once it has logged on
        self.orders = Orders(exchange, state)
        self.orders.handlers[b"q"] = partial(mass_cancel, exchange, self.orders)
        self.market_data = MarketData(exchange, self.orders.reports)
        self.subscriptions = self.market_data.requests
        inquiries, securities = Inquiries(exchange, self.orders), Securities(exchange, self.orders.reports)
        self.questions: dict[bytes, Callable[[Session, Message], None]] = {
            b"V": self.market_data.request,
            b"e": self.market_data.status_request,
            b"x": securities.security_list,
            b"c": securities.definitions,
        }
        self.inquiries = {b"H": inquiries.status, b"AF": inquiries.mass_status, b"AN": inquiries.positions}
        self.new_names: dict[str, object] = {}  # of the sessions that the journal does not know yet
        self.rows = Table(session_rows.Numbers)
        self.to_write: list[Connection] = []
        exchange.listeners.append(FixListener(self))
        self._resume(state)

    def admit(self, logon: Message, peer: str) -> tuple[Session, Version]:
        return self.logons.admit(logon, peer)

    def on_logon(self, session: AccountSession, logon: Message) -> None:
        log.info("FIX: %s logged on", session.name.decode())
        asks = logon.fields.get(tags.CANCEL_ON_DISCONNECT) == b"Y"
        session.cancels_on_disconnect = (self.always_cancels or asks) and not session.is_copy
        repeat(session, session.sent, session.is_copy)

    def on_logoff(self, session: AccountSession) -> None:
        session.sent.untold_from = session.sent.untold_from or session.next_out
        self.market_data.forget(session)
        session.note_change()
        if session.cancels_on_disconnect and session.account is not None and not self.exchange.failure:
            session.cancels_on_disconnect = False
            self.exchange.cancel_each(session.account, queries.open_orders(self.exchange.venue, session.owner))

    def on_message(self, sender: Any, message: Message) -> None:
        session: AccountSession = sender
        try:
            handler = self.orders.handlers.get(message.type)
            if handler is None:
                self._answer(session, message)
            elif session.is_copy or session.account is None:
                self._reject(session, message, NOT_AUTHORIZED, "a drop copy cannot trade")
            else:
                handler(session, session.account, message)
        except Refused as refusal:
            self._reject(session, message, OTHER, f"{refusal.reason}: {refusal}")

    def on_change(self) -> None:
        self.exchange.touch()

    def add_to(self, delta: Delta, offset: int) -> None:
        if self.subscriptions:
            self.market_data.publish()
        if self.orders.unstored:
            delta.things.update(self.orders.unstored)
            self.orders.unstored.clear()
        if self.new_names:
            delta.things["fix_names"], self.new_names = self.new_names, {}
        if not self.acceptor.changed:
            return
        messages = [self._store(session, offset) for session in self.acceptor.changed]  # type: ignore[arg-type]
        delta.messages = messages[0] if len(messages) == 1 else b"".join(messages)
        delta.sessions, delta.reports = self.rows.cut(0, self.rows.count), self.orders.reports.count
        self.rows.count = 0
        self.acceptor.changed.clear()

    def _store(self, session: AccountSession, offset: int) -> bytes:
        """Adds the session's row, and returns its messages."""
        if session.next_in > MESSAGES_TO_SETTLE and session.last_repeated > session.proved:
            session.prove(session.last_repeated)
        if session.sent.untold_from and session.connection is not None and session.proved >= session.logon_number:
            session.sent.untold_from = 0
        row, sent = self._add_row(session), session.sent
        row.first, row.offset, row.was_reset = sent.first_unstored, offset, sent.was_reset
        messages = sent.take(offset)
        row.size = len(messages)
        sent.was_reset = session.has_changed = False
        if session.connection is not None:
            self.to_write.append(session.connection)
        return messages

    def _add_row(self, session: AccountSession) -> session_rows.Numbers:
        index, sent = rows.append(self.rows), session.sent
        row = session_rows.numbers(self.rows, index)
        row.session, row.next_in, row.next_out = sent.session, session.next_in, session.next_out
        row.untold_from, row.cancels_on_disconnect = sent.untold_from, session.cancels_on_disconnect
        row.unproved = min(session.next_out - 1 - session.proved, 0x7FFF_FFFF)
        row.first = row.offset = row.size = row.was_reset = 0
        return row

    def carry_over(self, carried: Delta) -> dict[str, Any]:
        sents, today = [session.sent for session in self.sessions.values()], len(self.exchange.journal.days)
        for session in self.sessions.values():
            self._add_row(session)
        carried.sessions, carried.reports = self.rows.cut(0, self.rows.count), self.orders.reports.count
        self.rows.count = 0
        carried.things["fix_days"] = {str(sent.session): sent.days_with(today) for sent in sents}
        return {part_name(sent.session): sent.where() for sent in sents} | self.orders.ids.index_of_the_day()

    def on_day_closed(self) -> None:
        self.orders.forget_finished()
        for session in self.sessions.values():
            session.sent.on_day_closed()

    def _answer(self, session: AccountSession, message: Message) -> None:
        if message.type not in self.questions and message.type not in self.inquiries:
            if message.type != b"j":
                self._reject(session, message, UNSUPPORTED_TYPE, "Unsupported Message Type")
            return
        if session.account is None:
            self.exchange.check_journal()
        elif message.type == b"H" and not session.is_copy and message.get(tags.ORDER_ID) not in WHOLE_ACCOUNT:
            self.exchange.spend(session.account)  # one order's status costs as little as a command
        else:
            self.exchange.spend_on_question(session.account)
        if message.type in self.questions:
            self.questions[message.type](session, message)
        else:
            self.inquiries[message.type](session, session.account, message.fields)

    def _reject(self, session: Session, message: Message, reason: int, text: str) -> None:
        fields = {
            tags.REF_SEQ_NUM: message.get(tags.MSG_SEQ_NUM),
            tags.REF_MSG_TYPE: message.type,
            tags.BUSINESS_REJECT_REF_ID: message.get(tags.CL_ORD_ID),
        }
        session.send(b"j", encoded(fields) + encoded({tags.BUSINESS_REJECT_REASON: reason}) + text_field(text))

    def _identify(self, logon: Message, peer: str) -> Session:
        token = logon.get(tags.PASSWORD) or logon.get(tags.RAW_DATA) or b""
        try:
            owner = self.access.identify(token.decode(errors="replace"), peer) or ""
        except Throttled as error:
            raise Unwelcome(str(error)) from None
        account = self.exchange.register.accounts_by_name.get(owner)
        is_account = account is not None and account.known
        if is_account and logon.says(tags.SENDER_COMP_ID, owner.encode()):
            return self._session(owner, False)
        if (is_account or owner == OPERATOR) and logon.says(tags.SENDER_COMP_ID, (owner + COPY_SUFFIX).encode()):
            return self._session(owner, True)
        if owner == OPERATOR:
            raise Unwelcome(f"the operator's SenderCompID is {OPERATOR}{COPY_SUFFIX}")
        raise Unwelcome("SenderCompID must be an account, and Password (554) or RawData (96) its token")

    def _session(self, owner: str, is_copy: bool) -> AccountSession:
        if (owner, is_copy) in self.sessions:
            return self.sessions[owner, is_copy]
        sent = Sent(len(self.sessions), owner, self.exchange.journal)
        session = AccountSession(self.acceptor, (owner + COPY_SUFFIX if is_copy else owner).encode(), sent, FIX_44)
        session.owner, session.is_copy, session.sent, session.cancels_on_disconnect = owner, is_copy, sent, False
        if is_copy and owner == OPERATOR:
            session.account, self.orders.operator_copy = None, session
        else:
            session.account = self.exchange.register.account(owner)
            setattr(self.orders.client(session.account.index), "copy" if is_copy else "session", session)
        self.sessions[owner, is_copy] = session
        self.new_names[str(sent.session)] = {"name": owner, "is_copy": True} if is_copy else {"name": owner}
        session.note_change()
        return session

    def _resume(self, state: StoredState) -> None:
        self.orders.reports.count = state.reports or state.present("fix").get("reports", 0)
        for stored in stored_sessions(state):
            session = self._session(stored.name, stored.is_copy)
            session.next_in, session.next_out = stored.next_in, stored.next_out
            session.last_kept = stored.next_out - 1
            session.proved = max(session.last_kept - max(stored.unproved, 0), 0)
            session.sent.untold_from, session.cancels_on_disconnect = stored.untold_from, stored.cancels_on_disconnect
            session.sent.resume(stored.firsts, stored.offsets)
            session.sent.earlier = list(stored.earlier)
        for session in self.sessions.values():  # whoever was logged on has been disconnected
            self.on_logoff(session)


class FixListener(Listener):
    """Passes on what the exchange tells it, since a compiled class can have only one base."""

    def __init__(self, application: FixApplication) -> None:
        super().__init__()
        self.application = application

    def hear(self, events: list[OrderEvent]) -> None:
        self.application.orders.hear(events)

    def add_to(self, delta: Delta, offset: int) -> None:
        self.application.add_to(delta, offset)

    def before_closing(self) -> None:
        self.application.orders.notes.label_open_orders()

    def carry_over(self, carried: Delta) -> dict[str, Any]:
        return self.application.carry_over(carried)

    def on_day_closed(self) -> None:
        self.application.on_day_closed()
