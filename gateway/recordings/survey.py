"""A first pass over a recording, which finds its series, their times and their ticks, and any fault."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from math import gcd

import numpy as np

from engine import codes, exact, limits
from engine.timetable import HOUR
from gateway.reading.order_file import Progress
from gateway.recordings import kinds
from gateway.recordings.reader import BILLION, Reader, Rows

ENOUGH_PRICES = 12  # so many different prices are unlikely to share a factor by chance
QUARTER = HOUR // 4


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
        if coarsest or int(self.seen[index]).bit_count() < ENOUGH_PRICES:
            return gcd(divisor, coarsest or BILLION)
        return divisor


@dataclass
class Span:
    """One series in one file."""

    first: int
    last: int
    step: int
    starts_empty: bool


class Survey:
    def __init__(self, open_reader: Callable[[], Reader], progress: Progress | None) -> None:
        self.open_reader = open_reader
        self.reader = reader = open_reader()
        self.executions = 0
        self.first = codes.NEVER
        self.traded_at: set[int] = set()  # quarters of an hour
        size = limits.MAX_RECORDED_SERIES + 1
        first, last, starts_empty = np.full(size, codes.NEVER), np.full(size, codes.NO_TIME), np.zeros(size, np.bool_)
        has_orders, prices = np.zeros(size, np.bool_), Prices()
        for events in reader.batches():
            self.first = min(self.first, int(events["time"][0]))
            events = events.compress(events["kind"] != kinds.INSTRUCTION) if reader.has_instructions else events
            series, times, kind = events["series"].astype(np.intp), events["time"], events["kind"]
            new = np.flatnonzero(first[series] == codes.NEVER)[::-1]  # the last assignment to an index stands
            first[series[new]], starts_empty[series[new]] = times[new], kind[new] == kinds.CLEAR
            last[series] = times
            has_orders[series[kind <= kinds.PRINT]] = True
            priced = ((kind == kinds.ADD) | (kind == kinds.MODIFY)) & (events["price"] != kinds.NO_PRICE)
            prices.add(series[priced], events["price"][priced])
            traded = times[(kind == kinds.EXECUTE) | (kind == kinds.PRINT)]
            self.executions += len(traded)
            self.traded_at.update((np.unique(traded // QUARTER) * QUARTER).tolist())
            if progress and reader.stream.size:
                progress(reader.stream.done, reader.stream.size)
        self.spans = {
            code: Span(
                int(first[at]),
                min(int(last[at]), reader.last_row),
                prices.step(at, reader.coarsest_tick),
                bool(starts_empty[at]),
            )
            for at, code in enumerate(reader.series)
            if code and has_orders[at]
        }
        for code in self.spans.keys() & reader.ticks.keys():
            self.spans[code].step = int(reader.ticks[code].scaleb(limits.MAX_PLACES))


def as_tick(step: int) -> Decimal:
    return exact.trimmed(exact.decimal(step, limits.MAX_PLACES))
