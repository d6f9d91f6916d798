"""A client of a live exchange."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from typing import Self, Unpack

from gateway.files import PathLike
from gateway.venue.order_entry import Price
from gateway.web import shapes
from pitsim._frames import Message
from pitsim._requests import Requests
from pitsim._strategy.callbacks import OrderTerms
from pitsim._strategy.strategy import Strategy
from pitsim._transport import Transport


class Client:
    """A connection to `pitsim serve`, for one account or for the operator.

    `certificate` is the path of a certificate to trust for HTTPS. The server's certificate is always checked.
    """

    def __init__(self, url: str, token: str, *, certificate: PathLike | None = None) -> None:
        self._transport = Transport(url, token, certificate)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the client's connections. Orders stay in the book."""
        self._transport.close()

    def submit(
        self, series: str, side: str, quantity: int, price: Price | None = None, **terms: Unpack[OrderTerms]
    ) -> shapes.Order:
        """Sends an order, and retries under the same id if the connection fails.

        A refused order comes back with the status `rejected`.
        """
        return self._requests().submit(series, side, quantity, price, **terms)

    def amend(
        self, order: int, quantity: int | None = None, price: Price | None = None, *, stop_price: Price | None = None
    ) -> shapes.Order:
        """Gives an order a new total quantity, fills included, or a new price."""
        return self._requests().amend(order, quantity, price, stop_price)

    def cancel(self, order: int) -> shapes.Order:
        """Cancels an order by its number."""
        return self._requests().cancel(order)

    def cancel_all(self, series: str | None = None) -> list[shapes.Order]:
        """Cancels the account's orders in one series, or in all, and returns them."""
        return self._requests().cancel_all(series)

    def order(self, number: int, /) -> shapes.Order:
        """One of the account's orders, open or finished."""
        return self._requests().read(f"orders/{number}", shapes.Order)

    def open_orders(self) -> list[shapes.Order]:
        """The account's resting orders and waiting stops, oldest first."""
        return self._requests().read("orders", list[shapes.Order])

    def queue_place(self, order: int) -> shapes.QueuePlace | None:
        """What lies ahead of an order at its price. None if it is not resting."""
        return self._requests().queue_place(order)

    def fills(self, *, after: int | None = None, limit: int = 100) -> list[shapes.Fill]:
        """The account's latest fills, or those that follow the trade numbered `after`."""
        return self._requests().read("fills", list[shapes.Fill], after=after, limit=limit)

    def positions(self) -> dict[str, int]:
        """Contracts held, by series; negative if short."""
        return self._requests().read("positions", dict[str, int])

    def funds(self) -> dict[str, shapes.Funds]:
        """The account's money, by currency."""
        return self._requests().read("funds", dict[str, shapes.Funds])

    def statements(self) -> list[shapes.Statement]:
        """What each clearing did to the account."""
        return self._requests().read("statements", list[shapes.Statement])

    def all_series(self) -> list[shapes.Series]:
        """Every series' terms, state and prices."""
        return self._requests().read("series", list[shapes.Series])

    def depth(self, series: str, levels: int = 10) -> shapes.Depth:
        """The best levels on each side."""
        return self._requests().read("depth", shapes.Depth, series=series, levels=levels)

    def trades(self, series: str, *, after: int | None = None, limit: int = 100) -> list[shapes.Trade]:
        """A series' latest trades, or those that follow the one numbered `after`."""
        return self._requests().read("trades", list[shapes.Trade], series=series, after=after, limit=limit)

    def candles(self, series: str, interval: str = "1m", *, limit: int = 500) -> list[shapes.Candle]:
        """A series' latest candles."""
        return self._requests().read("candles", list[shapes.Candle], series=series, interval=interval, limit=limit)

    def clock(self) -> shapes.Clock:
        """The market's time and speed."""
        return self._requests().read("clock", shapes.Clock)

    def command(self, action: str, /, **cells: object) -> None:
        """Carries out an action of an order file, with that file's columns as keywords.

        Only the operator may call it. It is sent once, since a repeat might be carried out twice.
        """
        self._transport.ask("POST", "operator/commands", shapes.Health, {"action": action, **cells})

    def set_clock(self, time: object = None, speed: Price | None = None) -> shapes.Clock:
        """For the operator: moves the market's clock on, or changes its speed."""
        return self._transport.ask("POST", "operator/clock", shapes.Clock, {"time": time, "speed": speed})

    def stream(self, *channels: str) -> Iterator[Message]:
        """The messages of channels such as "account" and "market:UX-6.12", as they come."""
        with closing(self._transport.frames({"channels": channels})) as frames:
            while True:
                yield from frames.next(None)

    def run(
        self,
        strategy: Strategy,
        *,
        series: str | Iterable[str] = (),
        duration: str | timedelta | None = None,
        seed: int = 0,
        reconnect_for: str | timedelta = "30s",
    ) -> None:
        """Runs a strategy on this account, until `duration` of market time has passed or until Ctrl-C.

        A lost exchange is awaited for `reconnect_for` of real time. However the run ends, `on_end` is called.
        """
        from pitsim._remote_connector import trade

        chosen = [series] if isinstance(series, str) else list(series)
        trade(self._transport, strategy, chosen, duration, seed, reconnect_for)

    def _requests(self) -> Requests:
        """A new one for each call, so that threads can share a client."""
        return Requests(self._transport)
