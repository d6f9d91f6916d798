"""Serves a class over HTTP."""

import asyncio
import ipaddress
import time
import webbrowser
from pathlib import Path
from socket import socket

import ifaddr

from engine.reference.timetable import SECOND
from gateway.live.refusal import Refused
from gateway.server.metrics import metrics_page
from gateway.web.app import make_app
from gateway.web.context import WebContext
from gateway.web.hosting import WebServer, is_loopback, stop_signal
from gateway.web.streams import PacedStreams
from pitsim import __version__
from pitsim._training.classroom import Classroom
from pitsim._training.round import LIMITS
from pitsim._training.routes import CLASS_ROUTES, INSTRUCTOR_ROUTES
from pitsim._training.site import SITE, packed_plotly

TICKS_A_SECOND, UPDATES_A_SECOND = 50, 10
LONGEST_STEP = SECOND // 4  # so that a laptop that has slept, or a server that is behind, does not leap ahead
KEPT_BYTES = 1 << 14  # of each channel; there are three for each trainee


class ClassServer:
    """The web server of a class.

    It serves the pages and the current round's HTTP routes and stream, and drives the round's clock.
    """

    def __init__(self, room: Classroom, listener: socket, certificate: Path | None, key: Path | None) -> None:
        self.room, self.listener = room, listener
        self.context = self._new_context()
        self.app = make_app(self.context, __version__, [SITE, CLASS_ROUTES, INSTRUCTOR_ROUTES])
        self.web = WebServer(self.app, LIMITS.connections, certificate, key)
        host, port = listener.getsockname()[:2]
        scheme = "https" if certificate else "http"
        is_everywhere = ipaddress.ip_address(host).is_unspecified
        own, shared = "127.0.0.1" if host == "0.0.0.0" else "::1" if is_everywhere else host, reachable_at(host)
        self.url, *self.addresses = (f"{scheme}://{f'[{at}]' if ':' in at else at}:{port}" for at in (own, *shared))
        self.app.state.update(classroom=room, addresses=self.addresses)
        room.on_new_round = self._change_round
        packed_plotly()

    def run(self, opens_browser: bool) -> bool:
        """Serves until SIGTERM or Ctrl-C. Returns whether everything was stored."""
        self.web.run_in_loop(self._serve(opens_browser))
        return not self.room.round.exchange.failure

    async def _serve(self, opens_browser: bool) -> None:
        stop, web = stop_signal(), asyncio.ensure_future(self.web.serve([self.listener]))
        self._admit_orders()
        console = f"{self.url}/console#{self.room.instructor_token()}"
        where = " or ".join(self.addresses) or f"{self.url}  (from this computer only; for a class, add --host 0.0.0.0)"
        print(f"Console, for you alone: {console}\nTrainees go to: {where}\nJoin code: {self.room.code}", flush=True)
        if opens_browser:
            asyncio.get_running_loop().run_in_executor(None, webbrowser.open, console)
        try:
            await self._keep_time(stop, web)
        finally:
            self.context.is_ready, self.web.should_exit = False, True
            self.context.streams.fail()
            await web
            self.room.round.exchange.close()

    async def _keep_time(self, stop: asyncio.Event, web: asyncio.Future[None]) -> None:
        last = time.monotonic_ns()
        while not stop.is_set() and not web.done():
            await asyncio.sleep(1 / TICKS_A_SECOND)
            before, last = last, time.monotonic_ns()
            try:
                self._tick(before, last)
            except (Refused, OSError) as error:
                self.room.round.exchange.fail(str(error))

    def _tick(self, before: int, now: int) -> None:
        round, streams = self.room.round, self.context.streams
        if round.state == "running" and not round.exchange.failure:
            round.play(int(min(now - before, LONGEST_STEP) * round.progress.pace))
        if now * UPDATES_A_SECOND // SECOND != before * UPDATES_A_SECOND // SECOND:
            round.exchange.commit()
            if not round.exchange.failure:
                self.room.keep_results()
                self.room.screens.next_update()
                streams.flush()
                if now // SECOND != before // SECOND:
                    streams.beat()

    def _new_context(self) -> WebContext:
        room = self.room
        round = f"{room.round.number} {room.round.case.name}"
        streams = PacedStreams(room.round.exchange, room.screens.views(), KEPT_BYTES, round)
        context = WebContext(streams, room.access, [], self._admit)
        context.metrics = metrics_page()
        return context

    def _admit(self, name: str) -> None:
        """Admits a trainee to the round, since the operator's route for tokens can open an account too."""
        if name in self.room.names():
            self.room.round.admit(name)

    def _admit_orders(self) -> None:
        exchange, loop = self.context.exchange, asyncio.get_running_loop()
        exchange.commit()
        exchange.ask_for_commit = lambda: loop.call_soon(exchange.commit)
        self.context.is_ready = True

    def _change_round(self) -> None:
        """The terminals lose their stream, and find the new round when they come back."""
        self.context.streams.fail("a new round has begun; connect again")
        self.context = self.app.state.context = self._new_context()
        self._admit_orders()


def reachable_at(host: str) -> list[str]:
    """The addresses at which other computers may find a socket that is bound to a host."""
    if not ipaddress.ip_address(host).is_unspecified:
        return [] if is_loopback(host) else [host]
    own = [ip.ip if isinstance(ip.ip, str) else ip.ip[0] for adapter in ifaddr.get_adapters() for ip in adapter.ips]
    found = [ipaddress.ip_address(each) for each in own if (":" in each) == (":" in host)]
    return [str(each) for each in found if not each.is_loopback and not each.is_link_local]
