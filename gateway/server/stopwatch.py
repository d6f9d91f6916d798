"""Times each order's way through the server. It wraps the ports, so they pay nothing when it is not in use."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from time import perf_counter_ns
from typing import Any

from engine.errors import InputError
from gateway.fix.port import FixPort, Link
from gateway.journal.order_events import OrderEvent
from gateway.live.exchange import Listener, LiveExchange
from gateway.web.context import Call, WebContext

STAGES = ("receive", "decode", "match", "journal", "send")
Row = list[int]  # the times so far
web_row: ContextVar[Row | None] = ContextVar("web_row", default=None)


class Stopwatch(Listener):
    def __init__(self, exchange: LiveExchange, path: Path) -> None:
        super().__init__()
        try:
            self.file = path.open("x", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"--timestamps: cannot make {path}: {error.strerror}") from None
        self.file.write(",".join(STAGES) + "\n")
        self.received = 0
        self.in_hand: Row | None = None
        self.unstored: list[Row] = []
        self.unsent: list[Row] = []  # by FIX
        exchange.listeners.insert(0, self)

    def hear(self, order_events: list[OrderEvent]) -> None:
        if self.in_hand:
            self.in_hand.append(perf_counter_ns())
            self.unstored.append(self.in_hand)
            self.in_hand = None

    def release(self) -> None:
        now = perf_counter_ns()
        for row in self.unstored:
            row.append(now)
        self.unstored = []

    def around_fix(self, port: FixPort) -> Callable[[], Link]:
        stopwatch, handlers = self, port.application.orders.handlers

        class TimedLink(Link):
            def data_received(self, data: bytes) -> None:
                stopwatch.received = perf_counter_ns()
                super().data_received(data)

        class AfterThePort(Listener):
            def release(self) -> None:
                stopwatch._finish(stopwatch.unsent)
                stopwatch.unsent = []

        def timed(handler: Callable[..., None], *request: object) -> None:
            self.in_hand = [self.received, perf_counter_ns()]
            self.unsent.append(self.in_hand)
            handler(*request)
            self.in_hand = None

        for type in (b"D", b"F", b"G"):
            handlers[type] = partial(timed, handlers[type])
        port.exchange.listeners.append(AfterThePort())
        return partial(TimedLink, port)

    def around_web(self, app: Callable[..., Any], context: WebContext) -> Callable[..., Any]:
        identify = context.account

        def account(call: Call) -> Any:
            found = identify(call)
            if (row := web_row.get()) and len(row) == 1:
                row.append(perf_counter_ns())
                self.in_hand = row
            return found

        async def timed(scope: dict[str, Any], receive: object, send: object) -> None:
            row = [perf_counter_ns()]
            web_row.set(row if scope.get("method") in ("POST", "PATCH", "DELETE") else None)
            await app(scope, receive, send)
            self._finish([row])
            if self.in_hand is row:  # it was refused before it reached the exchange
                self.in_hand = None

        context.account = account  # type: ignore[method-assign]
        return timed

    def close(self) -> None:
        self.file.close()

    def _finish(self, rows: list[Row]) -> None:
        now = perf_counter_ns()
        self.file.writelines(f"{row[0]},{row[1]},{row[2]},{row[3]},{now}\n" for row in rows if len(row) == 4)
