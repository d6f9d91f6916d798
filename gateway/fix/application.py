"""The FIX application of a live exchange: who may log on, what each message does, and what the journal must keep."""

from __future__ import annotations

import logging
import time
from typing import Any

from engine import rows
from engine.accounts import Account
from engine.table import Table
from gateway.fix import session_rows, tags
from gateway.fix.dictionary import PITSIM
from gateway.fix.market_data import MarketData
from gateway.fix.orders import Orders
from gateway.fix.sent import Sent
from gateway.fix.session import Acceptor, Application, Connection, Denied, Session, opened, text_field
from gateway.fix.stored_messages import part_name
from gateway.fix.storing import stored_sessions
from gateway.fix.wire import Message, encoded
from gateway.journal.format import Delta
from gateway.journal.order_events import OrderEvent
from gateway.journal.state import StoredState
from gateway.live.access import Access, Throttled
from gateway.live.exchange import Listener, LiveExchange, Refused
from gateway.venue import queries

COMP_ID = b"PITSIM"
RESENT = encoded({tags.POSS_RESEND: b"Y"})
log = logging.getLogger("pitsim")


class AccountSession(Session):
    sent: Sent
    account: Account
    cancels_on_disconnect: bool


class FixApplication(Application):
    """The FIX application layer: it admits logons, routes messages, and stores sessions' state in the journal."""

    def __init__(self, exchange: LiveExchange, access: Access, state: StoredState, always_cancels: bool) -> None:
        self.exchange = exchange
        self.access = access
        self.always_cancels = always_cancels
        self.acceptor = Acceptor(COMP_ID, PITSIM, self, time.time)
        self.sessions: dict[int, AccountSession] = {}  # by account, once it has logged on
        self.orders = Orders(exchange, self.sessions, state.present("fix_ids"))  # type: ignore[arg-type]
        self.market_data = MarketData(exchange, self.orders.reports)
        self.subscriptions = self.market_data.requests
        self.new_names: dict[str, object] = {}  # of the sessions that the journal does not know yet
        self.rows = Table(session_rows.Numbers)
        self.to_write: list[Connection] = []
        exchange.listeners.append(FixListener(self))
        self._resume(state)

    def admit(self, logon: Message, peer: str) -> Session:
        try:
            name = self.access.identify(logon.fields.get(tags.PASSWORD, b"").decode(errors="replace"), peer)
        except Throttled as error:
            raise Denied(str(error), True) from None
        account = self.exchange.register.accounts_by_name.get(name or "")
        if account is None or not account.known or account.name.encode() != logon.fields[tags.SENDER_COMP_ID]:
            raise Denied("SenderCompID must be an account, and Password (554) its token", True)
        return self._session(account)

    def on_logon(self, session: AccountSession, logon: Message) -> None:
        log.info("FIX: %s logged on", session.account.name)
        session.cancels_on_disconnect = self.always_cancels or logon.fields.get(tags.CANCEL_ON_DISCONNECT) == b"Y"
        missed, session.sent.missed, session.sent.untold_from = session.sent.missed, [], 0
        for type, _, fields in map(opened, missed):
            session.send(type, RESENT + fields.removeprefix(RESENT))

    def on_logoff(self, session: AccountSession) -> None:
        session.sent.untold_from = session.sent.untold_from or session.next_out
        self.market_data.requests.pop(session, None)
        session.note_change()
        if session.cancels_on_disconnect and not self.exchange.failure:
            session.cancels_on_disconnect = False
            self.exchange.cancel_each(session.account, queries.open_orders(self.exchange.venue, session.account.name))

    def on_message(self, sender: Any, message: Message) -> None:
        session: AccountSession = sender
        try:
            if handler := self.orders.handlers.get(message.type):
                handler(session, session.account, message)
            elif message.type in (b"V", b"x"):
                self.exchange.spend_on_question(session.account)
                (self.market_data.request if message.type == b"V" else self.market_data.security_list)(session, message)
            elif message.type != b"j":
                self._reject(session, message, 3, "Unsupported Message Type")
        except Refused as refusal:
            self._reject(session, message, 0, f"{refusal.reason}: {refusal}")

    def on_change(self) -> None:
        self.exchange.touch()

    def add_to(self, delta: Delta, offset: int) -> None:
        if self.subscriptions:
            self.market_data.publish()
        if self.orders.new_ids:
            delta.things["fix_ids"], self.orders.new_ids = self.orders.new_ids, {}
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
        row.first = row.offset = row.size = row.was_reset = 0
        return row

    def carry_over(self, carried: Delta) -> dict[str, Any]:
        sents, today = [session.sent for session in self.sessions.values()], len(self.exchange.journal.days)
        for session in self.sessions.values():
            self._add_row(session)
        carried.sessions, carried.reports = self.rows.cut(0, self.rows.count), self.orders.reports.count
        self.rows.count = 0
        carried.things["fix_days"] = {str(sent.session): sent.days_with(today) for sent in sents}
        return {part_name(sent.session): sent.where() for sent in sents}

    def on_day_closed(self) -> None:
        self.orders.forget_finished()
        for session in self.sessions.values():
            session.sent.on_day_closed()

    def _reject(self, session: Session, message: Message, reason: int, text: str) -> None:
        session.send(
            b"j",
            encoded(
                {
                    tags.REF_SEQ_NUM: message.fields[tags.MSG_SEQ_NUM],
                    tags.REF_MSG_TYPE: message.type,
                    tags.BUSINESS_REJECT_REASON: reason,
                }
            )
            + text_field(text),
        )

    def _session(self, account: Account) -> AccountSession:
        if account.index not in self.sessions:
            sent = Sent(len(self.sessions), account.name, self.exchange.journal)
            session = AccountSession(self.acceptor, account.name.encode(), sent)
            session.account, session.sent, session.cancels_on_disconnect = account, sent, False
            self.sessions[account.index] = session
            self.new_names[str(sent.session)] = {"name": account.name}
            session.note_change()
        return self.sessions[account.index]

    def _resume(self, state: StoredState) -> None:
        self.orders.reports.count = state.reports or state.present("fix").get("reports", 0)
        for stored in stored_sessions(state):
            session = self._session(self.exchange.register.account(stored.name))
            session.next_in, session.next_out = stored.next_in, stored.next_out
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

    def carry_over(self, carried: Delta) -> dict[str, Any]:
        return self.application.carry_over(carried)

    def on_day_closed(self) -> None:
        self.application.on_day_closed()
