"""FIX on a socket. Nothing is written to one before the journal has what it says."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from engine.errors import InputError
from gateway.fix.application import AccountSession, FixApplication
from gateway.fix.session import Connection
from gateway.live.exchange import Listener

PIECE = 1 << 16  # bytes of a resend to write before other clients are served
STALL_PATIENCE = 30  # seconds for which a client may read nothing while more is waiting for it
log = logging.getLogger("pitsim")


class FixPort(Listener):
    def __init__(self, application: FixApplication) -> None:
        super().__init__()
        self.application = application
        self.exchange = application.exchange
        self.links: dict[Connection, Link] = {}
        self.dropped = 0
        self.exchange.listeners.append(self)

    def tick(self) -> None:
        self.application.acceptor.read_clock()
        for connection, link in list(self.links.items()):
            if link.paused_at and time.monotonic() - link.paused_at > STALL_PATIENCE:
                link.drop(f"it has read nothing for {STALL_PATIENCE} s")
            elif not connection.ending:
                connection.tick()
                self.write_soon(connection)

    def write_soon(self, connection: Connection) -> None:
        self.application.to_write.append(connection)
        if not self.exchange.is_dirty and not self.exchange.failure:
            self.release()

    def release(self) -> None:
        while self.application.to_write:
            if link := self.links.get(self.application.to_write.pop()):
                link.take_outbox()

    def fail(self) -> None:
        for link in list(self.links.values()):
            link.transport.abort()

    def log_out(self, account: str | None, text: str) -> None:
        """Logs out one account with its drop copy, or every session if `account` is None."""
        self.application.acceptor.read_clock()
        for connection in list(self.links):
            session = connection.session
            if account is None or (isinstance(session, AccountSession) and session.owner == account):
                connection.log_out(text)
                if account or not connection.session:
                    connection.close(text)
                self.write_soon(connection)


class Link:
    """An `asyncio.Protocol`, which a compiled class cannot extend."""

    transport: asyncio.Transport

    def __init__(self, port: FixPort) -> None:
        self.port = port
        self.ready: deque[bytes | Iterator[bytes]] = deque()
        self.waiting = 0  # bytes in `ready`
        self.paused_at = 0.0
        self.is_pumping_soon = False

    def connection_made(self, transport: Any) -> None:
        self.transport, port = transport, self.port
        self.connection = Connection(port.application.acceptor, str((transport.get_extra_info("peername") or "?")[0]))
        strangers = [link for connection, link in port.links.items() if connection.session is None]
        if len(port.links) >= port.exchange.limits.connections and strangers:
            strangers[0].drop("the port is full, and it has not logged on")
        if len(port.links) >= port.exchange.limits.connections or port.exchange.failure:
            transport.abort()
        else:
            port.links[self.connection] = self

    def data_received(self, data: bytes) -> None:
        exchange = self.port.exchange
        if self.connection.ending or exchange.failure:
            return
        # Commit at once if the journal does not sync, since waiting for other clients would only add a turn of the
        # loop. Do so after a large read too, or megabytes could pile up and overflow the cache.
        exchange.will_commit = not exchange.journal.syncs or len(data) > PIECE
        try:
            exchange.tick()
            self.connection.receive(data)
        except Exception:
            log.exception("FIX: a message from %s could not be handled", self.connection.peer)
            self.drop("its message could not be handled")
        if self.connection.session is None:  # or else the commit of its session's numbers asks for the write
            self.port.write_soon(self.connection)
        if exchange.will_commit:
            exchange.will_commit = False
            exchange.commit()

    def eof_received(self) -> None:
        """The transport then closes."""

    def connection_lost(self, error: Exception | None) -> None:
        self._forget("it disconnected")

    def pause_writing(self) -> None:
        self.paused_at = time.monotonic()

    def resume_writing(self) -> None:
        self.paused_at = 0.0
        self._pump_soon()

    def drop(self, why: str) -> None:
        self.port.dropped += 1
        self._forget(why)
        self.transport.abort()

    def take_outbox(self) -> None:
        outbox, plain = self.connection.outbox, []
        for piece in outbox:
            if isinstance(piece, bytes):
                plain.append(piece)
            else:
                self._queue(b"".join(plain))
                self._queue(piece)
                plain = []
        outbox.clear()
        if plain:
            last = plain[0] if len(plain) == 1 else b"".join(plain)
            if self.waiting or self.paused_at or self.transport.is_closing():
                self._queue(last)
            else:
                self.transport.write(last)
        if self.waiting or self.connection.ending:
            self._pump()
        if self.waiting and self.waiting > self.port.exchange.limits.unread << 20:
            self.drop("it does not read what it is sent")

    def _queue(self, piece: bytes | Iterator[bytes]) -> None:
        if piece:
            self.ready.append(piece)
            self.waiting += len(piece) if isinstance(piece, bytes) else PIECE

    def _pump(self) -> None:
        while self.ready and not self.paused_at and not self.transport.is_closing():
            piece = self.ready[0]
            if isinstance(piece, bytes):
                self.transport.write(piece)
            elif part := self._some_of(piece):
                self.transport.write(part)
                self._pump_soon()
                return
            self.ready.popleft()
            self.waiting -= len(piece) if isinstance(piece, bytes) else PIECE
        if self.connection.ending and not self.ready and not self.connection.outbox:
            self.transport.close()

    def _some_of(self, resend: Iterator[bytes]) -> bytes:
        try:
            return some_of(resend)
        except InputError as error:
            log.error("FIX: %s", error)
            self.transport.abort()
            return b""

    def _pump_soon(self) -> None:
        if not self.is_pumping_soon:
            self.is_pumping_soon = True
            asyncio.get_running_loop().call_soon(self._pump_now)

    def _pump_now(self) -> None:
        self.is_pumping_soon = False
        self._pump()

    def _forget(self, why: str) -> None:
        if self.port.links.pop(self.connection, None):
            self.port.exchange.tick()
            self.connection.close(why)
            self.ready.clear()
            log.info("FIX: the connection from %s is closed: %s", self.connection.peer, self.connection.ending)


def some_of(messages: Iterator[bytes]) -> bytes:
    part = bytearray()
    for message in messages:
        part += message
        if len(part) >= PIECE:
            break
    return bytes(part)
