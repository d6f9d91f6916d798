"""Joins a series' files of price levels and of trades: its contract size, whose trades count, and what is lacking."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from engine import exact, limits
from engine.errors import InputError
from gateway.recordings.seams import carries_on
from gateway.recordings.survey import Span, Survey, as_tick

Files = Sequence[tuple[Survey, str]]  # those that hold a series, each with its own code for it


class LevelFiles:
    def __init__(self, surveys: Sequence[Survey], stated: Mapping[str, Decimal]) -> None:
        """`stated` has the contract sizes that a market file implies."""
        self.exponents: dict[str, int] = {}  # for each series with no order log: a contract is ten to this power
        # The stretches of time for which another file gives a file's trades too.
        self.given_elsewhere: dict[tuple[Survey, str], list[tuple[int, int]]] = {}
        self.notes: dict[str, list[str]] = {}  # by series
        files: dict[str, list[tuple[Survey, str]]] = {}
        for survey in surveys:
            for code in survey.spans:
                files.setdefault(code, []).append((survey, code))
        for code, its in files.items():
            spans = [survey.spans[code] for survey, _ in its]
            if not any(span.has_order_log for span in spans):
                self._size(code, spans, stated.get(code))

    def contract_size(self, code: str) -> Decimal:
        exponent = self.exponents.get(code, 0)
        return exact.decimal(1, -exponent) if exponent < 0 else Decimal(10**exponent)

    def join(self, series: str, files: Files) -> Iterator[str]:
        """Yields what the user should be warned of."""
        spans = {(survey, code): survey.spans[code] for survey, code in files}
        if any(span.has_levels for span in spans.values()) and any(span.has_order_log for span in spans.values()):
            paths = " and ".join(sorted({str(survey.reader.path) for survey, _ in files})[:3])
            raise InputError(f"{paths} hold {series} both order by order and by price level; give only one kind")
        self._share_trades({file: span for file, span in spans.items() if span.has_trades})
        for survey, code in files:
            if code in survey.reader.starts_after and not any(carries_on(survey, code, *other) for other in files):
                yield (
                    f"{survey.reader.path} starts with no snapshot of {series}, so until one comes a level is "
                    "known only once it has changed, and the book is thinner than the real one"
                )
        if files[0][1] in self.exponents:
            yield from self.notes.get(files[0][1], ())
            yield from lacks(series, list(spans.values()))

    def _share_trades(self, spans: Mapping[tuple[Survey, str], Span]) -> None:
        """A file that has the book too comes first, since it shows where each trade falls among the book's changes."""
        ranked = sorted(spans, key=lambda file: (not spans[file].has_book, spans[file].first))
        for place, file in enumerate(ranked):
            own = spans[file]
            for other in (spans[each] for each in ranked[:place]):
                overlaps = (other.first < own.last and own.first < other.last) or other.first == own.first
                if (overlaps or other.last == own.last) and not own.has_book:
                    self.given_elsewhere.setdefault(file, []).append((other.first, other.last))

    def _size(self, code: str, spans: Sequence[Span], stated: Decimal | None) -> None:
        if not any(span.has_book for span in spans):  # only then do trades, which may lie between ticks, give the tick
            for span in spans:
                span.step = span.step or span.trade_step
        tick_places = max(exact.split(as_tick(span.step))[1] for span in spans)
        finest = exponent = -max(span.size_places for span in spans)
        largest = max(span.largest_size for span in spans)
        # A whole coin to a contract is more likely a slip than a wish to round all sizes, and is warned of.
        if stated and stated == Decimal(10) ** stated.adjusted() and (stated < 1 or not finest):
            exponent = stated.adjusted()
        while largest > limits.MAX_QUANTITY * 10.0**exponent or tick_places - exponent > limits.MAX_PLACES:
            exponent += 1
        self.exponents[code] = exponent
        if exponent > finest:
            self.notes[code] = [
                f"{code} has sizes finer than its contract, which is {self.contract_size(code):f}: "
                "levels are rounded up to that, and trades to the nearest"
            ]


def lacks(series: str, spans: Sequence[Span]) -> Iterator[str]:
    books, trades = ([span for span in spans if getattr(span, has)] for has in ("has_book", "has_trades"))
    if not books:
        yield (
            f"{series} has trades but no book, so no spread or queue is known: an order of ours fills only when a "
            "trade passes its price, and a market order finds nothing; give a file of its book too"
        )
    elif not trades:
        yield (
            f"{series} has a book but no trades, so a queue never trades down to us: a resting order of ours fills "
            "only when the other side reaches its price; give a file of its trades too"
        )
    else:
        for kind, its, others in (("trades", trades, books), ("book", books, trades)):
            first, last = min(span.first for span in others), max(span.last for span in others)
            covered = sum(max(min(span.last, last) - max(span.first, first), 0) for span in its)
            if all(span.has_book != span.has_trades for span in spans) and last - first > max(2 * covered, 600 * 10**9):
                yield f"the {kind} of {series} cover{'s' * (kind == 'book')} under half of the time of its other files"
