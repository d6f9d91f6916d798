"""The FIX application of a live exchange: who may log on, what each message does, and what the journal must keep."""

from __future__ import annotations

import logging
import time

from engine.accounts import Account
from gateway.fix import tags
from gateway.fix.dictionary import PITSIM
from gateway.fix.market_data import MarketData
from gateway.fix.orders import Orders
from gateway.fix.sent import Sent
from gateway.fix.session import Acceptor, Connection, Denied, Session, opened, text_field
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
    store: Sent
    account: Account
    cancels_on_disconnect: bool


class FixApplication(Listener):
    """The FIX application layer: it admits logons, routes messages, and stores sessions' state in the journal."""

    def __init__(self, exchange: LiveExchange, access: Access, state: StoredState, always_cancels: bool) -> None:
        super().__init__()
        self.exchange = exchange
        self.access = access
        self.always_cancels = always_cancels
        self.acceptor = Acceptor(COMP_ID, PITSIM, self, time.time)  # type: ignore[arg-type]
        self.sessions: dict[int, AccountSession] = {}  # by account, once it has logged on
        self.orders = Orders(exchange, self.sessions, state.present("fix_ids"))  # type: ignore[arg-type]
        self.market_data = MarketData(exchange, self.orders.reports)
        self.changed: dict[AccountSession, None] = {}
        self.to_write: set[Connection] = set()
        exchange.listeners.append(self)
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
        missed, session.store.missed, session.store.away_from = session.store.missed, [], 0
        for type, _, fields in map(opened, missed):
            session.send(type, RESENT + fields.removeprefix(RESENT))

    def on_logoff(self, session: AccountSession) -> None:
        session.store.away_from = session.store.away_from or session.next_out
        self.market_data.requests.pop(session, None)
        self.on_change(session)
        if session.cancels_on_disconnect and not self.exchange.failure:
            session.cancels_on_disconnect = False
            self.exchange.cancel_each(session.account, queries.open_orders(self.exchange.venue, session.account.name))

    def on_message(self, session: AccountSession, message: Message) -> None:
        try:
            if handler := self.orders.handlers.get(message.type):
                handler(session, session.account, message)
            elif message.type in (b"V", b"x"):
                self.exchange.spend_on_question(session.account, 100)
                (self.market_data.request if message.type == b"V" else self.market_data.security_list)(session, message)
            elif message.type != b"j":
                self._reject(session, message, 3, "Unsupported Message Type")
        except Refused as refusal:
            self._reject(session, message, 0, f"{refusal.reason}: {refusal}")

    def on_change(self, session: AccountSession) -> None:
        if session not in self.changed:
            self.changed[session] = None
            self.exchange.touch()
            if session.connection:
                self.to_write.add(session.connection)

    def hear(self, events: list[OrderEvent]) -> None:
        self.orders.hear(events)

    def add_to(self, delta: Delta, offset: int) -> None:
        if self.market_data.requests:
            self.market_data.publish()
        if self.orders.new_ids:
            delta.things["fix_ids"], self.orders.new_ids = self.orders.new_ids, {}
        if not self.changed:
            return
        delta.things["fix"] = {"reports": self.orders.reports.count}
        sessions = delta.things["fix_sessions"] = {}
        places = []
        for session in self.changed:
            name, sent = session.account.name, session.store
            sessions[name] = session.next_in, session.next_out, sent.away_from, session.cancels_on_disconnect
            if sent.was_reset:
                places.append((name, 0, 0))
            if sent.unstored:
                delta.sent[name], first = sent.unstored, sent.unstored[0][0]
                places.append((name, first, offset))
                sent.note(first, offset)
            sent.unstored, sent.was_reset = [], False
        if places:
            delta.lists["fix_sent"] = places
        self.changed.clear()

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
            session = AccountSession(self.acceptor, account.name.encode(), Sent(account.name, self.exchange.journal))
            session.account, session.cancels_on_disconnect = account, False
            self.sessions[account.index] = session
        return self.sessions[account.index]

    def _resume(self, state: StoredState) -> None:
        register = self.exchange.register
        self.orders.reports.count = state.present("fix").get("reports", 0)
        for name, first, offset in state.lists.get("fix_sent", ()):
            self._session(register.account(name)).store.note(first, offset)
        stored = state.present("fix_sessions")
        for name, numbers in stored.items():
            session = self._session(register.account(name))
            session.next_in, session.next_out, session.store.away_from, session.cancels_on_disconnect = numbers
        for name in stored:  # whoever was logged on has been disconnected
            self.on_logoff(self._session(register.account(name)))
