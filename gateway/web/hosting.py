"""What a server needs of its machine: sockets, TLS, signals, a log and an event loop."""

import asyncio
import gc
import logging
import signal
import socket
import ssl
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from litestar import Litestar
from uvicorn.protocols.http.auto import AutoHTTPProtocol

from engine.errors import InputError
from gateway.printable import printable_lines
from gateway.web.app import LONGEST_BODY

FULL = b'{"error":"unavailable","detail":"the server has as many connections as --max-connections allows"}'


def limited_to(most: int) -> type[asyncio.Protocol]:
    """HTTP that serves so many connections and streams, and answers 503 to any more.

    uvicorn's own limit serves one fewer, passes over streams, and refuses those within it while one beyond it is open.
    """

    class Limited(AutoHTTPProtocol):  # type: ignore[misc,valid-type]
        is_served = False

        def data_received(self, data: bytes) -> None:
            self.is_served = self.is_served or self._has_room()
            if self.is_served:
                super().data_received(data)
            else:
                head = b"HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\nconnection: close\r\n"
                self.transport.write(b"%bcontent-length: %d\r\n\r\n%b" % (head, len(FULL), FULL))
                self.transport.close()

        def _has_room(self) -> bool:
            others = self.connections  # a stream's protocol is another, and is always being served
            return len(others) <= most or sum(getattr(each, "is_served", True) for each in others) < most

    return Limited


class WebServer(uvicorn.Server):
    def __init__(self, app: Litestar, connections: int, certificate: Path | None, key: Path | None) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            proxy_headers=False,
            server_header=False,
            http=limited_to(connections),
            ws="websockets-sansio",
            ws_max_size=LONGEST_BODY,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
            ssl_certfile=certificate,
            ssl_keyfile=key,
        )
        super().__init__(config)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leaves signals alone, since the whole server handles them and uvicorn must not."""
        yield

    def run_in_loop(self, main: Coroutine[None, None, None]) -> None:
        gc.collect()
        gc.freeze()  # so that a collection never walks what the start has loaded
        gc.set_threshold(50_000)  # a burst's reports are all freed at its commit, with no need of a collection
        with asyncio.Runner(loop_factory=self.config.get_loop_factory()) as runner:
            runner.run(main)


class PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable_lines(super().format(record))


def start_log() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(PrintableFormatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("pitsim").setLevel(logging.INFO)


def stop_signal() -> asyncio.Event:
    """An event that is set by SIGTERM or Ctrl-C."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    return stop


def is_loopback(host: str) -> bool:
    return host in ("::1", "localhost") or host.startswith("127.")


def listen(host: str, port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except (OSError, OverflowError) as error:
        raise InputError(f"{flag}: cannot listen on {host} port {port}: {str(error).partition(' (while')[0]}") from None


def tls_context(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None and key is None:
        return None
    if certificate is None:
        raise InputError("--tls-key needs --tls-certificate")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key)
    except OSError as error:
        raise InputError(f"--tls-certificate and --tls-key must be a matching pair of PEM files: {error}") from None
    return context
