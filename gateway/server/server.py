"""One process with one thread: the exchange, its clock, and its two ports."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from engine.reference.market import Market
from gateway.fix.application import FixApplication
from gateway.fix.port import FixPort, Link
from gateway.fix.session import LOGOUT_PATIENCE
from gateway.journal.history import History
from gateway.live.access import CREDENTIALS, HASHES, Access
from gateway.live.clock import starting_clock
from gateway.live.closing import DayCloser
from gateway.live.exchange import Limits, LiveExchange
from gateway.live.memory import IdleRelease
from gateway.server.metrics import ExchangeMetrics, metrics_page
from gateway.server.stopwatch import Stopwatch
from gateway.web.app import make_app
from gateway.web.context import WebContext
from gateway.web.hosting import WebServer, is_loopback, listen, stop_signal, tls_context
from gateway.web.streams import Streams

TICK = 0.02  # seconds between looks at the clock
log = logging.getLogger("pitsim")


class Options(NamedTuple):
    host: str
    port: int
    fix_port: int
    syncs: bool
    speed: Fraction | None
    certificate: Path | None
    key: Path | None
    origins: list[str]
    cancel_on_disconnect: bool
    limits: Limits
    timestamps: Path | None
    comp_id: str


class Server:
    def __init__(self, market: Market, history: History, options: Options, release: str) -> None:
        self.options, self.folder = options, history.path.parent
        self.tls = tls_context(options.certificate, options.key)
        self.sockets = [
            listen(options.host, port, flag)
            for port, flag in ((options.port, "--port"), (options.fix_port, "--fix-port"))
        ]
        clock = starting_clock(market, history.state, options.speed)
        self.exchange = LiveExchange(market, history, clock, options.syncs, options.limits)
        if self.exchange.timers.due - 1 == history.state.now:  # it was waiting just before a clearing
            clock.hold(self.exchange.timers.due)
        self.access = Access(self.folder)
        if history.state.now is not None and not self.access.hashes:
            log.warning("%s is missing, so every account gets a new token, in %s", self.folder / HASHES, CREDENTIALS)
        self.fix = FixPort(
            FixApplication(self.exchange, self.access, history.state, options.cancel_on_disconnect, options.comp_id)
        )
        self.context = WebContext(
            Streams(self.exchange),
            self.access,
            options.origins,
            lambda name: self.fix.log_out(name, "its token has been replaced"),
        )
        self.context.open_order_named = self.fix.application.orders.ids.live
        self.exchange.tick()  # only now, so that FIX clients are told what happened while the server was down
        self.exchange.commit()
        self.closer = DayCloser(self.exchange, release)
        self.closer.close_if_due()
        if self.exchange.failure:
            raise OSError(self.exchange.failure)
        self.access.provide(account.name for account in self.exchange.register.accounts if account.known)
        self.context.metrics = metrics_page(ExchangeMetrics(self.context, self.fix))
        app: Any = make_app(self.context, release)
        self.stopwatch = Stopwatch(self.exchange, options.timestamps) if options.timestamps else None
        self.link: Callable[[], Any] = partial(Link, self.fix)
        if self.stopwatch:
            app, self.link = self.stopwatch.around_web(app, self.context), self.stopwatch.around_fix(self.fix)
        self.web = WebServer(app, options.limits.connections, options.certificate, options.key)

    def run(self) -> bool:
        """Until SIGTERM or Ctrl-C. Returns whether everything was stored."""
        self.web.run_in_loop(self._serve())
        return not self.exchange.failure

    async def _serve(self) -> None:
        loop, exchange, stop = asyncio.get_running_loop(), self.exchange, stop_signal()
        exchange.ask_for_commit = lambda: loop.call_soon(exchange.commit)
        exchange.commit()
        acceptor = await loop.create_server(self.link, sock=self.sockets[1], ssl=self.tls)
        web = asyncio.ensure_future(self.web.serve(self.sockets[:1]))
        self.context.is_ready = True
        self._announce()
        try:
            await self._keep_time(lambda: stop.is_set() or web.done())
        finally:
            log.info("stopping")
            self.context.is_ready, self.web.should_exit = False, True
            acceptor.close()
            self.context.streams.fail()
            self.fix.log_out(None, "the exchange is shutting down")
            with suppress(TimeoutError):
                await asyncio.wait_for(self._keep_time(lambda: not self.fix.links), LOGOUT_PATIENCE + 1)
            await web
            exchange.close()
            self.closer.finish()
            if self.stopwatch:
                self.stopwatch.close()

    async def _keep_time(self, is_over: Callable[[], bool]) -> None:
        second, release = 0, IdleRelease()
        while not is_over():
            await asyncio.sleep(TICK)
            self.exchange.tick()
            self.closer.close_if_due()
            release.look(self.exchange.journal.size)
            if second != int(monotonic()) and not self.exchange.failure:
                second = int(monotonic())
                self.exchange.store_time()
                self.context.streams.beat()
            if self.fix.links:
                self.fix.tick()

    def _announce(self) -> None:
        host = f"[{self.options.host}]" if ":" in self.options.host else self.options.host
        web, fix = (f"{host}:{each.getsockname()[1]}" for each in self.sockets)
        clock, register = self.context.answers.clock(), self.exchange.register
        listed = [listing.code for listing in self.exchange.venue.listings.values()]
        log.info(
            "the market's time is %s, at speed %s, after %s orders",
            f"{clock.time:%Y-%m-%d %X %Z}",
            clock.speed,
            f"{register.orders.count - 1:,}",
        )
        if self.exchange.clock.follows_wall and self.exchange.clock.start is not None:
            log.warning("the market's time is ahead of the wall clock, and cannot run back, so it keeps its own clock")
        if self.exchange.venue.is_closed:
            log.warning("the market is closed at this time; set `start` or `calendar` in [market] to trade now")
        if all(series.state == "expired" for series in map(self.context.answers.series, listed)):
            log.warning("no series trades at this time; give [market] an earlier `start`, and use a new data folder")
        if len(self.access.hashes) == 1:
            log.warning("the market has no [[accounts]]; the operator opens one with POST /api/v1/operator/tokens")
        if not self.tls and not is_loopback(self.options.host):
            log.warning("tokens cross the network in the clear; give --tls-certificate and --tls-key")
        print(
            f"HTTP: http{'s' * bool(self.tls)}://{web}/docs\nFIX: {fix}\nTokens: {self.folder / CREDENTIALS}",
            flush=True,
        )
