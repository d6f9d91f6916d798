"""The acceptor's side of the FIX session protocol.

A `Session` is a counterparty's sequence numbers and what it has been sent, and outlives any connection. A `Connection`
is given bytes and the passing of time, and leaves in `outbox` what must be written. The application and the clock are
arguments, and each logon brings its version of FIX.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from engine import bits
from gateway.fix import tags
from gateway.fix.dictionary import COMP_ID, MISSING_TAG, SENDING_TIME, WRONG_VALUE, Reject, Version, check_time
from gateway.fix.draft import Draft, digits_in
from gateway.fix.wire import Garbled, Message, Oversized, Reader, encoded, opened, text_field

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = (b"%c" % each for each in b"012345A")
ADMIN = frozenset((HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON))
# OnBehalfOf and DeliverTo, each with its CompID, SubID and LocationID. A reject swaps them.
REVERSED_ROUTES = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}
HEADER_PUNCTUATION = len("35=|34=|49=|52=|56=|")
FRACTIONS = [b".%03d" % each for each in range(1000)]
TOO_LOW = "MsgSeqNum too low, expecting %d but received %d"
LONGEST_MESSAGE = 1 << 16  # bytes
MOST_QUEUED = 1 << 22  # bytes of messages that came before their turn
LOGON_PATIENCE = 10  # seconds, as are the next two
LOGOUT_PATIENCE = 2
USUAL_INTERVAL = 30


class Denied(Exception):
    """A logon is refused. The arguments are the reason, and the Logout that tells it or no bytes."""


class Store:
    """The application messages that a session has sent, for resending."""

    def keep(self, number: int, message: bytes) -> None:
        raise NotImplementedError

    def between(self, first: int, last: int) -> Iterator[tuple[int, bytes]]:
        raise NotImplementedError

    def forget(self, proved: int) -> None:
        """The numbers start again. The client is known to have had the messages up to `proved`."""
        raise NotImplementedError


class Application:
    def admit(self, logon: Message, peer: str) -> tuple[Session, Version]:
        """Returns a logon's session and version, or raises Denied. `logons.Logons` has the protocol's part of it."""
        raise NotImplementedError

    def on_logon(self, session: Any, logon: Message) -> None:
        """This and the next two are given a session that `admit` returned."""

    def on_logoff(self, session: Any) -> None:
        """Its connection has ended, however that happened."""

    def on_message(self, session: Any, message: Message) -> None:
        """An application message, in its turn."""

    def on_change(self) -> None:
        """Called when a session has been added to the acceptor's `changed`."""


class Acceptor:
    def __init__(self, name: bytes, application: Application, clock: Callable[[], float]) -> None:
        """The clock gives seconds since 1970."""
        self.name = name
        self.application = application
        self.clock = clock
        # The sessions whose numbers have moved, or that have something to write. The application empties it.
        self.changed: list[Session] = []
        self.millisecond = -1
        self.read_clock()

    def read_clock(self) -> None:
        """Reads the clock once for all the messages that arrive together."""
        self.now = self.clock()
        if not self.millisecond <= self.now * 1000 < self.millisecond + 1:
            self.millisecond = int(self.now * 1000)
            self.stamp = timestamp(self.millisecond)


class Session:
    def __init__(self, acceptor: Acceptor, name: bytes, store: Store, version: Version) -> None:
        self.acceptor = acceptor
        self.name = name
        self.store = store
        self.version = version
        self.next_in = 1
        self.next_out = 1
        self.last_kept = 0
        self.proved = 0  # the last message that the client has shown it has received
        self.logon_number = 0  # of our answer to its last logon
        self.last_repeated = 0  # of those that followed this logon, to make up for a reset
        self.connection: Connection | None = None
        self.has_changed = False  # whether it is in the acceptor's `changed`
        self.draft = Draft()

    def send(self, type: bytes, fields: bytes, keep: bool = True) -> None:
        """`fields` may start with more of the header. While the client is away, a message waits to be asked for."""
        message = self._message(type, self.next_out, fields)
        if keep and type not in ADMIN:
            self.store.keep(self.next_out, message)  # untranslated, since the client may come back in another version
            self.last_kept = self.next_out
        if self.connection is not None:
            if self.version.translators and (translated := self.version.translated(type, fields)) is not fields:
                message = self._message(type, self.next_out, translated)
            self.connection.outbox.append(message)
            self.connection.last_sent = self.acceptor.now
        self.next_out += 1
        self.note_change()

    def prove(self, number: int) -> None:
        if self.proved < number < self.next_out:
            self.proved = number

    def note_change(self) -> None:
        if not self.has_changed:
            self.has_changed = True
            self.acceptor.changed.append(self)
            self.acceptor.application.on_change()

    def reset(self) -> None:
        self.store.forget(self.proved)
        self.next_in = self.next_out = 1
        self.last_kept = self.proved = 0

    def resent(self, first: int, last: int) -> Iterator[bytes]:
        """The messages from `first` to `last`, for resending. Any that were not kept become a gap fill."""
        for number, message in self.store.between(first, last):
            type, sent, rest = opened(message)
            if type in self.version.lacks:
                continue
            if number > first:
                yield self._gap_fill(first, number)
            yield self._again(type, number, sent, self.version.translated(type, rest))
            first = number + 1
        if first <= last:
            yield self._gap_fill(first, last + 1)

    def _gap_fill(self, number: int, following: int) -> bytes:
        return self._again(
            SEQUENCE_RESET, number, self.acceptor.stamp, encoded({tags.NEW_SEQ_NO: following, tags.GAP_FILL_FLAG: b"Y"})
        )

    def _again(self, type: bytes, number: int, sent: bytes, rest: bytes) -> bytes:
        return self._message(type, number, encoded({tags.POSS_DUP_FLAG: b"Y", tags.ORIG_SENDING_TIME: sent}) + rest)

    def _message(self, type: bytes, number: int, fields: bytes) -> bytes:
        draft = self.draft
        sender, stamp = self.acceptor.name, self.acceptor.stamp
        header = len(type) + digits_in(number) + len(sender) + len(stamp) + len(self.name) + HEADER_PUNCTUATION
        draft.begin(self.version.begin_string, header + len(fields))
        draft.text(tags.MSG_TYPE, type)
        draft.number(tags.MSG_SEQ_NUM, number)
        draft.text(tags.SENDER_COMP_ID, sender)
        draft.text(tags.SENDING_TIME, stamp)
        draft.text(tags.TARGET_COMP_ID, self.name)
        draft.ready(fields)
        return draft.take_message()


class Connection:
    def __init__(self, acceptor: Acceptor, peer: str) -> None:
        self.acceptor = acceptor
        self.peer = peer
        self.reader = Reader(LONGEST_MESSAGE)
        self.outbox: list[bytes | Iterator[bytes]] = []  # a long resend is made as it is written
        self.ending = ""  # why it is to be closed, once the outbox is written
        self.session: Session | None = None
        self.early: dict[int, Message] = {}
        self.early_size = 0
        self.awaited = 0  # the end of the gap that we have asked to have filled
        self.interval = 0
        self.last_sent = self.last_heard = self.last_probed = acceptor.clock()
        self.probe = 0  # the number of the test request whose answer will prove what the client has received
        self.is_testing = False
        self.logout_sent: float | None = None
        self._good_second = b"none yet"

    def receive(self, data: bytes) -> None:
        self.acceptor.read_clock()
        self.reader.feed(data)
        while not self.ending:
            try:
                message = self.reader.next()
            except Garbled as error:
                if self.session is None:
                    self.close(f"its logon is garbled: {error}")
                continue
            except Oversized as error:
                self._end(str(error))
                return
            if message is None:
                return
            self.last_heard, self.is_testing = self.acceptor.now, False
            self._handle(message)
            while self.early and self.session and not self.ending and self.session.next_in in self.early:
                self._handle_early(self.session)

    def tick(self) -> None:
        now, session = self.acceptor.now, self.session
        silence = now - self.last_heard
        if session is None:
            if silence > LOGON_PATIENCE:
                self.close("it sent no logon")
        elif self.logout_sent is not None:
            if now - self.logout_sent > LOGOUT_PATIENCE:
                self.close("it did not answer a logout")
        elif self.interval and silence >= 2.4 * self.interval:
            self.close("it did not answer a test request")
        elif self.interval and not self.is_testing:
            if silence >= 1.2 * self.interval:
                self.is_testing = True
                session.send(TEST_REQUEST, encoded({tags.TEST_REQ_ID: b"TEST"}))
            elif now - self.last_sent >= self.interval:
                session.send(HEARTBEAT, b"")
        if self.session and self.logout_sent is None and not self.is_testing:
            self._ask_for_proof(self.session)

    def log_out(self, text: str) -> None:
        if self.session and self.logout_sent is None:
            self.logout_sent = self.acceptor.now
            self.session.send(LOGOUT, text_field(text))

    def close(self, why: str) -> None:
        self.ending = self.ending or why
        session, self.session = self.session, None
        if session:
            session.connection = None
            self.acceptor.application.on_logoff(session)

    def _ask_for_proof(self, session: Session) -> None:
        """A client takes messages in turn, so its answer to a test request shows that it has all before that."""
        is_due = self.acceptor.now - self.last_probed >= (self.interval or USUAL_INTERVAL)
        if is_due and session.last_kept > session.proved:
            self.probe, self.last_probed = session.next_out, self.acceptor.now
            session.send(TEST_REQUEST, encoded({tags.TEST_REQ_ID: self.probe}))

    def _handle(self, message: Message) -> None:
        session = self.session
        if session is None:
            self._log_on(message)
            return
        session.note_change()
        number = message.whole_number(tags.MSG_SEQ_NUM)
        if not message.holds(0, session.version.begin_string) or number < 0:
            session.next_in += number == session.next_in
            self.log_out("Incorrect BeginString" if number >= 0 else "MsgSeqNum is missing or is not a number")
            return
        try:
            session.version.dictionary.check(message)
            self._check_header(session, message)
            if message.type in ADMIN:
                self._administer(session, message, number)
            elif self._is_next(session, message, number):
                self.acceptor.application.on_message(session, message)
                session.next_in += 1
        except Reject as fault:
            self._reject(session, message, number, fault)

    def _handle_early(self, session: Session) -> None:
        message = self.early.pop(session.next_in)
        self.early_size -= message.size
        if message.type in (LOGON, RESEND_REQUEST):  # these were answered when they arrived
            session.next_in += 1
        else:
            self._handle(message)

    def _log_on(self, logon: Message) -> None:
        try:
            session, version = self.acceptor.application.admit(logon, self.peer)
        except Denied as denial:
            reason, logout = denial.args
            if logout:
                self.outbox.append(logout)
            self.close(reason)
            return
        self.session, session.connection, session.version = session, self, version
        self._answer_logon(session, logon, logon.whole_number(tags.MSG_SEQ_NUM))

    def _answer_logon(self, session: Session, logon: Message, number: int) -> None:
        resets = logon.fields.get(tags.RESET_SEQ_NUM_FLAG) == b"Y"
        if resets and number:
            session.reset()
            self.early.clear()
            self.early_size = self.awaited = self.probe = 0
        if number < session.next_in:
            self._end(TOO_LOW % (session.next_in, number))
            return
        wanted, session.logon_number = logon.whole_number(tags.NEXT_EXPECTED_MSG_SEQ_NUM), session.next_out
        if wanted > session.next_out and not resets:
            self._end(f"NextExpectedMsgSeqNum (789) is too high: the next is {session.next_out}")
            return
        self.interval = int(logon.fields[tags.HEART_BT_INT])
        terms = encoded({tags.ENCRYPT_METHOD: 0, tags.HEART_BT_INT: self.interval})
        terms += encoded({tags.RESET_SEQ_NUM_FLAG: b"Y" if resets else None})
        session.send(LOGON, terms + encoded({tags.DEFAULT_APPL_VER_ID: session.version.appl_ver_id}))
        if 0 < wanted < session.logon_number:  # such a client sends no resend request
            self.outbox.append(session.resent(wanted, session.logon_number))
        if self._is_next(session, logon, number):
            session.next_in += 1
        self.acceptor.application.on_logon(session, logon)

    def _administer(self, session: Session, message: Message, number: int) -> None:
        type, fields = message.type, message.fields
        if type != LOGON:
            session.prove(message.whole_number(tags.LAST_MSG_SEQ_NUM_PROCESSED))
        if type == LOGON and fields.get(tags.RESET_SEQ_NUM_FLAG) == b"Y":
            self._answer_logon(session, message, number)
        elif type == LOGOUT:
            session.next_in += number == session.next_in
            session.prove(session.last_repeated)  # or brief sessions would be sent the same reports for ever
            self.log_out("")
            self.close("it logged out")
        elif type == RESEND_REQUEST:
            # Answer it whatever its number, or two sides that each miss a message would wait for ever.
            last = min(int(fields[tags.END_SEQ_NO]) or session.next_out, session.next_out - 1)
            self.outbox.append(session.resent(max(int(fields[tags.BEGIN_SEQ_NO]), 1), last))
            if number >= session.next_in and self._is_next(session, message, number):
                session.next_in += 1
        elif type == SEQUENCE_RESET:
            if fields.get(tags.GAP_FILL_FLAG) != b"Y" or self._is_next(session, message, number):
                if int(fields[tags.NEW_SEQ_NO]) < session.next_in:
                    raise Reject(WRONG_VALUE)
                session.next_in = int(fields[tags.NEW_SEQ_NO])
                self.early = {each: early for each, early in self.early.items() if each >= session.next_in}
                self.early_size = sum(early.size for early in self.early.values())
        elif self._is_next(session, message, number):
            session.next_in += 1
            if type == TEST_REQUEST:
                session.send(HEARTBEAT, encoded({tags.TEST_REQ_ID: fields[tags.TEST_REQ_ID]}))
            elif type == HEARTBEAT and message.whole_number(tags.TEST_REQ_ID) <= self.probe:
                session.prove(message.whole_number(tags.TEST_REQ_ID))

    def _is_next(self, session: Session, message: Message, number: int) -> bool:
        """Deals with a message that is early or late."""
        if number == session.next_in:
            return True
        fields = message.fields
        if number > session.next_in:
            if number not in self.early and self.early_size < MOST_QUEUED:
                self.early[number] = message
                self.early_size += message.size
            if self.awaited < session.next_in:
                self.awaited = number - 1
                session.send(RESEND_REQUEST, encoded({tags.BEGIN_SEQ_NO: session.next_in, tags.END_SEQ_NO: 0}))
        elif fields.get(tags.POSS_DUP_FLAG) != b"Y":
            self._end(TOO_LOW % (session.next_in, number))
        elif message.type != SEQUENCE_RESET:
            if tags.ORIG_SENDING_TIME not in fields:
                raise Reject(MISSING_TAG, tags.ORIG_SENDING_TIME)
            if fields[tags.ORIG_SENDING_TIME][:17] > fields[tags.SENDING_TIME][:17]:
                raise Reject(SENDING_TIME)
        return False

    def _end(self, text: str) -> None:
        self.log_out(text)
        self.close(text)

    def _check_header(self, session: Session, message: Message) -> None:
        place = message.place(tags.SENDING_TIME)
        if not bits.holds(message.data, message.start(place), self._good_second):
            check_time(message.value(place), self.acceptor.now)
            self._good_second = message.value(place)[:17]
        if not message.says(tags.SENDER_COMP_ID, session.name) or not message.says(
            tags.TARGET_COMP_ID, self.acceptor.name
        ):
            raise Reject(COMP_ID)

    def _reject(self, session: Session, message: Message, number: int, fault: Reject) -> None:
        fields = message.fields
        session.next_in += number == session.next_in and message.type not in (LOGON, SEQUENCE_RESET)
        routes = encoded({back: fields.get(tag) or None for tag, back in REVERSED_ROUTES.items()})
        blamed = encoded(
            {
                tags.REF_TAG_ID: fault.tag,
                tags.REF_MSG_TYPE: message.type or None,
                tags.SESSION_REJECT_REASON: fault.reason,
            }
        )
        session.send(REJECT, routes + encoded({tags.REF_SEQ_NUM: number}) + text_field(str(fault)) + blamed)
        if fault.reason in (COMP_ID, SENDING_TIME):
            self.log_out("")


def timestamp(milliseconds: int) -> bytes:
    return whole_second(milliseconds // 1000) + FRACTIONS[milliseconds % 1000]


@lru_cache(maxsize=8)
def whole_second(seconds: int) -> bytes:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(seconds)).encode()
