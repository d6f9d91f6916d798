"""Runs loads on somebody else's FIX acceptor, and leaves its book as it was found."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from time import monotonic

from pitsim._latency.cleanup import Cleanup, Leftover
from pitsim._latency.connections import LOGON_PATIENCE, NEVER, Log, listen
from pitsim._latency.drive import OpeningLost, check_opening, drive_connections, send_opening
from pitsim._latency.fix_connection import FixConnection
from pitsim._latency.load import Load
from pitsim._latency.settings import Acceptor, Access, Settings
from pitsim._latency.targets import Run

MOST_RETRIES = 4  # of an opening order that is refused
THROTTLE_WINDOW = 1.0  # seconds
BRISK = 5000  # cancels a second, for a gateway that has shown no throttle
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Visit:
    """One run, or all those of a sweep. `leftovers` gathers the orders that could not be cancelled."""

    def __init__(self, acceptor: Acceptor, access: Access) -> None:
        self.acceptor, self.access = acceptor, access
        self.leftovers: list[Leftover] = []
        self.takes_bursts = True

    def run(self, settings: Settings, load: Load) -> Run:
        try:
            return self._run(settings, load)
        except OpeningLost as loss:
            if not self.takes_bursts or self.leftovers:
                raise
            self.takes_bursts = False  # some throttles disconnect
            try:
                return self._run(settings, load)
            except ConnectionError:
                raise loss from None

    def _run(self, settings: Settings, load: Load) -> Run:
        log = Log(len(load))
        sessions: list[FixConnection] = []
        with ExitStack() as stack:
            for number in range(len(self.acceptor.senders)):
                session = stack.enter_context(closing(FixConnection(self.acceptor, number, self.access, load, log)))
                stack.callback(self._log_out, session)
                session.log_on()
                sessions.append(session)
            with signals_deferred(log.interruptions):
                try:
                    self._fill_the_book(sessions, settings, load, log)
                    return Run(log, drive_connections(sessions, load, log, settings))
                finally:
                    log.is_closed = True
                    self._clean_up(sessions, settings, log)

    def _fill_the_book(self, sessions: Sequence[FixConnection], settings: Settings, load: Load, log: Log) -> None:
        """Orders that are refused go again, ever more slowly, until that gains nothing."""
        send_opening(sessions, range(load.opening), 0 if self.takes_bursts else 1 / settings.rate, settings)
        for attempt in range(1, MOST_RETRIES + 1):
            refused = [index for index in range(load.opening) if log.refused[index]]
            if len(refused) == load.opening:
                del refused[1:]  # one is enough to tell a throttle from a fault in every order
            if not refused or log.interruptions:
                break
            pause(sessions, THROTTLE_WINDOW)
            for index in refused:
                log.answered[index], log.refused[index] = NEVER, 0
                sessions[load.connection_of[index]].rename(index, attempt)
            send_opening(sessions, refused, 2 ** (attempt - 1) / settings.rate, settings)
            if all(log.refused[index] for index in refused):
                break
            self.takes_bursts = False
        if not log.interruptions:
            check_opening(sessions[0].peer, load, log)

    def _clean_up(self, sessions: Sequence[FixConnection], settings: Settings, log: Log) -> None:
        if log.interruptions and log.interruptions[0] == signal.SIGINT:
            print("Cancelling the orders that are left. Press Ctrl-C again to give that up.", file=sys.stderr)
        is_throttled = not self.takes_bursts or log.first_refusal or any(session.loss for session in sessions)
        pace = settings.rate if is_throttled else max(settings.rate, BRISK)
        cleanup = Cleanup(sessions, settings.long_patience(), lambda: len(log.interruptions) > 1)
        self.leftovers += cleanup.cancel_all(pace, settings.rate)

    def _log_out(self, session: FixConnection) -> None:
        """A gateway that confirmed no cancel is not waited for again."""
        session.log_out(0.1 if session.blotter.left() else LOGON_PATIENCE)


def pause(sessions: Sequence[FixConnection], seconds: float) -> None:
    end = monotonic() + seconds
    try:
        while monotonic() < end:
            listen(sessions, 0.05)
    except OSError as error:
        raise OpeningLost(f"{sessions[0].peer} failed at the first orders: {error}") from None


@contextmanager
def signals_deferred(heard: list[int]) -> Iterator[None]:
    """Gathers the signals that ask to stop, and raises the first at the end.

    An exception at just any point could leave half a message written, and no cancel could follow it.
    """
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [each for each in STOP_SIGNALS if is_main and signal.getsignal(each) not in (signal.SIG_IGN, None)]
    handlers = {number: signal.signal(number, lambda number, _: heard.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if heard:
            signal.raise_signal(heard[0])
