"""Plays a recording as live orders, which trainees trade with like any others.

Recorded buyers and sellers have an account each, so that they may trade together. No order is left larger than the
recording says it is, and so the book goes back to the recording's once the orders that trainees touched have gone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from engine import codes, exact, limits, rows
from engine.errors import InputError
from gateway import queries
from gateway.live.exchange import LiveExchange
from gateway.playback.agenda import TIMER, Agenda
from gateway.recordings import kinds
from gateway.recordings.recording import Recording, listed, unwatched
from pitsim._training.case import Case
from pitsim._training.case_tables import Background
from pitsim._training.crowd import house_account
from pitsim._training.schedule import SECOND


class Event(NamedTuple):
    time: int
    id: int
    price: int
    other: int
    quantity: int
    flags: int
    kind: int
    side: int
    tif: int


@dataclass
class Recorded:
    side: int
    price: int
    remaining: int
    number: int = 0  # of the live order that stands for it


def open_recording(case: Case, given: Background) -> Recording:
    chosen = [given.recorded_series] if given.recorded_series else []
    recording = Recording([case.home / given.recording], None, chosen, given.date, unwatched)
    if len(recording._series) > 2:
        raise InputError(f"{given.recording} holds {listed(recording._series[1:])}; name one as `recorded_series`")
    ours, [theirs] = case.contracts[given.series[0]], recording._market.contracts[:1]
    if theirs.tick % ours.tick:
        raise InputError(
            f"{given.recording} moves in steps of {theirs.tick}, but {ours.code} has a tick of {ours.tick}"
        )
    return recording


def check_recording(case: Case, given: Background) -> None:
    """It must trade while the round lasts, and inside the band; or the class would meet an empty market."""
    recording, terms = open_recording(case, given), case.contracts[given.series[0]].terms
    origin = recording._first + given.skip
    trade = next((each for each in events_of(recording) if each.kind == kinds.EXECUTE and each.time >= origin), None)
    if trade is None:
        length = (recording._last - recording._first) // SECOND
        raise InputError(f"{given.recording} has no trade after `skip`; the whole of it takes {length}s")
    price = as_decimal(trade.price)
    if trade.time > origin + case.schedule.duration * Fraction(given.speed):
        remedy = f'skip = "{(trade.time - recording._first) // SECOND}s" starts at its next, at {price}'
        raise InputError(f"{given.recording} has no trade while the round lasts; {remedy}")
    if terms.price_limit is not None and abs(price - (terms.reference_price or 0)) > terms.price_limit:
        raise InputError(f"{given.recording} trades at {price}, outside the band; set `reference_price` near that")


def as_decimal(price: int) -> Decimal:
    return exact.trimmed(exact.decimal(price, limits.MAX_PLACES))


class Replayer:
    def __init__(self, case: Case, given: Background, exchange: LiveExchange, agenda: Agenda) -> None:
        self.exchange, self.agenda, self.schedule = exchange, agenda, case.schedule
        self.code, self.speed = given.series[0], Fraction(given.speed)
        self.accounts = [house_account(exchange, f"recorded {side}ers", case.currency) for side in codes.SIDES]
        recording = open_recording(case, given)
        self.origin = recording._first + given.skip
        self.events = events_of(recording)
        self.next = next(self.events, None)
        self.orders: dict[int, Recorded] = {}
        self.is_live = False
        agenda.add(agenda.now, TIMER, self._start)

    def _start(self) -> None:
        """The book is built off the exchange up to the present, after a restart or a night as at first."""
        self.is_live = False
        for account in self.accounts:
            self.exchange.cancel_each(account, queries.open_orders(self.exchange.venue, account.name))
        self._play()
        self.is_live = True
        for order in self.orders.values():
            order.number = self._send(order.side, order.remaining, order.price, "gtc")

    def _play(self) -> None:
        now = self.origin + int(self.schedule.elapsed(self.agenda.now) * self.speed)
        while self.next and self.next.time <= now:
            self._apply(self.next)
            self.next = next(self.events, None)
        if self.next and (due := -((self.origin - self.next.time) // self.speed)) < self.schedule.duration:
            instant = max(self.schedule.instant(due), self.agenda.now + 1)
            opens = self.schedule.next_open(instant)
            self.agenda.add(opens, TIMER, self._play if opens == instant else self._start)

    def _apply(self, event: Event) -> None:
        old = self.orders.get(event.id)
        if event.kind == kinds.ADD:
            self._add(event.id, event.side, event.price, event.quantity, event.tif)
        elif event.kind == kinds.CLEAR:
            for id in list(self.orders):
                self._leave(id, 0)
        elif event.kind == kinds.HIDE:
            for id in [id for id, each in self.orders.items() if (each.side, each.price) == (event.side, event.price)]:
                self._leave(id, 0)
        elif event.kind == kinds.EXECUTE:
            self._execute(event, old)
        elif old and event.kind in (kinds.CANCEL, kinds.REDUCE):
            self._leave(event.id, old.remaining - event.quantity if event.kind == kinds.REDUCE else 0)
        elif old and event.kind == kinds.MODIFY:
            stays = event.other == kinds.NO_ID and event.price == old.price and event.quantity <= old.remaining
            self._leave(event.id, event.quantity if stays else 0)
            if not stays:
                id = event.id if event.other == kinds.NO_ID else event.other
                self._add(id, old.side, event.price, event.quantity, codes.GTC)

    def _add(self, id: int, side: int, price: int, quantity: int, tif: int) -> None:
        self._leave(id, 0)
        rests = tif < codes.IOC and price != kinds.NO_PRICE
        number = self._send(side, quantity, price, "gtc" if rests else "fok" if tif == codes.FOK else "ioc")
        if rests and quantity:
            self.orders[id] = Recorded(side, price, quantity, number)

    def _execute(self, event: Event, maker: Recorded | None) -> None:
        """A log has shown the aggressor already. A feed does not, so one is made up."""
        is_logged, side = event.flags & kinds.LOGGED, maker.side if maker else event.side
        if not is_logged and side != kinds.NO_SIDE:
            self._send(1 - side, event.quantity, maker.price if maker else event.price, "ioc")
        for id in () if event.flags & kinds.AWAITED else (event.id, event.other) if is_logged else (event.id,):
            if id in self.orders:
                self._leave(id, self.orders[id].remaining - event.quantity)

    def _leave(self, id: int, remaining: int) -> None:
        """Leaves at most so much of an order."""
        order = self.orders.get(id) if remaining > 0 else self.orders.pop(id, None)
        if order is None:
            return
        order.remaining, register = remaining, self.exchange.register
        row, account = rows.order(register.orders, order.number), self.accounts[order.side]
        if register.is_live(order.number) and row.remaining > remaining:
            if remaining > 0:
                self.exchange.amend(account, order.number, row.filled + remaining, None, None)
            else:
                self.exchange.cancel(account, order.number)

    def _send(self, side: int, quantity: int, price: int, tif: str) -> int:
        if not self.is_live or not quantity:
            return 0
        limit = None if price == kinds.NO_PRICE else as_decimal(price)
        return (
            self.exchange.submit(self.accounts[side], self.code, codes.SIDES[side], quantity, limit, tif=tif).order or 0
        )


def events_of(recording: Recording) -> Iterator[Event]:
    for batch in recording._tape().batches:
        yield from map(Event._make, batch[batch["series"] == 1][list(Event._fields)].tolist())
