"""The client's end of a connection, with as little as possible between a socket and a timestamp."""

import socket
import ssl
import time
from array import array
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from select import select

import msgspec

from pitsim._latency.load import ADD, AMEND, CANCEL, TAKE, Load
from pitsim._latency.settings import Acceptor

NEVER = 0
LOGON_PATIENCE = 5  # seconds
# A refusal is excused if it says nothing about load: the order had ended, or its last request was still unanswered.
REFUSED, EXCUSED = 1, 2
NOT_READY = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


class Log:
    """When each message of a load was sent, called pending, answered and filled, on the monotonic clock."""

    def __init__(self, count: int) -> None:
        self.sent, self.pending, self.answered, self.filled = (array("q", bytes(8 * count)) for _ in range(4))
        self.refused = array("b", bytes(count))
        self.awaited = 0
        self.first_refusals: dict[int, str] = {}  # the first reason that was REFUSED, and the first that was EXCUSED
        self.stray_refusal = ""  # the first that named no request
        self.incidents: Counter[str] = Counter()
        self.is_closed = False  # once set, late replies are ignored
        self.interruptions: list[int] = []  # the signals that have asked the run to stop
        self.loss = ""  # why the run was cut short

    @property
    def first_refusal(self) -> str:
        return self.first_refusals.get(REFUSED) or self.first_refusals.get(EXCUSED, "")

    def pend(self, index: int, now: int) -> None:
        if self.pending[index] == NEVER and self.answered[index] == NEVER and not self.is_closed:
            self.pending[index] = now

    def answer(self, index: int, now: int) -> None:
        if self.answered[index] == NEVER and self.sent[index] != NEVER and not self.is_closed:
            self.answered[index] = now
            self.awaited -= 1

    def fill(self, index: int, now: int) -> None:
        if self.filled[index] == NEVER and not self.is_closed:
            self.filled[index] = now

    def refuse(self, index: int, now: int, reason: str, is_excused: bool = False) -> None:
        """A reject overrules an acknowledgement that came before it."""
        if not self.refused[index] and self.sent[index] != NEVER and not self.is_closed:
            self.answer(index, now)
            self.answered[index], self.refused[index] = now, EXCUSED if is_excused else REFUSED
            self.first_refusals.setdefault(self.refused[index], reason)


class Connection:
    """A non-blocking connection to the target.

    What cannot be written yet is buffered, and the delay counts against the target.
    """

    def __init__(self, host: str, port: int, load: Load, log: Log, tls: ssl.SSLContext | None = None) -> None:
        self.address, self.tls, self.load, self.log, self.peer = (host, port), tls, load, log, f"{host}:{port}"
        self.loss = ""  # why it can no longer be used
        self.connect()

    def connect(self) -> None:
        try:
            line = socket.create_connection(self.address, LOGON_PATIENCE)
        except (OSError, UnicodeError) as error:
            raise ConnectionError(f"cannot reach {self.peer}: {getattr(error, 'strerror', None) or error}") from None
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self.socket = self.tls.wrap_socket(line, server_hostname=self.address[0]) if self.tls else line
        except ssl.SSLCertVerificationError as error:
            problem = f"the certificate of {self.peer} is not trusted: {error.verify_message.rstrip('.')}"
            raise ConnectionError(f"{problem}; it must name that host, and --ca-file can give its issuer") from None
        except OSError as error:
            why = getattr(error, "reason", None) or error
            raise ConnectionError(f"the TLS handshake with {self.peer} failed ({why}); is it a TLS port?") from None
        self.socket.setblocking(False)
        self.unwritten, self.loss = bytearray(), ""

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, index: int) -> None:
        raise NotImplementedError

    def hear(self, data: bytes, now: int) -> None:
        raise NotImplementedError

    def tend(self) -> None:
        """Called several times a second, to keep an idle connection alive."""

    def expects_fills(self) -> bool:
        return False

    def close(self) -> None:
        self.socket.close()

    def flush(self) -> None:
        if self.unwritten:
            try:
                del self.unwritten[: self.socket.send(self.unwritten)]
            except NOT_READY:
                pass
            except OSError as error:
                with suppress(OSError):  # its last words may give the reason
                    while self.receive():
                        pass
                self.loss = self.loss or str(error)
                raise ConnectionError(self.loss) from None

    def receive(self) -> bool:
        """Whether anything came. A TLS record fits in one read, so none of it waits where `select` cannot see it."""
        try:
            data = self.socket.recv(1 << 16)
            if not data:
                raise ConnectionError("it closed the connection")
            self.hear(data, time.perf_counter_ns())
        except NOT_READY:
            return False
        except OSError as error:
            self.loss = self.loss or str(error)
            raise
        return True


def listen(connections: Sequence[Connection], seconds: float) -> None:
    """Writes what is waiting, and reads what comes first within that time. It is for what is not being timed."""
    for connection in connections:
        connection.tend()
        connection.flush()
    for connection in select(connections, (), (), max(seconds, 0))[0]:
        connection.receive()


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
        if reason := reply.error or reply.reason:
            self.log.refuse(index, now, reason)
        else:
            self.log.answer(index, now)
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
