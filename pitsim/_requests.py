"""Requests that outlast a failed connection, though an attempt whose answer was lost may have been carried out."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec

from engine import values
from engine.errors import InputError
from gateway.venue.order_entry import Price
from gateway.web import shapes
from pitsim._errors import ServerError
from pitsim._transport import NotSent, Shape, Transport

ATTEMPTS = 3
ALLOWANCE_WAIT = 1  # seconds after which a rate limit has forgotten every request
UNKNOWN = "it is not known whether the exchange carried out the command"
Recovery = Callable[[Exception, int], bool]  # given a failure and how many there have been, says whether to try again


def a_few_times(error: Exception, failures: int) -> bool:
    return failures < ATTEMPTS and (failures > 1 or isinstance(error, ConnectionError))


class Requests:
    """One thread's requests, made one at a time."""

    def __init__(self, transport: Transport, recover: Recovery = a_few_times) -> None:
        self.ask, self.recover = transport.ask, recover
        self.is_unanswered = False  # it stays set if Ctrl-C cuts a command short
        self.is_in_doubt = False  # whether an attempt at the present command may have been carried out

    def read(self, path: str, shape: type[Shape], **query: str | int | None) -> Shape:
        failures = 0
        while True:
            try:
                return self.ask("GET", path, shape, None, **query)
            except (ConnectionError, ServerError) as error:
                failures += 1
                if (isinstance(error, ServerError) and error.status < 500) or not self.recover(error, failures):
                    raise

    def queue_place(self, order: int) -> shapes.QueuePlace | None:
        found = self.read(f"orders/{order}/place", object)
        return None if found is None else msgspec.convert(found, shapes.QueuePlace)

    def submit(self, series: str, side: str, quantity: int, price: Price | None, **terms: Any) -> shapes.Order:
        """The server makes one order of an id, and answers a repeat with that order."""
        body = {**terms, "series": series, "side": side, "quantity": quantity, "price": price}
        body["id"] = terms.get("id") or uuid.uuid4().hex
        return self._command(lambda _: self.ask("POST", "orders", shapes.Order, body))

    def amend(self, order: int, quantity: int | None, price: Price | None, stop_price: Price | None) -> shapes.Order:
        """An amend to the terms that an order has already changes nothing, not even its place."""
        terms = {"quantity": quantity, "price": price, "stop_price": stop_price}
        return self._change("PATCH", order, terms, lambda found: is_amended(found, terms))

    def cancel(self, order: int) -> shapes.Order:
        return self._change("DELETE", order, None, is_withdrawn)

    def cancel_all(self, series: str | None) -> list[shapes.Order]:
        """Lists the open orders first, since no later question can tell which ones a lost answer named."""
        before = None
        with suppress(ConnectionError, ServerError):  # a question that fails must never hold back a cancel
            before = self.ask("GET", "orders", list[shapes.Order])

        def attempt(is_repeat: bool) -> tuple[list[shapes.Order], bool]:
            return self.ask("DELETE", "orders", list[shapes.Order], series=series), is_repeat

        cancelled, was_repeat = self._command(attempt)
        if not was_repeat:
            return cancelled
        unlisted = "the orders are cancelled, but the answer that named them is lost"
        if before is None:
            raise ConnectionError(unlisted)
        missing = {each.number for each in before if series in (None, each.series)}
        missing -= {each.number for each in cancelled}
        try:
            found = [within_allowance(self.read, f"orders/{number}", shapes.Order) for number in missing]
        except (ConnectionError, ServerError) as error:
            raise ConnectionError(f"{unlisted}: {error}") from error
        return sorted([*cancelled, *filter(is_withdrawn, found)], key=lambda each: each.number)

    def _change(self, method: str, order: int, terms: object, is_done: Callable[[shapes.Order], bool]) -> shapes.Order:
        def attempt(is_repeat: bool) -> shapes.Order:
            try:
                return self.ask(method, f"orders/{order}", shapes.Order, terms)
            except ServerError as refusal:
                if is_repeat and refusal.status in (404, 409):
                    found = self.ask("GET", f"orders/{order}", shapes.Order)
                    if is_done(found):
                        return found
                raise

        return self._command(attempt)

    def _command(self, attempt: Callable[[bool], Shape]) -> Shape:
        """`attempt` is told whether an earlier one may have been carried out."""
        self.is_unanswered, failures = True, 0
        while True:
            is_repeat, self.is_in_doubt = self.is_in_doubt, True
            try:
                answer = attempt(is_repeat)
            except (ConnectionError, ServerError) as error:
                failures += 1
                if isinstance(error, ServerError) and is_final(error, is_repeat):
                    self.is_unanswered = self.is_in_doubt = False
                    raise
                self.is_in_doubt = is_repeat or not isinstance(error, NotSent)
                if not self.recover(error, failures):
                    if is_repeat or not isinstance(error, NotSent | ServerError):
                        raise ConnectionError(f"{error}; {UNKNOWN}") from error
                    raise
                if isinstance(error, ServerError) and error.reason == "rate_limit":
                    time.sleep(ALLOWANCE_WAIT)
            else:
                self.is_unanswered = self.is_in_doubt = False
                return answer


def is_final(refusal: ServerError, is_repeat: bool) -> bool:
    """A repeat that is turned away at the door says nothing of the attempt before it."""
    is_turned_away = refusal.reason in ("rate_limit", "unauthorized", "too_many_failures")
    return refusal.status < 500 and not (is_repeat and is_turned_away)


def is_withdrawn(order: shapes.Order) -> bool:
    """The exchange gives a reason when it cancels an order by itself."""
    return order.status == "cancelled" and order.reason is None


def is_amended(order: shapes.Order, terms: dict[str, Any]) -> bool:
    try:
        asked = {name: values.number(value) for name, value in terms.items() if value is not None}
    except InputError:
        return False
    if 0 <= asked.get("quantity", -1) <= order.filled and is_withdrawn(order):
        return True  # such an amend cancels the order, and leaves its terms as they were
    return all(getattr(order, name) == value for name, value in asked.items())


def within_allowance(ask: Callable[..., Shape], *arguments: object, **query: object) -> Shape:
    """Asks a question, and waits while the account has used up its allowance of them."""
    for _ in range(ATTEMPTS - 1):
        try:
            return ask(*arguments, **query)
        except ServerError as error:
            if error.reason != "rate_limit":
                raise
        time.sleep(ALLOWANCE_WAIT)
    return ask(*arguments, **query)
