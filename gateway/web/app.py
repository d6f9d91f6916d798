"""The web application: its routes, its stream, and the pages that need no token."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import msgspec
from litestar import Litestar, MediaType, Response, Router, WebSocket, get, websocket
from litestar.datastructures import State
from litestar.exceptions import WebSocketDisconnect
from litestar.openapi import OpenAPIConfig
from litestar.openapi.plugins import JsonRenderPlugin
from litestar.openapi.spec import Components, SecurityScheme

from engine.errors import InputError
from gateway.live.access import OPERATOR
from gateway.live.refusal import Refused
from gateway.web import routes, shapes
from gateway.web.context import HANDLED, Call, WebContext, context_of, problem
from gateway.web.openapi_page import OpenApiPage
from gateway.web.operator import OPERATOR_ROUTES
from gateway.web.streams import Subscribe, Subscriber

LONGEST_BODY = 1 << 16
SUBSCRIBE_PATIENCE = 10  # seconds
POLICY_VIOLATION = 1008
Socket = WebSocket[Any, Any, Any]
log = logging.getLogger("pitsim")


@get("/api/v1/health", tags=["Server"], security=[{}])
async def health(request: Call) -> shapes.Health:
    """200 while both ports accept orders, and otherwise 503. It needs no token."""
    context = context_of(request)
    if (
        why := context.exchange.failure
        or context.exchange.stall
        or ("" if context.is_ready else "it is starting or stopping")
    ):
        raise Refused("unavailable", why)
    return shapes.Health("ok")


@get("/metrics", tags=["Server"], security=[{}])
async def metrics(request: Call) -> Response[str]:
    """In Prometheus's text format. It needs no token, and names no account."""
    return Response(context_of(request).metrics().decode(), media_type=MediaType.TEXT)


@websocket("/api/v1/stream")
async def stream(socket: Socket) -> None:
    context, origin = context_of(socket), socket.headers.get("origin")
    if origin is not None and origin not in context.origins and urlsplit(origin).netloc != socket.headers.get("host"):
        await socket.close(POLICY_VIOLATION)
        return
    await socket.accept()
    subscriber = None
    try:
        text = await asyncio.wait_for(socket.receive_text(), SUBSCRIBE_PATIENCE)
        context = context_of(socket)  # a classroom may have moved on to another exchange meanwhile
        wish = msgspec.json.decode(text, type=Subscribe)
        name = context.name(socket, wish.token)
        account = None if name == OPERATOR else context.exchange.register.account(name)
        context.reading(account).exchange.store_time()
        subscriber = Subscriber(name, context.exchange.limits.unread << 18)
        context.streams.subscribe(subscriber, account, wish)
        why = await serve(socket, subscriber)
    except WebSocketDisconnect:
        return
    except TimeoutError:
        why = "it sent no subscription"
    except (Refused, InputError, msgspec.DecodeError) as error:
        why = str(error)
    finally:
        if subscriber:
            context.streams.unsubscribe(subscriber)
    if why:
        log.info(
            "a stream is closed: %s", why if subscriber and subscriber.ending.done() else "its subscription was refused"
        )
        with suppress(Exception):  # a client that does not read may never take this either
            await asyncio.wait_for(socket.close(POLICY_VIOLATION, why.encode()[:120].decode(errors="ignore")), 1)


async def serve(socket: Socket, subscriber: Subscriber) -> str:
    """Returns why we end the stream, or nothing if the client has."""

    async def write() -> None:
        with suppress(Exception):
            while True:
                await socket.send_text(await subscriber.next_frame())

    async def read() -> None:
        with suppress(WebSocketDisconnect):
            while True:
                await socket.receive_text()

    tasks: list[asyncio.Future[Any]] = [asyncio.ensure_future(write()), asyncio.ensure_future(read())]
    try:
        await asyncio.wait([*tasks, subscriber.ending], return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    return subscriber.ending.result() if subscriber.ending.done() else ""


def unexpected(request: Call, error: Exception) -> Response[shapes.Problem]:
    log.error("%s %s failed", request.method, request.url.path[:100], exc_info=error)
    return problem(request, Refused("unavailable", "the server could not do this; see its log"))


def make_app(context: WebContext, release: str, more: Sequence[Router] = ()) -> Litestar:
    api = Router("/api/v1", route_handlers=[routes.MARKET, routes.ORDERS, routes.ACCOUNT, OPERATOR_ROUTES])
    openapi = OpenAPIConfig(
        title="pitsim",
        version=release,
        description="Send `Authorization: Bearer TOKEN`. Prices and money are decimal strings. "
        "An error is an object with `error` and `detail`. Updates are streamed by the WebSocket /api/v1/stream.",
        path="/docs",
        use_handler_docstrings=True,
        components=Components(security_schemes={"token": SecurityScheme(type="http", scheme="bearer")}),
        security=[{"token": []}],
        render_plugins=[OpenApiPage(path="/"), JsonRenderPlugin()],
    )
    return Litestar(
        [api, health, metrics, stream, *more],
        state=State({"context": context}),
        exception_handlers={**HANDLED, Exception: unexpected},  # type: ignore[dict-item]
        openapi_config=openapi,
        request_max_body_size=LONGEST_BODY,
        logging_config=None,
    )
