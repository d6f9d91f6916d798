"""What every route shares: who is calling, waiting for the journal, and the form of an error."""

import asyncio
from collections.abc import Callable
from typing import Any

from litestar import Request, Response
from litestar.connection import ASGIConnection
from litestar.exceptions import HTTPException

from engine.accounts import Account
from engine.errors import InputError
from gateway.live.access import OPERATOR, Access
from gateway.live.exchange import Listener
from gateway.live.refusal import Refused
from gateway.web import shapes
from gateway.web.answers import Answers
from gateway.web.streams import Streams

Call = Request[Any, Any, Any]
STATUSES = {
    "unauthorized": 401,
    "forbidden": 403,
    "unknown_order": 404,
    **dict.fromkeys(("rate_limit", "open_order_limit", "too_many_failures"), 429),
    "unavailable": 503,
}


class WebContext(Listener):
    """The state that all routes share: it identifies callers, and makes their answers wait for the journal."""

    def __init__(
        self, streams: Streams, access: Access, origins: list[str], on_new_token: Callable[[str], object]
    ) -> None:
        super().__init__()
        self.exchange = exchange = streams.exchange
        self.access = access
        self.origins = origins
        self.on_new_token = on_new_token
        self.answers = streams.answers
        self.streams = streams
        self.commit: asyncio.Event | None = None
        self.metrics: Callable[[], bytes] = bytes
        # Finds an open order also by an id that a FIX replace has given it.
        self.open_order_named: Callable[[Account, bytes], int] = lambda account, id: 0
        self.is_ready, self.is_idle = False, True
        exchange.listeners.append(self)

    def name(self, connection: ASGIConnection[Any, Any, Any, Any], token: str | None = None) -> str:
        if token is None:
            scheme, _, token = connection.headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer":
                raise Refused("unauthorized", "send the header Authorization: Bearer TOKEN")
        name = self.access.identify(token.strip(), address(connection))
        if name is None:
            raise Refused("unauthorized", "the token is not known")
        self.exchange.check_journal()
        self.exchange.tick()
        return name

    def account(self, call: Call) -> Account:
        name = self.name(call)
        if name == OPERATOR:
            raise Refused("forbidden", "the operator has no orders or money; use an account's token")
        return self.exchange.register.account(name)

    def operator(self, call: Call) -> None:
        if self.name(call) != OPERATOR:
            raise Refused("forbidden", "this needs the operator's token")

    def reading(self, account: Account | None = None) -> Answers:
        """Stores whatever is waiting, so that an answer shows nothing that a crash could undo."""
        if account:
            self.exchange.spend_on_question(account)
        self.exchange.commit()
        self.exchange.check_journal()
        return self.answers

    def public(self, call: Call) -> Answers:
        return self.reading(self.exchange.register.accounts_by_name.get(self.name(call)))

    async def stored(self) -> None:
        if self.exchange.is_dirty and not self.exchange.failure:
            self.commit, self.is_idle = self.commit or asyncio.Event(), False
            await self.commit.wait()
        self.exchange.check_journal()

    def new_token(self, name: str) -> shapes.Token:
        token = self.access.replace(name)
        self.shut_out(name)
        self.on_new_token(name)
        return shapes.Token(name, token)

    def shut_out(self, name: str) -> None:
        for subscriber in self.streams.subscribers:
            if subscriber.name == name:
                subscriber.end("its token has been replaced")

    def release(self) -> None:
        if self.commit:
            self.commit.set()
            self.commit, self.is_idle = None, True

    fail = release


def context_of(connection: ASGIConnection[Any, Any, Any, Any]) -> WebContext:
    found: WebContext = connection.app.state.context
    return found


def address(connection: ASGIConnection[Any, Any, Any, Any]) -> str:
    return connection.client.host if connection.client else "?"


def problem(call: Call, error: Exception) -> Response[shapes.Problem]:
    if isinstance(error, Refused):
        status, name, detail = STATUSES.get(error.reason, 409), error.reason, str(error) or error.reason
    elif isinstance(error, HTTPException):
        faults = (
            [f"{each.get('key')}: {each.get('message')}" for each in error.extra]
            if isinstance(error.extra, list)
            else []
        )
        status, detail = error.status_code, "; ".join(faults) or error.detail
        name = {404: "not_found", 405: "wrong_method", 413: "too_large"}.get(status, "bad_input")
    else:
        status, name, detail = 400, "bad_input", str(error)
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return Response(shapes.Problem(name, detail[:1000]), status_code=status, headers=headers)


HANDLED = dict.fromkeys((Refused, InputError, HTTPException), problem)
