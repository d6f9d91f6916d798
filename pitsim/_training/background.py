"""Plays a recording as live orders, which trainees trade with like any others.

Recorded buyers and sellers have an account each, so that they may trade together. No order is left larger than the
recording says it is, and so the book goes back to the recording's once the orders that trainees touched have gone.
"""

from decimal import Decimal
from fractions import Fraction

from engine import codes, exact, limits, rows
from engine.errors import InputError
from engine.reference.timetable import SECOND
from gateway.live.exchange import LiveExchange
from gateway.playback.agenda import TIMER, Agenda
from gateway.recordings import kinds
from gateway.recordings.mirror import Mirror, Recorded, events_of
from gateway.recordings.recording import Recording, unwatched
from gateway.venue import queries
from pitsim._training.bot_runner import house_account
from pitsim._training.case import Case
from pitsim._training.case_tables import Background

SERIES_KEY = "`recorded_series`"


def open_recording(case: Case, given: Background) -> Recording:
    chosen = [given.recorded_series] if given.recorded_series else []
    recording = Recording([case.home / given.recording], None, chosen, given.date, unwatched)
    ours, [theirs] = case.contracts[given.series[0]], recording._market.contracts[:1]
    if theirs.tick % ours.tick:
        raise InputError(
            f"{given.recording} moves in steps of {theirs.tick}, but {ours.code} has a tick of {ours.tick}"
        )
    return recording


def check_recording(case: Case, given: Background) -> None:
    """The recording must trade during the round and inside the band, or the class would meet an empty market."""
    recording, terms = open_recording(case, given), case.contracts[given.series[0]].terms
    origin = recording._first + given.skip
    trade = next(
        (each for each in events_of(recording, SERIES_KEY) if each.kind == kinds.EXECUTE and each.time >= origin), None
    )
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


class Replayer(Mirror):
    def __init__(self, case: Case, given: Background, exchange: LiveExchange, agenda: Agenda) -> None:
        super().__init__()
        self.exchange, self.agenda, self.schedule = exchange, agenda, case.schedule
        self.code, self.speed = given.series[0], Fraction(given.speed)
        self.accounts = [house_account(exchange, f"recorded {side}ers", case.currency) for side in codes.SIDES]
        recording = open_recording(case, given)
        self.origin = recording._first + given.skip
        self.events = events_of(recording, SERIES_KEY)
        self.next = next(self.events, None)
        self.is_live = False
        agenda.add(agenda.now, TIMER, self._start)

    def _start(self) -> None:
        """Rebuilds the recorded book up to the present without sending orders, then sends those that rest.

        This runs at the start, after a restart and after each night.
        """
        self.is_live = False
        for account in self.accounts:
            self.exchange.cancel_each(account, queries.open_orders(self.exchange.venue, account.name))
        self._play()
        self.is_live = True
        for order in self.orders.values():
            order.number = self.send(order.side, order.remaining, order.price, "gtc")

    def _play(self) -> None:
        now = self.origin + int(self.schedule.elapsed(self.agenda.now) * self.speed)
        while self.next and self.next.time <= now:
            self.apply(self.next)
            self.next = next(self.events, None)
        if self.next and (due := -((self.origin - self.next.time) // self.speed)) < self.schedule.duration:
            instant = max(self.schedule.instant(due), self.agenda.now + 1)
            opens = self.schedule.next_open(instant)
            self.agenda.add(opens, TIMER, self._play if opens == instant else self._start)

    def send(self, side: int, quantity: int, price: int, tif: str) -> int:
        if not self.is_live or not quantity:
            return 0
        limit = None if price == kinds.NO_PRICE else as_decimal(price)
        ack = self.exchange.submit(self.accounts[side], self.code, codes.SIDES[side], quantity, limit, tif=tif)
        return ack.order or 0

    def cut(self, order: Recorded, by_trade: bool) -> None:
        """Shrinks the live order to its recorded size.

        This is needed even after a trade, because a trainee may have had the fill instead.
        """
        register, account = self.exchange.register, self.accounts[order.side]
        row = rows.order(register.orders, order.number)
        if register.is_live(order.number) and row.remaining > order.remaining:
            if order.remaining:
                self.exchange.amend(account, order.number, row.filled + order.remaining, None, None)
            else:
                self.exchange.cancel(account, order.number)
