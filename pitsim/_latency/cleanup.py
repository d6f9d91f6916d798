"""Cancels what a run has left in somebody else's book, and tells what it could not."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from time import monotonic, sleep

from msgspec import Struct

from pitsim._latency.blotter import Order
from pitsim._latency.connections import listen
from pitsim._latency.fix_connection import FixConnection

MOST_LOGONS = 4  # for each session that was lost
QUIET, PAUSE = 1.0, 0.25  # seconds before an unanswered cancel is sent again, and before a refused one
SLOWEST = 10  # cancels a second
MOST_NAMED = 5


class Leftover(Struct):
    """An order that may still be open."""

    sender: str
    cl_ord_id: str
    order_id: str | None
    reason: str


class Cleanup:
    """Sends rounds of cancels, each slower than the last in case of a throttle, for as long as orders keep ending."""

    def __init__(self, sessions: Sequence[FixConnection], patience: float, is_abandoned: Callable[[], bool]) -> None:
        self.sessions, self.patience, self.is_abandoned = sessions, patience, is_abandoned
        self.logons: Counter[FixConnection] = Counter()
        self.progress, self.progressed = 0, monotonic()

    def cancel_all(self, pace: float, safe_pace: float) -> list[Leftover]:
        """The paces are cancels a second: of the first round, and the most for any other."""
        while not self._is_hopeless():
            self._log_on_again()
            orders = self._cancellable()
            if not orders:
                break
            self._cancel(orders, pace)
            if self._cancellable():
                self._wait(PAUSE)
            pace = min(safe_pace, max(pace / 2, SLOWEST))
        return [
            self._leftover(session, order)
            for session in self.sessions
            for order in session.blotter.left()
            if not seems_dropped(session, order)
        ]

    def _cancellable(self) -> list[tuple[FixConnection, Order]]:
        sessions = [each for each in self.sessions if not each.loss or self.logons[each] < MOST_LOGONS]
        found = [
            (session, order)
            for session in sessions
            for order in session.blotter.left()
            # What a lost session had not delivered will not come late.
            if not order.is_disowned and not (self.logons[session] and seems_dropped(session, order))
        ]
        return sorted(found, key=lambda pair: not pair[1].is_accepted)  # first those that are surely in the book

    def _log_on_again(self) -> None:
        for session in self.sessions:
            if session.loss and self.logons[session] < MOST_LOGONS and session.blotter.left():
                if self.is_abandoned():
                    return
                self.logons[session] += 1
                try:
                    session.log_on_again()
                except OSError as error:
                    session.loss = str(error)
                    self._wait(QUIET)  # the gateway may not yet have let go of the old session
                else:
                    self.progressed = monotonic()
                    for order in session.blotter.left():
                        order.is_cancel_pending = False  # its confirmation may have gone with the old session

    def _cancel(self, orders: list[tuple[FixConnection, Order]], pace: float) -> None:
        start = monotonic()
        sent: list[tuple[FixConnection, Order]] = []
        for session, order in orders:
            if not (session.loss or order.is_over or order.is_cancel_pending):
                self._wait(start + len(sent) / pace - monotonic())
                if self._is_hopeless():
                    return
                session.cancel(order)
                sent.append((session, order))
        start = monotonic()
        while sent and monotonic() - max(start, self.progressed) < QUIET and not self._is_hopeless():
            session, order = sent[-1]
            if session.loss or order.is_over or order.is_cancel_refused:
                sent.pop()
            else:
                self._wait(0.005)

    def _wait(self, seconds: float) -> None:
        end = monotonic() + seconds
        while True:
            moment = min(max(end - monotonic(), 0), 0.05)
            if live := [session for session in self.sessions if not session.loss]:
                with suppress(OSError):  # the session has noted its loss
                    listen(live, moment)
            else:
                sleep(moment)
            if monotonic() >= end or self.is_abandoned():
                return

    def _is_hopeless(self) -> bool:
        if (progress := sum(session.blotter.progress for session in self.sessions)) != self.progress:
            self.progress, self.progressed = progress, monotonic()
        return self.is_abandoned() or monotonic() - self.progressed > self.patience

    def _leftover(self, session: FixConnection, order: Order) -> Leftover:
        if order.is_disowned:
            reason = f"the gateway accepted them, but now does not know them: {order.refusal}"
        elif self.is_abandoned():
            reason = "cancelling was interrupted"
        elif session.loss:
            reason = f"the connection was lost: {session.loss}"
        elif order.refusal:
            reason = f"the cancels were refused: {order.refusal}"
        else:
            reason = f"no cancel was confirmed in {self.patience:g} s"
        id = session.cl_ord_id(order.names[0]).decode()
        return Leftover(session.sender, id, order.order_id.decode(errors="replace") or None, reason)


def seems_dropped(session: FixConnection, order: Order) -> bool:
    return order.is_unknown and not order.is_accepted and not session.log.pending[order.first]


def told(leftovers: Sequence[Leftover]) -> list[str]:
    """A sentence for each sender."""
    lines = []
    for sender in dict.fromkeys(each.sender for each in leftovers):
        own = [each for each in leftovers if each.sender == sender]
        reason = Counter(each.reason for each in own).most_common(1)[0][0]
        ids = ", ".join(each.cl_ord_id for each in own[:MOST_NAMED])
        if len(own) > MOST_NAMED:
            prefixes = dict.fromkeys(each.cl_ord_id.partition("-")[0] + "-" for each in own)
            ids += f" and others that start with {' or '.join(prefixes)}"
        problem = f"could not cancel {len(own):,} of {sender}'s orders, which may still be open ({reason})"
        lines.append(f"{problem}; cancel them at the gateway. Their ClOrdIDs are {ids}")
    return lines
