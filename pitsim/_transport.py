"""How a client's requests and streams reach a live exchange."""

import ssl
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import httpx
import msgspec

from gateway.files import PathLike
from gateway.web import shapes
from pitsim._errors import ServerError
from pitsim._frames import Frames

Shape = TypeVar("Shape")
PATIENCE = 30  # seconds
IDLE_LIFE = 2  # seconds. The server closes an idle connection after five, and a request must not meet that close
SCHEMES = {"ws": "http", "wss": "https"}


class NotSent(ConnectionError):
    """No connection could be made, so the server cannot have seen the request."""


class Transport:
    """Each request is tried once."""

    def __init__(self, url: str, token: str, certificate: PathLike | None) -> None:
        scheme, separator, rest = url.strip().rstrip("/").partition("://")
        scheme = SCHEMES.get(scheme.lower(), scheme.lower())
        self.url = f"{scheme}{separator}{rest}/api/v1"
        self.tls = ssl.create_default_context(cafile=certificate and Path(certificate)) if scheme == "https" else None
        if certificate and not self.tls:
            warnings.warn(f"the certificate is not used, since {url} does not start with https://", stacklevel=3)
        self.headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self.http = httpx.Client(
            headers=self.headers,
            timeout=PATIENCE,
            verify=self.tls or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),  # a bare context checks, and trusts nobody
            limits=httpx.Limits(max_connections=100, max_keepalive_connections=20, keepalive_expiry=IDLE_LIFE),
            trust_env=False,
        )

    def close(self) -> None:
        self.http.close()

    def frames(self, subscription: Mapping[str, object]) -> Frames:
        return Frames(f"ws{self.url.removeprefix('http')}/stream", self.headers, self.tls, subscription)

    def ask(self, method: str, path: str, shape: type[Shape], body: object = None, **query: str | int | None) -> Shape:
        content = None if body is None else msgspec.json.encode(body, enc_hook=str)
        params = {name: value for name, value in query.items() if value is not None}
        try:
            answer = self.http.request(method, f"{self.url}/{path}", content=content, params=params)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.UnsupportedProtocol) as error:
            raise NotSent(f"{self.url}: {error}") from error
        except httpx.TransportError as error:
            raise ConnectionError(f"{self.url}: {str(error) or 'the connection is lost'}") from error
        if answer.is_success:
            return msgspec.json.decode(answer.content, type=shape)
        try:
            problem = msgspec.json.decode(answer.content, type=shapes.Problem)
        except msgspec.DecodeError:
            problem = shapes.Problem("unavailable", answer.text[:200])
        raise ServerError(answer.status_code, problem.error, problem.detail)
