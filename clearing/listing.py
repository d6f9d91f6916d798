"""A listed series: its contract, its book, and where it stands between listing and expiry."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import floor
from typing import Any, NamedTuple

from clearing.fixings import Fixings, rounded_rate
from clearing.mark_to_market import MarkToMarket
from clearing.positions import Positions
from clearing.pricing import MarginTo, tick_worth
from clearing.tariffs import Tariffs
from engine import codes, exact, limits, reasons
from engine.book import Book
from engine.errors import InputError
from engine.reference.contracts import Contract, Dates
from engine.reference.timetable import nanoseconds
from engine.trading import Engine
from engine.values import Percent
from engine.written import written


class Interim(NamedTuple):
    """What today's intraday clearing did, for the cap on the last evening's margin."""

    margin: MarginTo
    fills: int  # fills numbered below this came before it
    initial_margin: Decimal | None


class Listing:
    def __init__(self, contract: Contract, book: Book, engine: Engine, positions: Positions) -> None:
        self.contract = contract
        self.book = book
        self.engine = engine
        self.marking = MarkToMarket(book, contract.currency, contract.terms.margin_formula, positions)
        positions.list_series(self.marking)
        self.tariffs = Tariffs()
        self.dates = Dates(None, None, None)  # known once the clock has started
        self.settlement: int | None = None  # the last one, in ticks; the listing price before there is one
        self.expired_at: Decimal | None = None  # the final price, which may lie between ticks
        self.next_settlement: int | None = None  # set by the operator
        self.interim: Interim | None = None
        self.evening_rate: Fraction | None = None
        self.reference_rate = Fraction(0)  # at which a percentage margin values a contract
        self.widening = Fraction(1)  # of the band, by limit moves since the last clearing
        self.halted = False
        self.postponed = False
        self.terminated = False
        self.finished = False  # nothing more to clear
        book.listed = True
        self.apply(contract)
        if contract.terms.reference_price is not None:
            self.open_at(contract.whole_ticks("reference_price", contract.terms.reference_price))

    @property
    def code(self) -> str:
        return self.contract.code

    @property
    def running_price(self) -> int | None:
        return self.marking.price if self.marking.volume else self.settlement

    @property
    def settlement_price(self) -> Decimal | None:
        if self.expired_at is not None or self.settlement is None:
            return self.expired_at
        return self.book.price(self.settlement)

    @property
    def initial_margin(self) -> Decimal | None:
        """The amount in force."""
        quoted = self.contract.terms.initial_margin
        return exact.money(self.marking.initial_margin) if isinstance(quoted, Percent) else quoted

    @property
    def fee(self) -> Decimal:
        """The taker's fee on one contract at the reference price."""
        fee, reference = self.marking.taker_fee, 0 if self.book.reference == codes.FAR else self.book.reference
        return fee.money(abs(reference), 1, self.marking.rate) if isinstance(fee.quoted, Percent) else fee.quoted

    def fee_of(self, trade: int, is_maker: bool, price: int, quantity: int) -> Decimal | None:
        """The unrounded fee on one side of a trade. It is at the latest known rate until a clearing converts it."""
        fee, rate = self.tariffs.fee(trade, is_maker), self.tariffs.rate(trade) or self.marking.rate
        return None if fee is None else fee.money(abs(price) * quantity, quantity, rate)

    def is_held(self) -> bool:
        """Whether a clearing would have anything to mark."""
        return any(position.has_lots() for position in self.marking.positions)

    def apply(self, contract: Contract) -> None:
        """Puts terms in force."""
        self.contract = contract
        terms, book, marking = contract.terms, self.book, self.marking
        book.tick_digits, book.tick_places = exact.split(contract.tick)
        book.position_limits = [
            codes.NO_LIMIT if limit is None else limit for limit in (terms.long_limit, terms.short_limit)
        ]
        book.max_share = int(Fraction(terms.max_share or 0) * 10**limits.MAX_PLACES)
        book.share_floor = terms.share_floor
        book.watch_edge(nanoseconds(terms.limit_move_after) if terms.limit_move_after else 0)
        self.tariffs.add(contract, self.engine.register.trades.count)
        marking.set_fees(*self.tariffs.fees[-2:])
        marking.calls_continuously = terms.calls == "continuous"
        marking.call_bars_trading = terms.call_bars_trading
        if not contract.converted:
            self.set_rate(Fraction(1))
        self.place_margin()
        self.place_band()

    def stored(self) -> dict[str, Any]:
        interim = self.interim
        return {
            **self.contract.stored(),
            **self.tariffs.stored(),
            "dates": written(self.dates),
            "settlement": self.settlement,
            "next_settlement": self.next_settlement,
            "halted": self.halted,
            "postponed": self.postponed,
            "terminated": self.terminated,
            "finished": self.finished,
            "expired_at": written(self.expired_at),
            "evening_rate": written(self.evening_rate),
            "widening": written(self.widening),
            "interim": interim and (interim.margin.stored(), interim.fills, written(interim.initial_margin)),
            "rate": str(self.marking.rate),
            "reference_rate": str(self.reference_rate),
        }

    def stored_prices(self) -> tuple[tuple[int, ...], list[str]]:
        """The prices and counts that any order may change. They are stored apart from the rest of the listing."""
        return self.book.stored(), self.marking.stored()

    def restore(self, stored: Mapping[str, Any], prices: tuple[list[int], list[str]]) -> None:
        """Restores the state of a listing that has just been built from its stored contract."""
        self.dates = Dates(*(day and date.fromisoformat(day) for day in stored["dates"]))
        self.settlement, self.next_settlement = stored["settlement"], stored["next_settlement"]
        self.halted, self.postponed = stored["halted"], stored["postponed"]
        self.terminated, self.finished = stored["terminated"], stored["finished"]
        self.expired_at = stored["expired_at"] and Decimal(stored["expired_at"])
        self.evening_rate = stored["evening_rate"] and Fraction(stored["evening_rate"])
        self.widening, self.reference_rate = Fraction(stored["widening"]), Fraction(stored["reference_rate"])
        if stored["interim"]:
            margin, fills, initial_margin = stored["interim"]
            self.interim = Interim(MarginTo.restored(margin), fills, initial_margin and Decimal(initial_margin))
        self.book.restore(prices[0])
        self.marking.restore(prices[1])
        self.tariffs = Tariffs.restored(stored)
        for fees in zip(self.tariffs.fees[::2], self.tariffs.fees[1::2], strict=True):
            self.marking.set_fees(*fees)
        self.marking.set_rate(Fraction(stored["rate"]))
        self.place_margin()

    def set_rate(self, rate: Fraction) -> None:
        self.marking.set_rate(rate)
        self.marking.set_tick_worth(tick_worth(self.contract, rate))
        if not self.reference_rate:
            self.reference_rate = rate
            self.place_margin()

    def place_margin(self) -> None:
        quoted = self.contract.terms.initial_margin
        if not isinstance(quoted, Percent):
            self.book.initial_margin = exact.kopecks(quoted or Decimal(0))
        elif self.book.reference != codes.FAR:
            value = abs(self.book.reference) * Fraction(self.contract.tick_value) * self.reference_rate
            self.book.initial_margin = exact.nearest(value * 100 * quoted.share)

    def open_at(self, price: int) -> None:
        """Centres the band on a price, which also stands in for a settlement price if there is none."""
        if self.settlement is None:
            self.settlement = self.marking.carried_at = price
            if not self.marking.volume:
                self.marking.restart(price)
        self.book.reference, self.reference_rate = price, self.marking.rate
        self.place_margin()
        self.place_band()

    def place_band(self) -> None:
        limit, reference = self.contract.terms.price_limit, self.book.reference
        if limit is None or reference == codes.FAR:
            self.engine.move_band(self.book, -limits.MAX_TICKS, limits.MAX_TICKS)
        else:
            reach = floor(self.contract.ticks(limit) * self.widening)
            self.engine.move_band(self.book, reference - reach, reference + reach)

    def update_state(self, day: date | None) -> None:
        """Tells the book whether it takes orders on a trading day."""
        first, last, _ = self.dates
        if self.terminated or self.finished or (day and last and day > last):
            self.engine.close_book(self.book)
            return
        if day and first and day < first:
            self.book.closed = reasons.SERIES_NOT_OPEN
        else:
            self.book.closed = reasons.SERIES_HALTED if self.halted else reasons.NONE
        self.engine.follow_up(self.book)

    def rate(self, fixings: Fixings, day: date, estimate: bool = False) -> Fraction:
        if not self.contract.converted:
            return Fraction(1)
        rate = fixings.rate(self.contract, day, estimate)
        band = self.contract.terms.rate_band
        if isinstance(band, tuple):
            rate = min(max(rate, Fraction(band[0])), Fraction(band[1]))
        elif band is not None and self.evening_rate is not None:
            rate = min(max(rate, self.evening_rate - Fraction(band)), self.evening_rate + Fraction(band))
        if band is not None and self.contract.has_cross_rate:  # an edge of the band is rounded as the rate is
            rate = rounded_rate(rate)
        if tick_worth(self.contract, rate) > limits.MAX_TICK_WORTH:
            most = limits.MAX_TICK_WORTH // 100
            raise InputError(f"on {day} the rate makes a tick of {self.code} worth more than {most:,}")
        return rate

    def revalue(self, fixings: Fixings, day: date) -> None:
        """Marks unsettled margin at the latest known rate."""
        try:
            self.set_rate(self.rate(fixings, day, estimate=True))
        except InputError:
            return  # the last usable rate stands, and the next clearing will say what is wrong
