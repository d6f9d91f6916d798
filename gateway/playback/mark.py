"""The price at which a position in one series is marked: the recording's last mid, whatever we did to the book."""

from __future__ import annotations

from engine import codes
from gateway.playback.curve import Curve

STUB_SPREAD = 100  # ticks. A spread over this, with the offer over twice the bid, has a stub quote on one side
LEAST_REBUILT_SPREAD = 10  # ticks


class MidMark:
    def __init__(self) -> None:
        self.price = codes.FAR  # in half ticks; FAR until there is one
        self.bid, self.ask = -codes.FAR, codes.FAR  # the recording's best prices when last seen
        self.spread = 0  # around the last mid; 0 if there has been none
        self.traded = codes.FAR  # a recorded trade's price, which stands in until there is a mid
        self.widest = codes.FAR  # the widest spread that gives a mid, while a dropped book is being entered again
        self.spreads = self.mids = 0  # the sum of the spreads before the last, and their number
        self.exposure = 0  # what a rise of half a tick adds to the curve
        self.curve = Curve()

    def await_book(self) -> None:
        """Ignores wide spreads for now. Moscow enters its book again an order at a time, so early mids mislead."""
        if self.spread:
            self.widest = max(4 * self.spread, LEAST_REBUILT_SPREAD)

    def follow(self, bid: int, ask: int) -> bool:
        """Returns whether the curve moved. With one side gone, the last mid stands as far as the other allows."""
        self.bid, self.ask = bid, ask
        if ask <= bid:
            return False
        price = self.price if self.traded == codes.FAR else 2 * self.traded
        self.traded = codes.FAR
        is_stub = bid >= 0 and ask > 2 * bid and ask - bid > STUB_SPREAD
        if bid > -codes.FAR and ask < codes.FAR and not is_stub and ask - bid <= self.widest:
            self.spreads += self.spread
            self.mids += self.spread > 0
            price, self.spread, self.widest = bid + ask, ask - bid, codes.FAR
        elif price != codes.FAR:
            price = min(max(price, 2 * bid), 2 * ask)
        moved, self.price = price - self.price, price
        self.curve.value += self.exposure * moved
        return moved != 0 and self.exposure != 0
