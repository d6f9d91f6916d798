"""The initiator's side of a FIX session: logon, heartbeats, sequence numbers and resends."""

import time
from array import array
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from gateway.fix import tags, wire
from gateway.fix.session import timestamp
from gateway.fix.wire import encoded
from pitsim._latency.connections import LOGON_PATIENCE, Connection, Log, listen
from pitsim._latency.load import Load
from pitsim._latency.settings import Acceptor, Access

Fields = dict[int, bytes]
NO_REQUEST = -1
MOST_KEPT = 100_000  # requests that can be sent again
LONGEST_MESSAGE = 1 << 20
# A template, because the time that it takes to write a request is in every figure.
HEADER = encoded({tags.MSG_TYPE: "%b", tags.MSG_SEQ_NUM: "%d"}) + b"%b" + encoded({tags.SENDING_TIME: "%b"}) + b"%b"
REASON_TAGS = {
    tags.ORD_REJ_REASON: "OrdRejReason",
    tags.CXL_REJ_REASON: "CxlRejReason",
    tags.SESSION_REJECT_REASON: "SessionRejectReason",
    tags.BUSINESS_REJECT_REASON: "BusinessRejectReason",
}


def stamp_now() -> bytes:
    return timestamp(time.time_ns() // 10**6)


def number_in(fields: Fields, tag: int) -> int:
    """Zero if it is missing or is no number."""
    value = fields.get(tag, b"")
    return int(value) if value.isdigit() and len(value) < 19 else 0


def reason_in(fields: Fields) -> str:
    codes = (f"{name} {number_in(fields, tag)}" for tag, name in REASON_TAGS.items() if tag in fields)
    text = fields.get(tags.TEXT)
    reason = repr(text[:200].decode(errors="replace")) if text else next(codes, "it gave no reason")
    return reason + f" (tag {number_in(fields, tags.REF_TAG_ID)})" * (tags.REF_TAG_ID in fields)


class FixSession(Connection):
    is_logged_on: bool
    tended: tuple[int, float]  # the next MsgSeqNum, and since when it has been that

    def __init__(self, acceptor: Acceptor, number: int, access: Access, load: Load, log: Log) -> None:
        super().__init__(acceptor.host, acceptor.port, load, log, access.tls)
        self.sender, self.password, self.dialect = acceptor.senders[number], access.password(number), access.dialect
        names = encoded({tags.SENDER_COMP_ID: self.sender, tags.TARGET_COMP_ID: acceptor.target_comp_id})
        self.names = {type.encode(): names + self.dialect.header(type) for type in "A01245DFG"}
        self._reset()

    def on_message(self, type: bytes, fields: Fields, now: int) -> None:
        """Takes an application message or a reject."""
        raise NotImplementedError

    def is_worth_resending(self, request: int) -> bool:
        raise NotImplementedError

    def log_on(self) -> None:
        self.write(b"A", self.dialect.logon(self.password))
        try:
            self._await(lambda: self.is_logged_on, LOGON_PATIENCE)
        except OSError as error:
            self.loss = self.loss or str(error)
            hint = "" if self.has_spoken else "; check --sender, --target-comp-id, --fix-version and --tls"
            raise ConnectionError(f"{self.peer} did not take the logon: {error}{hint}") from None

    def log_on_again(self) -> None:
        self.close()
        self.connect()
        self._reset()
        self.log_on()

    def log_out(self, patience: float) -> None:
        if self.is_logged_on and not self.loss:
            self.is_logging_out = True
            self.write(b"5", b"")
            with suppress(OSError):
                self._await(lambda: not self.is_logged_on, patience)

    def tend(self) -> None:
        now = time.monotonic()
        if self.tended[0] != len(self.requests):
            self.tended = len(self.requests), now
        elif self.is_logged_on and self.heartbeat and now - self.tended[1] > 0.7 * self.heartbeat:
            self.write(b"0", b"")

    def write(self, type: bytes, fields: bytes, request: int = NO_REQUEST, stamp: bytes = b"") -> None:
        number, stamp = len(self.requests), stamp or stamp_now()
        self.unwritten += wire.frame(HEADER % (type, number, self.names[type], stamp, fields), self.begin_string)
        self.requests.append(request)
        if request != NO_REQUEST:
            self.kept.append((number, type, stamp, fields))

    def request_at(self, number: int) -> int:
        return self.requests[number] if number < len(self.requests) else NO_REQUEST

    def hear(self, data: bytes, now: int) -> None:
        self.reader.feed(data)
        while True:
            try:
                message = self.reader.next()
            except wire.Garbled:  # FIX has it ignored; the next message shows the gap
                self.log.incidents["garbled"] += 1
                continue
            except wire.Oversized as error:
                raise ConnectionError(f"it sent what is not FIX: {error}") from None
            if message is None:
                return
            self._handle(message.type, message.fields, now)

    def _reset(self) -> None:
        self.reader, self.begin_string = wire.Reader(LONGEST_MESSAGE), self.dialect.begin_string
        self.requests = array("i", [NO_REQUEST])  # by MsgSeqNum
        self.kept: deque[tuple[int, bytes, bytes, bytes]] = deque(maxlen=MOST_KEPT)
        self.expected, self.heartbeat = 1, self.dialect.heartbeat
        self.tended = 0, 0.0
        self.is_logged_on = self.is_logging_out = self.has_spoken = False

    def _handle(self, type: bytes, fields: Fields, now: int) -> None:
        self.has_spoken, number = True, number_in(fields, tags.MSG_SEQ_NUM)
        if number >= self.expected and (type != b"4" or fields.get(tags.GAP_FILL_FLAG) == b"Y"):
            if number > self.expected and self.is_logged_on and type != b"5":
                # What follows a gap is not held back, since it is timed as it arrives.
                self.log.incidents["gaps"] += 1
                self.write(b"2", encoded({tags.BEGIN_SEQ_NO: self.expected, tags.END_SEQ_NO: number - 1}))
            self.expected = number + 1
        if type == b"8":
            self.on_message(type, fields, now)
        elif type == b"A":
            self.is_logged_on = True
            self.heartbeat = min(filter(None, (self.heartbeat, number_in(fields, tags.HEART_BT_INT))), default=0)
        elif type == b"1":
            self.write(b"0", encoded({tags.TEST_REQ_ID: fields.get(tags.TEST_REQ_ID) or b"0"}))
        elif type == b"2":
            self._resend(number_in(fields, tags.BEGIN_SEQ_NO), number_in(fields, tags.END_SEQ_NO))
        elif type == b"4":
            self.expected = max(self.expected, number_in(fields, tags.NEW_SEQ_NO))
        elif type == b"5":
            if self.is_logged_on and not self.is_logging_out:
                self.write(b"5", b"")
                with suppress(OSError):
                    self.socket.send(self.unwritten)
            self.is_logged_on = False
            raise ConnectionError(f"it logged out: {reason_in(fields)}")
        elif type in (b"3", b"j") and not self.is_logged_on:
            raise ConnectionError(f"it rejected it: {reason_in(fields)}")
        else:
            self.on_message(type, fields, now)

    def _resend(self, first: int, last: int) -> None:
        """Requests that still want an answer go again, and the rest is filled as a gap."""
        self.log.incidents["resends"] += 1
        first, end = max(first, 1), min(last + 1 if last else len(self.requests), len(self.requests))
        for number, type, stamp, fields in self.kept:
            if first <= number < end and self.is_worth_resending(self.requests[number]):
                self._fill_gap(first, number)
                self._repeat(type, number, stamp, fields)
                first = number + 1
        self._fill_gap(first, end)

    def _fill_gap(self, first: int, end: int) -> None:
        if first < end:
            self._repeat(b"4", first, stamp_now(), encoded({tags.GAP_FILL_FLAG: b"Y", tags.NEW_SEQ_NO: end}))

    def _repeat(self, type: bytes, number: int, stamp: bytes, fields: bytes) -> None:
        header = self.names[type] + encoded({tags.POSS_DUP_FLAG: b"Y", tags.ORIG_SENDING_TIME: stamp})
        self.unwritten += wire.frame(HEADER % (type, number, header, stamp_now(), fields), self.begin_string)

    def _await(self, is_done: Callable[[], bool], patience: float) -> None:
        deadline = time.monotonic() + patience
        while not is_done():
            if time.monotonic() > deadline:
                raise ConnectionError(f"no answer came in {patience:g} s")
            listen([self], 0.01)
