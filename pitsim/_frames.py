"""A live exchange's stream, as a client reads it."""

import ssl
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import msgspec
from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.sync.client import connect

Message = dict[str, Any]
CLOSE_PATIENCE = 1  # seconds, since a dead line never answers a close


class Frames:
    """A stream, a frame at a time."""

    def __init__(
        self, url: str, headers: dict[str, str], tls: ssl.SSLContext | None, subscription: Mapping[str, object]
    ) -> None:
        self.closing = ExitStack()
        try:
            self.socket = self.closing.enter_context(
                connect(
                    url, ssl=tls, additional_headers=headers, max_size=None, proxy=None, close_timeout=CLOSE_PATIENCE
                )
            )
            self.socket.send(msgspec.json.encode(subscription).decode())
        except (OSError, WebSocketException) as error:
            self.close()
            raise ConnectionError(f"{url}: {error}") from error

    def close(self) -> None:
        self.closing.close()

    def next(self, patience: float | None) -> list[Message]:
        try:
            return msgspec.json.decode(self.socket.recv(patience), type=list[Message])
        except TimeoutError:
            return []
        except ConnectionClosed as error:
            raise ConnectionError(
                f"the stream has closed: {error.rcvd.reason if error.rcvd else 'the connection is lost'}"
            ) from None
