"""The client's end of FIX and of HTTP, with as little as possible between a socket and a timestamp."""

import select
import socket
import time
from array import array
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import msgspec

from gateway.fix import tags, wire
from gateway.fix.session import timestamp
from gateway.fix.wire import encoded
from pitsim._latency.load import ADD, AMEND, CANCEL, TAKE, Load
from pitsim._latency.settings import Acceptor

NEVER = 0
LOGON_PATIENCE = 5  # seconds
FILLS, ENDINGS = (b"F", b"1", b"2"), (b"2", b"4", b"8", b"C")  # of ExecType and OrdStatus; 1 and 2 are older FIX's

# Templates, because the time that it takes to write a request is in every figure.
HEADER = encoded({tags.MSG_TYPE: "%b", tags.MSG_SEQ_NUM: "%d"}) + b"%b" + encoded({tags.SENDING_TIME: "%b"}) + b"%b"
REQUEST = encoded(
    {tags.CL_ORD_ID: "%b%b", tags.SYMBOL: "%b", tags.SIDE: "%d", tags.TRANSACT_TIME: "%b", tags.ORDER_QTY: "%d"}
)
LIMIT = encoded({tags.ORD_TYPE: 2, tags.PRICE: "%b", tags.TIME_IN_FORCE: "%d"})
EARLIER = encoded({tags.ORIG_CL_ORD_ID: "%b%d"})


class Log:
    """When each message of a load was sent, answered and filled, on the monotonic clock."""

    def __init__(self, count: int) -> None:
        self.sent, self.answered, self.filled = (array("q", bytes(8 * count)) for _ in range(3))
        self.refused = array("b", bytes(count))
        self.awaited = 0
        self.first_refusal = ""
        self.is_closed = False  # once set, late replies are ignored
        self.loss = ""  # why the run was cut short

    def answer(self, index: int, now: int, refusal: str | None = None) -> None:
        if self.is_closed:
            return
        if self.answered[index] == NEVER and self.sent[index] != NEVER:
            self.answered[index] = now
            self.awaited -= 1
        if refusal is not None:
            self.refused[index], self.first_refusal = True, self.first_refusal or refusal


class Connection:
    """A non-blocking connection to the target.

    What cannot be written yet is buffered, and the delay counts against the target.
    """

    def __init__(self, host: str, port: int, load: Load, log: Log) -> None:
        self.load, self.log, self.peer = load, log, f"{host}:{port}"
        try:
            self.socket = socket.create_connection((host, port), LOGON_PATIENCE)
        except (OSError, UnicodeError) as error:
            raise ConnectionError(f"cannot reach {self.peer}: {getattr(error, 'strerror', None) or error}") from None
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setblocking(False)
        self.unwritten = bytearray()

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, index: int) -> None:
        raise NotImplementedError

    def hear(self, data: bytes, now: int) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self.socket.close()

    def flush(self) -> None:
        if self.unwritten:
            with suppress(BlockingIOError):
                del self.unwritten[: self.socket.send(self.unwritten)]

    def receive(self) -> None:
        data = self.socket.recv(1 << 16)
        if not data:
            raise ConnectionError("it closed the connection")
        self.hear(data, time.perf_counter_ns())


class FixConnection(Connection):
    def __init__(self, acceptor: Acceptor, sender: str, load: Load, log: Log) -> None:
        super().__init__(acceptor.host, acceptor.port, load, log)
        self.reader = wire.Reader(1 << 16)
        self.names = encoded({tags.SENDER_COMP_ID: sender, tags.TARGET_COMP_ID: acceptor.target_comp_id})
        self.symbol = acceptor.symbol.encode()
        self.price = cache(lambda ticks: f"{acceptor.price + ticks * acceptor.tick:f}".encode())
        self.prefix = b"%x-" % (time.time_ns() // 10**6 % 16**7)  # so that no run repeats a ClOrdID of the last
        self.indexes = array("i", [-1])  # by MsgSeqNum
        self.open: set[int] = set()
        self.is_logged_on = False

    def log_on(self, password: str | None) -> None:
        self._write(
            b"A",
            encoded(
                {
                    tags.ENCRYPT_METHOD: 0,
                    tags.HEART_BT_INT: 30,
                    tags.RESET_SEQ_NUM_FLAG: b"Y",
                    tags.PASSWORD: password or None,
                }
            ),
        )
        self._await(lambda: self.is_logged_on, "did not take the logon")

    def send(self, index: int) -> None:
        self._request(self.load.kind[index], b"%d" % index, index, self.load.earlier[index])

    def hear(self, data: bytes, now: int) -> None:
        self.reader.feed(data)
        try:
            while message := self.reader.next():
                self._handle(message.type, message.fields, now)
        except (wire.Garbled, wire.Oversized) as error:
            raise ConnectionError(f"it sent what is not FIX: {error}") from None

    def log_out(self) -> None:
        """Leaves no order of ours in the book, if the acceptor is still listening."""
        with suppress(OSError):
            for index in list(self.open) if self.is_logged_on else ():
                self._request(CANCEL, b"x%d" % index, index, index)
            self._write(b"5", b"")
            self._await(lambda: not self.is_logged_on, "")
        self.close()

    def _request(self, kind: int, id: bytes, index: int, earlier: int) -> None:
        load, stamp = self.load, timestamp(time.time_ns() // 10**6)
        terms = self.prefix, id, self.symbol, load.side[index] + 1, stamp, load.quantity[index]
        fields = REQUEST % terms
        if kind != CANCEL:
            fields += LIMIT % (self.price(load.ticks[index]), 3 * (kind == TAKE))
        if kind in (CANCEL, AMEND):
            fields += EARLIER % (self.prefix, earlier)
        self._write(b"F" if kind == CANCEL else b"G" if kind == AMEND else b"D", fields, index, stamp)

    def _write(self, type: bytes, fields: bytes, index: int = -1, stamp: bytes = b"") -> None:
        terms = type, len(self.indexes), self.names, stamp or timestamp(time.time_ns() // 10**6), fields
        self.unwritten += wire.frame(HEADER % terms)
        self.indexes.append(index)

    def _handle(self, type: bytes, fields: dict[int, bytes], now: int) -> None:
        if type in (b"8", b"9"):
            if (index := self._index(fields.get(tags.CL_ORD_ID, b""))) >= 0:
                self._report(index, type, fields, now)
        elif type in (b"3", b"j"):
            number = fields.get(tags.REF_SEQ_NUM, b"")
            if number.isdigit() and int(number) < len(self.indexes) and self.indexes[int(number)] >= 0:
                self.log.answer(self.indexes[int(number)], now, text_of(fields))
        elif type == b"A":
            self.is_logged_on = True
        elif type == b"1":
            self._write(b"0", encoded({tags.TEST_REQ_ID: fields.get(tags.TEST_REQ_ID, b"0")}))
        elif type in (b"2", b"5"):
            self.is_logged_on = False
            raise ConnectionError(f"it logged out: {text_of(fields)}" if type == b"5" else "it asked for a resend")

    def _report(self, index: int, type: bytes, fields: dict[int, bytes], now: int) -> None:
        is_refused = type == b"9" or fields.get(tags.EXEC_TYPE) == b"8"
        self.log.answer(index, now, text_of(fields) if is_refused else None)
        if fields.get(tags.EXEC_TYPE) in FILLS and self.log.filled[index] == NEVER and not self.log.is_closed:
            self.log.filled[index] = now
        if not is_refused:
            self.open.discard(self.load.earlier[index])
        if is_refused or fields.get(tags.ORD_STATUS) in ENDINGS:
            self.open.discard(index)
        elif self.load.kind[index] in (ADD, AMEND):
            self.open.add(index)

    def _index(self, id: bytes) -> int:
        number = id[len(self.prefix) :]
        return int(number) if id.startswith(self.prefix) and number.isdigit() and int(number) < len(self.load) else -1

    def _await(self, is_done: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + LOGON_PATIENCE
        try:
            while not is_done():
                if time.monotonic() > deadline:
                    raise ConnectionError(f"no answer came in {LOGON_PATIENCE} s")
                self.flush()
                if select.select([self], [], [], 0.01)[0]:
                    self.receive()
        except OSError as error:
            raise ConnectionError(f"{self.peer} {failure}: {error}") from None


def text_of(fields: dict[int, bytes]) -> str:
    return repr(fields[tags.TEXT][:200].decode(errors="replace")) if tags.TEXT in fields else "it gave no reason"


class Reply(msgspec.Struct):
    number: int = 0
    filled: int = 0
    reason: str | None = None
    error: str | None = None


class HttpConnection(Connection):
    """One request at a time, as HTTP/1.1 clients send them. Waiting for a turn counts as latency."""

    def __init__(self, acceptor: Acceptor, token: str, load: Load, log: Log) -> None:
        super().__init__(acceptor.host, acceptor.port, load, log)
        self.symbol, self.middle = acceptor.symbol, int(acceptor.price)
        self.headers = f"HTTP/1.1\r\nHost: {self.peer}\r\nAuthorization: Bearer {token}\r\nContent-Length: "
        self.waiting: deque[int] = deque()
        self.numbers: dict[int, int] = {}  # the exchange's order numbers, by the index of each order's last message
        self.unread = b""
        self.decode = msgspec.json.Decoder(Reply).decode

    def send(self, index: int) -> None:
        self.waiting.append(index)
        if len(self.waiting) == 1:
            self._request(index)

    def hear(self, data: bytes, now: int) -> None:
        self.unread += data
        head, is_whole, body = self.unread.partition(b"\r\n\r\n")
        if not is_whole or len(body) < int(head.partition(b"content-length: ")[2].split()[0]):
            return
        self.unread, index, reply = b"", self.waiting.popleft(), self.decode(body)
        self.log.answer(index, now, reply.error or reply.reason)
        self.log.filled[index] = now if reply.filled else NEVER
        if self.load.kind[index] in (ADD, AMEND):
            self.numbers[index] = reply.number
        if self.waiting:
            self._request(self.waiting[0])
            self.flush()

    def _request(self, index: int) -> None:
        load, kind = self.load, self.load.kind[index]
        terms = f'"quantity":{load.quantity[index]},"price":"{self.middle + load.ticks[index]}"'
        if kind in (ADD, TAKE):
            side, tif = ("buy", "sell")[load.side[index]], "ioc" if kind == TAKE else "day"
            what = "POST /api/v1/orders"
            body = f'{{"series":"{self.symbol}","id":"{index}","side":"{side}","tif":"{tif}",{terms}}}'
        else:
            what = (
                f"{'DELETE' if kind == CANCEL else 'PATCH'} /api/v1/orders/{self.numbers.pop(load.earlier[index], 0)}"
            )
            body = "" if kind == CANCEL else f"{{{terms}}}"
        self.unwritten += f"{what} {self.headers}{len(body)}\r\n\r\n{body}".encode()
