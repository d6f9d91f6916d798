"""A first pass over a recording, which finds its series, their times and their ticks, and any fault."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import gcd

import numpy as np

from engine import codes, exact, limits
from engine.reference.timetable import QUARTER_HOUR
from gateway.reading.order_file import Progress
from gateway.recordings import kinds
from gateway.recordings.reader import BILLION, Reader, Rows

ENOUGH_PRICES = 12  # so many different prices are unlikely to share a factor by chance
CENT = BILLION // 100


class Prices:
    """What the prices of each series have in common, by its index."""

    def __init__(self) -> None:
        self.divisors = np.zeros(limits.MAX_RECORDED_SERIES + 1, np.int64)
        self.seen = np.zeros(limits.MAX_RECORDED_SERIES + 1, np.uint64)  # a bit for a price: few bits mean few prices

    def add(self, series: Rows, prices: Rows) -> None:
        divisors = self.divisors[series]
        fresh = np.flatnonzero((divisors == 0) | (prices % np.maximum(divisors, 1) != 0))
        np.gcd.at(self.divisors, series[fresh], prices[fresh])
        places = prices.astype(np.uint64) % np.uint64(1_000_003) % np.uint64(61)
        np.bitwise_or.at(self.seen, series, np.uint64(1) << places)

    def step(self, index: int, coarsest: int) -> int:
        """The tick that they suggest, in billionths."""
        divisor = int(self.divisors[index])
        return gcd(divisor, coarsest or BILLION) if coarsest or not self.are_enough(index) else divisor

    def are_enough(self, index: int) -> bool:
        return int(self.seen[index]).bit_count() >= ENOUGH_PRICES


@dataclass
class Span:
    """One series in one file."""

    first: int
    last: int
    step: int
    dollar_step: int  # the step of its prices from 1 up; 0 if it is not a US share or has none
    divisor: int  # of all its prices
    is_step_sure: bool  # it is stated, or the prices are many
    starts_empty: bool
    ends_halted: bool

    def joined(self, other: "Span") -> "Span":
        early, late = sorted((self, other), key=lambda span: span.first)
        return Span(
            early.first,
            max(early.last, late.last),
            gcd(early.step, late.step),
            gcd(early.dollar_step, late.dollar_step),
            gcd(early.divisor, late.divisor),
            early.is_step_sure or late.is_step_sure,
            early.starts_empty,
            late.ends_halted,
        )


class Survey:
    def __init__(self, open_reader: Callable[[], Reader], progress: Progress | None) -> None:
        self.open_reader = open_reader
        self.reader = reader = open_reader()
        self.executions = 0
        self.first = codes.NEVER
        self.traded_at: set[int] = set()  # the start of each quarter of an hour that has a trade
        size = limits.MAX_RECORDED_SERIES + 1
        first, last, starts_empty = np.full(size, codes.NEVER), np.full(size, codes.NO_TIME), np.zeros(size, np.bool_)
        has_orders, is_halted = np.zeros((2, size), np.bool_)
        prices, from_a_dollar = Prices(), Prices()
        for events in reader.batches():
            self.first = min(self.first, int(events["time"][0]))
            if events["kind"].max() >= kinds.INSTRUCTION:
                events = events.compress(events["kind"] < kinds.INSTRUCTION)
            series, times, kind = events["series"].astype(np.intp), events["time"], events["kind"]
            new = np.flatnonzero(first[series] == codes.NEVER)[::-1]  # the last assignment to an index stands
            first[series[new]], starts_empty[series[new]] = times[new], kind[new] == kinds.CLEAR
            last[series] = times
            has_orders[series[kind <= kinds.PRINT]] = True
            priced = ((kind == kinds.ADD) | (kind == kinds.MODIFY)) & (events["price"] != kinds.NO_PRICE)
            prices.add(series[priced], events["price"][priced])
            if reader.home.trades_us_shares:
                priced &= events["price"] >= BILLION
                from_a_dollar.add(series[priced], events["price"][priced])
            is_halted[series[kind >= kinds.HALT]] = kind[kind >= kinds.HALT] == kinds.HALT
            traded = times[(kind == kinds.EXECUTE) | (kind == kinds.PRINT)]
            self.executions += len(traded)
            self.traded_at.update((np.unique(traded // QUARTER_HOUR) * QUARTER_HOUR).tolist())
            if progress and reader.stream.size:
                progress(reader.stream.done, reader.stream.size)
        self.spans = {
            code: Span(
                int(first[at]),
                min(int(last[at]), reader.last_row),
                prices.step(at, CENT if reader.home.trades_us_shares else 0),
                from_a_dollar.step(at, CENT) if from_a_dollar.divisors[at] else 0,
                int(prices.divisors[at]),
                prices.are_enough(at) or code in reader.ticks,
                bool(starts_empty[at]) or reader.holds_whole_days,
                bool(is_halted[at]),
            )
            for at, code in enumerate(reader.series)
            if code and has_orders[at]
        }
        for code in self.spans.keys() & reader.ticks.keys():
            self.spans[code].step = self.spans[code].divisor = int(reader.ticks[code].scaleb(limits.MAX_PLACES))
        self.codes = list(reader.series)  # by an event's series
        self.venues = reader.venues

    def rename(self, names: Mapping[str, str]) -> None:
        self.codes, spans, self.spans = [names.get(code, code) for code in self.codes], self.spans, {}
        self.venues = {names.get(code, code): venue for code, venue in self.venues.items()}
        for code, span in spans.items():
            name = names.get(code, code)
            self.spans[name] = self.spans[name].joined(span) if name in self.spans else span


def as_tick(step: int) -> Decimal:
    return exact.trimmed(exact.decimal(step, limits.MAX_PLACES))
