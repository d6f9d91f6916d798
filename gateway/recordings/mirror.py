"""A recording as the commands that a client would send to make it happen again, on any exchange."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from engine import codes
from engine.errors import InputError
from gateway.recordings import kinds
from gateway.recordings.recording import Recording, listed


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
    number: int  # what `send` called it
    filled: int = 0


class Mirror:
    """Turns one series' events into calls of `send` and `cut`, which a subclass supplies. Prices are in billionths."""

    def __init__(self) -> None:
        self.orders: dict[int, Recorded] = {}

    def send(self, side: int, quantity: int, price: int, tif: str) -> int:
        raise NotImplementedError

    def cut(self, order: Recorded, by_trade: bool) -> None:
        """Called when a recorded order's remainder has fallen, perhaps to zero."""
        raise NotImplementedError

    def apply(self, event: Event) -> None:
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
        number = self.send(side, quantity, price, "gtc" if rests else "fok" if tif == codes.FOK else "ioc")
        if rests and quantity:
            self.orders[id] = Recorded(side, price, quantity, number)

    def _execute(self, event: Event, maker: Recorded | None) -> None:
        """A log has shown the aggressor already. A feed does not, so one is made up."""
        is_logged, side = event.flags & kinds.LOGGED, maker.side if maker else event.side
        if not is_logged and side != kinds.NO_SIDE:
            self.send(1 - side, event.quantity, maker.price if maker else event.price, "ioc")
        for id in () if event.flags & kinds.AWAITED else (event.id, event.other) if is_logged else (event.id,):
            if id in self.orders:
                self._leave(id, self.orders[id].remaining - event.quantity, True)

    def _leave(self, id: int, remaining: int, by_trade: bool = False) -> None:
        if order := self.orders.get(id) if remaining > 0 else self.orders.pop(id, None):
            order.filled += (order.remaining - remaining) * by_trade
            order.remaining = max(remaining, 0)
            self.cut(order, by_trade)


def events_of(recording: Recording, option: str) -> Iterator[Event]:
    """`option` is how the user names one series."""
    if len(recording._series) > 2:
        raise InputError(f"the recording holds {listed(recording._series[1:])}; name one with {option}")
    if recording._contract_sizes:
        raise InputError(
            f"the recording of {recording._series[1]} has price levels; this needs one that has each order"
        )
    for batch in recording._tape().batches:
        yield from map(Event._make, batch[batch["series"] == 1][list(Event._fields)].tolist())
