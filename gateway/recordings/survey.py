"""A first pass over a recording, which finds its series, their times and their ticks, and any fault."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from decimal import Decimal
from math import gcd

from engine import codes, exact, limits
from gateway.reading.order_file import Progress
from gateway.recordings import tape
from gateway.recordings.census import Census
from gateway.recordings.reader import BILLION, Reader, Rows
from gateway.recordings.spool import Batch, Spool

ENOUGH_PRICES = 12  # so many different prices are unlikely to share a factor by chance
MOST_UNSPOOLED = 2  # batches
CENT = BILLION // 100


def has_enough_prices(count: tape.Count) -> bool:
    return count.seen.bit_count() >= ENOUGH_PRICES


def suggested_step(count: tape.Count, coarsest: int = 0) -> int:
    """The tick that a series' prices suggest, in billionths."""
    return gcd(count.divisor, coarsest or BILLION) if coarsest or not has_enough_prices(count) else count.divisor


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
    has_order_log: bool
    has_levels: bool
    has_trades: bool
    trade_step: int  # for a series that has trades alone
    size_places: int
    largest_size: int

    @property
    def has_book(self) -> bool:
        return self.has_order_log or self.has_levels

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
            early.has_order_log or late.has_order_log,
            early.has_levels or late.has_levels,
            early.has_trades or late.has_trades,
            gcd(early.trade_step, late.trade_step),
            max(early.size_places, late.size_places),
            max(early.largest_size, late.largest_size),
        )


class Survey:
    def __init__(self, open_reader: Callable[[], Reader], spool: Spool, progress: Progress | None) -> None:
        self.open_reader, self.spool = open_reader, spool
        self.reader = reader = open_reader()
        self.first = codes.NEVER
        self.spooled: list[Batch] | None = []  # None if they did not fit
        census = Census()
        with ThreadPoolExecutor(1) as pool:  # another core spools each batch while the next ones are decoded
            spooling: deque[Future[None]] = deque()
            for events in reader.batches():
                self.first = min(self.first, int(events["time"][0]))
                census.add(events)
                spooling.append(pool.submit(self._spool, events))
                if len(spooling) > MOST_UNSPOOLED:
                    spooling.popleft().result()
                if progress and reader.stream.size:
                    progress(reader.stream.done, reader.stream.size)
            for each in spooling:
                each.result()
        self.executions, self.traded_at = census.executions, census.traded_at
        self.needs_selection = census.needs_selection
        counts = {code: tape.count(census.counts, index) for index, code in enumerate(reader.series) if code}
        is_us_share = reader.home.trades_us_shares
        self.spans = {
            code: Span(
                count.first,
                min(count.last, reader.last_row),
                suggested_step(count, CENT if is_us_share else 0) if count.has_order_log or count.has_levels else 0,
                gcd(count.dollar_divisor, CENT) if is_us_share and count.dollar_divisor else 0,
                count.divisor,
                has_enough_prices(count) or code in reader.ticks,
                bool(count.starts_empty) or reader.holds_whole_days,
                bool(count.is_halted),
                bool(count.has_order_log),
                bool(count.has_levels),
                bool(count.has_trades),
                gcd(count.trade_divisor, CENT if is_us_share else BILLION),
                count.size_places,
                count.largest_size,
            )
            for code, count in counts.items()
            if count.has_orders
        }
        for code in self.spans.keys() & reader.ticks.keys():
            self.spans[code].step = self.spans[code].divisor = int(reader.ticks[code].scaleb(limits.MAX_PLACES))
        self.codes = list(reader.series)  # by an event's series
        self.venues = reader.venues

    def again(self) -> tuple[Reader, Iterator[Rows]]:
        """The events once more, with the reader that has made them or is making them."""
        if self.spooled is not None:
            return self.reader, self.spool.read(self.spooled)
        reader = self.open_reader()
        return reader, reader.batches()

    def _spool(self, events: Rows) -> None:
        if self.spooled is None:
            return
        if batch := self.spool.keep(events):
            self.spooled.append(batch)
        else:
            self.spool.give_back(self.spooled)
            self.spooled = None

    def rename(self, names: Mapping[str, str]) -> None:
        self.codes, spans, self.spans = [names.get(code, code) for code in self.codes], self.spans, {}
        self.venues = {names.get(code, code): venue for code, venue in self.venues.items()}
        for code, span in spans.items():
            name = names.get(code, code)
            self.spans[name] = self.spans[name].joined(span) if name in self.spans else span


def as_tick(step: int) -> Decimal:
    return exact.trimmed(exact.decimal(step, limits.MAX_PLACES))
