"""The exchange as a Python object."""

import warnings
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self

from engine import values
from engine.errors import InputError
from engine.reference.market import Market
from gateway.commands import words
from gateway.commands.flow import Flow
from gateway.commands.instructions import instruction
from gateway.files import PathLike
from gateway.market_file import read_market
from gateway.output.tables import Tables
from gateway.reading.notation import Notation
from gateway.venue import queries, views
from gateway.venue.order_entry import Ack, OrderEntry, Price
from gateway.venue.venue import Venue
from pitsim._result import Result


def expect(value: values.T, kind: type, remedy: str) -> values.T:
    if not isinstance(value, kind):
        raise TypeError(f"expected a pitsim.{kind.__name__}, not {type(value).__name__}; {remedy}")
    return value


def checked_notation(notation: Notation) -> Notation:
    return expect(notation, Notation, 'pass one such as pitsim.Notation(decimal="comma")')


class Exchange(OrderEntry):
    """An exchange and its clearing house. Its clock moves only when it is told the time.

    A command that breaks a rule is refused in its Ack. Input that makes no sense raises InputError.
    """

    def __init__(self, market: Market) -> None:
        super().__init__(Venue(expect(market, Market, "use Exchange.from_file for a file")))
        if market.settings.start:
            self.advance_to(market.settings.start)
        self._warn()

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Opens the market that a TOML file describes."""
        exchange = cls(read_market(Path(path)))
        exchange._venue.inputs.append(Path(path).absolute())
        return exchange

    @property
    def market(self) -> Market:
        """The market as its file described it."""
        return self._venue.market

    # Time

    @property
    def now(self) -> datetime | None:
        """The exchange's clock, in the market's zone. None until it has been told a time."""
        return views.moment(self._venue.register.now, self._venue.timetable)

    def advance_to(self, time: datetime | str) -> None:
        """Moves the clock on, through every clearing, deadline and expiry on the way."""
        self._perform(self._venue.advance, self._instant("time", time))

    def close_day(self, until: date | str | None = None) -> None:
        """Runs on to this trading day's evening clearing, or to that of a later day."""
        last_day = None if until is None else values.keyed("until", values.day, until)
        self._perform(self._venue.close_day, last_day)

    def process(self, flow: Flow, *, from_line: int = 0) -> Result:
        """Carries out a whole flow, and leaves the clock at its last row.

        If a row raises InputError, those before it stand, and `from_line=error.line` takes up from there.
        """
        register = self._venue.register
        first_trade, first_refusal = register.trades.count, register.refusals.count
        expect(flow, Flow, "read a file with pitsim.read_flow")
        from_line = values.keyed("from_line", values.whole(0), from_line or 0)
        self._perform(self._venue.process, flow, from_line)
        return Result(register, first_trade, first_refusal)

    # Reading

    def order(self, number: int, /) -> views.Order:
        """An order's entry in the register."""
        return views.order(self._venue.register, self._venue.timetable, queries.known_order(self._venue, number))

    def open_orders(self, account: str) -> list[views.Order]:
        """An account's resting orders and waiting stops, oldest first."""
        return [self.order(number) for number in queries.open_orders(self._venue, account)]

    def queue_place(self, order: int) -> views.QueuePlace | None:
        """What lies ahead of an order at its price. None if it is not resting."""
        return queries.queue_place(self._venue, queries.known_order(self._venue, order))

    def depth(self, series: str, levels: int | None = 10) -> views.Depth:
        """The best levels on each side; with `levels=None`, all of them."""
        return queries.depth(self._venue, series, levels)

    def series(self, code: str, /) -> views.Series:
        """A series' state, best prices, settlement prices, band and dates."""
        return queries.series(self._venue, code)

    def position(self, account: str, series: str) -> int:
        """Contracts held; negative if short."""
        return queries.position(self._venue, account, series)

    def funds(self, account: str, currency: str) -> views.Funds:
        """An account's money, marked to the running settlement prices."""
        return queries.funds(self._venue, account, currency)

    def table(self, name: str) -> list[dict[str, Any]]:
        """An output table so far, such as "statements", with exact and typed values."""
        return Tables(self._venue).read(name)

    def write_tables(self, folder: PathLike) -> None:
        """Writes every output table as CSV."""
        Tables(self._venue).write(Path(folder))

    # Accounts

    def cancel_all(self, account: str, series: str | None = None) -> Ack:
        """Cancels an account's orders in one series, or in all."""
        return self._instruct("cancel_all", account=account, series=series)

    def deposit(self, account: str, currency: str, amount: Price) -> Ack:
        """Pays cash in."""
        return self._instruct("deposit", account=account, name=currency, value=amount)

    def withdraw(self, account: str, currency: str, amount: Price) -> Ack:
        """Takes cash out, if the account has it and its funds still cover its required margin."""
        return self._instruct("withdraw", account=account, name=currency, value=amount)

    def pledge(
        self, account: str, currency: str, value: Price, *, haircut: Price | None = None, security: str | None = None
    ) -> Ack:
        """Pledges securities whose market value is `value`. A haircut of 0.2 counts 80% of that value as funds."""
        return self._instruct("pledge", account=account, name=currency, value=value, haircut=haircut, id=security)

    def release(self, account: str, currency: str, value: Price, *, security: str | None = None) -> Ack:
        """Takes pledged securities back, if the account's funds still cover its required margin."""
        return self._instruct("release", account=account, name=currency, value=value, id=security)

    # The operator

    def fixing(self, name: str, value: Price, *, published: datetime | str | None = None) -> Ack:
        """Publishes an index value or a rate.

        Give an earlier time as `published` to supply one that a clearing lacks.
        """
        self._venue.trading_day()
        instant = self._venue.register.now if published is None else self._instant("published", published)
        if instant > self._venue.register.now:
            raise InputError(f"published: {published} is still to come; call advance_to first")
        return self._instruct("fixing", name=name, value=value, published=instant)

    def list_series(self, code: str, **terms: object) -> Ack:
        """Lists a series, with the keys of a `[[series]]` table."""
        return self._instruct("list", series=code, value=terms)

    def set(self, series: str, name: str, value: object) -> Ack:
        """Sets `settlement_price` for the next clearing, or any series key. None lifts a limit."""
        return self._instruct("set", series=series, name=name, value=value)

    def halt(self, series: str) -> Ack:
        """Stops trading. Orders stay in the book and can be cancelled."""
        return self._instruct("halt", series=series)

    def resume(self, series: str) -> Ack:
        """Ends a halt, by auction if the market sets `reopening_auction`."""
        return self._instruct("resume", series=series)

    def auction(self, series: str) -> Ack:
        """Starts a call auction, which lasts until `uncross`."""
        return self._instruct("auction", series=series)

    def uncross(self, series: str) -> Ack:
        """Ends an auction, and matches all crossing orders at one price."""
        return self._instruct("uncross", series=series)

    def terminate(self, series: str) -> Ack:
        """Ends a series now, closing every position at the running settlement price."""
        return self._instruct("terminate", series=series)

    def suspend(self, account: str) -> Ack:
        """Refuses new orders from an account, or from all of a member's."""
        return self._instruct("suspend", account=account)

    def reinstate(self, account: str) -> Ack:
        """Ends a suspension."""
        return self._instruct("reinstate", account=account)

    def liquidate(self, account: str) -> Ack:
        """Closes all positions of an account, or of a member's, by market orders."""
        return self._instruct("liquidate", account=account)

    def _perform(self, command: Callable[..., int | None], *arguments: object) -> Ack:
        try:
            return super()._perform(command, *arguments)
        finally:
            self._warn()

    def _warn(self) -> None:
        for warning in self._venue.take_warnings():
            warnings.warn(warning, stacklevel=4)

    def _instruct(self, action: str, **cells: object) -> Ack:
        return self._perform(self._venue.instruct, instruction(action, cells))

    def _instant(self, key: str, time: datetime | str) -> int:
        return values.keyed(key, lambda value: words.instant(value, self._venue.timetable), time)
