"""A live exchange's stream, as a client reads it."""

import ssl
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, Self

import msgspec
from websockets.exceptions import ConnectionClosed, InvalidHandshake
from websockets.sync.client import connect

Message = dict[str, Any]


class Frames:
    """A stream, a frame at a time."""

    def __init__(self, url: str, headers: dict[str, str], tls: ssl.SSLContext | None, channels: Iterable[str]) -> None:
        self.closing = ExitStack()
        try:
            self.socket = self.closing.enter_context(
                connect(url, ssl=tls, additional_headers=headers, max_size=None, proxy=None)
            )
        except InvalidHandshake as error:
            raise ConnectionError(f"{url}: {error}") from error
        self.socket.send(msgspec.json.encode({"channels": list(channels)}).decode())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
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
