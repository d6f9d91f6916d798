"""A client of a live exchange."""

import ssl
import uuid
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Self, TypeVar, Unpack

import httpx
import msgspec

from gateway.files import PathLike
from gateway.venue.order_entry import Price
from gateway.web import shapes
from pitsim._errors import ServerError
from pitsim._frames import Frames, Message
from pitsim._strategy.callbacks import OrderTerms
from pitsim._strategy.strategy import Strategy

Shape = TypeVar("Shape")
PATIENCE = 30  # seconds
ATTEMPTS = 3


class Client:
    """A connection to `pitsim serve`, for one account or for the operator.

    `certificate` is the path of a certificate to trust for HTTPS.
    """

    def __init__(self, url: str, token: str, *, certificate: PathLike | None = None) -> None:
        self._url = f"{url.rstrip('/')}/api/v1"
        self._tls = (
            ssl.create_default_context(cafile=certificate and Path(certificate)) if url.startswith("https") else None
        )
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self._http = httpx.Client(headers=self._headers, timeout=PATIENCE, verify=self._tls or False, trust_env=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the client's connections. Orders stay in the book."""
        self._http.close()

    def submit(
        self, series: str, side: str, quantity: int, price: Price | None = None, **terms: Unpack[OrderTerms]
    ) -> shapes.Order:
        """Sends an order, and retries under the same id if the connection fails.

        A refused order comes back with the status `rejected`.
        """
        body = {
            **terms,
            "series": series,
            "side": side,
            "quantity": quantity,
            "price": price,
            "id": terms.get("id") or uuid.uuid4().hex,
        }
        for _ in range(ATTEMPTS - 1):
            try:
                return self._ask("POST", "orders", shapes.Order, body)
            except ConnectionError:
                continue
        return self._ask("POST", "orders", shapes.Order, body)

    def amend(
        self, order: int, quantity: int | None = None, price: Price | None = None, *, stop_price: Price | None = None
    ) -> shapes.Order:
        """Gives an order a new total quantity, fills included, or a new price."""
        return self._ask(
            "PATCH", f"orders/{order}", shapes.Order, {"quantity": quantity, "price": price, "stop_price": stop_price}
        )

    def cancel(self, order: int) -> shapes.Order:
        """Cancels an order by its number."""
        return self._ask("DELETE", f"orders/{order}", shapes.Order)

    def cancel_all(self, series: str | None = None) -> list[shapes.Order]:
        """Cancels the account's orders in one series, or in all, and returns them."""
        return self._ask("DELETE", "orders", list[shapes.Order], series=series)

    def order(self, number: int, /) -> shapes.Order:
        """One of the account's orders, open or finished."""
        return self._ask("GET", f"orders/{number}", shapes.Order)

    def open_orders(self) -> list[shapes.Order]:
        """The account's resting orders and waiting stops, oldest first."""
        return self._ask("GET", "orders", list[shapes.Order])

    def queue_place(self, order: int) -> shapes.QueuePlace | None:
        """What lies ahead of an order at its price. None if it is not resting."""
        found = self._ask("GET", f"orders/{order}/place", object)
        return None if found is None else msgspec.convert(found, shapes.QueuePlace)

    def fills(self, *, after: int | None = None, limit: int = 100) -> list[shapes.Fill]:
        """The account's latest fills, or those that follow the trade numbered `after`."""
        return self._ask("GET", "fills", list[shapes.Fill], after=after, limit=limit)

    def positions(self) -> dict[str, int]:
        """Contracts held, by series; negative if short."""
        return self._ask("GET", "positions", dict[str, int])

    def funds(self) -> dict[str, shapes.Funds]:
        """The account's money, by currency."""
        return self._ask("GET", "funds", dict[str, shapes.Funds])

    def statements(self) -> list[shapes.Statement]:
        """What each clearing did to the account."""
        return self._ask("GET", "statements", list[shapes.Statement])

    def all_series(self) -> list[shapes.Series]:
        """Every series' terms, state and prices."""
        return self._ask("GET", "series", list[shapes.Series])

    def depth(self, series: str, levels: int = 10) -> shapes.Depth:
        """The best levels on each side."""
        return self._ask("GET", "depth", shapes.Depth, series=series, levels=levels)

    def trades(self, series: str, *, after: int | None = None, limit: int = 100) -> list[shapes.Trade]:
        """A series' latest trades, or those that follow the one numbered `after`."""
        return self._ask("GET", "trades", list[shapes.Trade], series=series, after=after, limit=limit)

    def candles(self, series: str, interval: str = "1m", *, limit: int = 500) -> list[shapes.Candle]:
        """A series' latest candles."""
        return self._ask("GET", "candles", list[shapes.Candle], series=series, interval=interval, limit=limit)

    def clock(self) -> shapes.Clock:
        """The market's time and speed."""
        return self._ask("GET", "clock", shapes.Clock)

    def command(self, action: str, /, **cells: object) -> None:
        """Carries out an action of an order file, with that file's columns as keywords.

        Only the operator may call it.
        """
        self._ask("POST", "operator/commands", shapes.Health, {"action": action, **cells})

    def set_clock(self, time: object = None, speed: Price | None = None) -> shapes.Clock:
        """For the operator: moves the market's clock on, or changes its speed."""
        return self._ask("POST", "operator/clock", shapes.Clock, {"time": time, "speed": speed})

    def stream(self, *channels: str) -> Iterator[Message]:
        """The messages of channels such as "account" and "market:UX-6.12", as they come."""
        with self._frames(channels) as frames:
            while True:
                yield from frames.next(None)

    def run(
        self,
        strategy: Strategy,
        *,
        series: str | Iterable[str] = (),
        duration: str | timedelta | None = None,
        seed: int = 0,
    ) -> None:
        """Runs a strategy on this account, until `duration` of market time has passed or until Ctrl-C."""
        from pitsim._remote_connector import trade

        trade(self, strategy, [series] if isinstance(series, str) else list(series), duration, seed)

    def _frames(self, channels: Iterable[str]) -> Frames:
        return Frames(f"ws{self._url.removeprefix('http')}/stream", self._headers, self._tls, channels)

    def _ask(self, method: str, path: str, shape: type[Shape], body: object = None, **query: str | int | None) -> Shape:
        content = None if body is None else msgspec.json.encode(body, enc_hook=str)
        params = {name: value for name, value in query.items() if value is not None}
        try:
            answer = self._http.request(method, f"{self._url}/{path}", content=content, params=params)
        except httpx.TransportError as error:
            raise ConnectionError(f"{self._url}: {error}") from error
        if answer.is_success:
            return msgspec.json.decode(answer.content, type=shape)
        try:
            problem = msgspec.json.decode(answer.content, type=shapes.Problem)
        except msgspec.DecodeError:
            problem = shapes.Problem("unavailable", answer.text[:200])
        raise ServerError(answer.status_code, problem.error, problem.detail)
