"""What a summary and a report need of a run, as plain values that can come from another process."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearing.listing import Listing
from engine import codes
from gateway.playback.curve import PARTS
from gateway.venue.venue import Venue
from pitsim._backtest.run import Run
from pitsim._backtest.scores import scores, side_by_side
from pitsim._summary import Sheet

FILL = np.dtype(
    [
        ("time", "i8"),
        ("series", "i4"),
        ("bought", "i8"),
        ("ticks", "f8"),
        ("fee", "f8"),
        ("queued", "f8"),
        ("passive", "?"),
    ]
)


class SeriesEnd(NamedTuple):
    """How a series stood when the run ended."""

    currency: str
    tick_worth: float  # in kopecks
    expired_at: int  # NEVER if it has not expired
    final_ticks: float


class Digest:
    def __init__(self, run: Run) -> None:
        self.mode = run.settings.mode
        self.scores, self.statistics = scores(run), run.statistics()
        self.fills = fills_of(run)
        venue, valuation = run.playback.venue, run.keeper.valuation
        self.ends = {book.index: end_of(venue, listing) for book, listing in venue.listings.items()}
        # By currency, when the deepest drawdown came, and how deep it was.
        self.troughs = {
            currency: (totals.curve.drawdown_at, totals.curve.drawdown / PARTS / 100)
            for currency, totals in valuation.totals.items()
            if totals.curve.drawdown
        }


def fills_of(run: Run) -> NDArray[Any]:
    rows = []
    for fill in run.keeper.fills:
        book = run.playback.venue.register.book(fill.series)
        bought = fill.quantity if fill.side == "buy" else -fill.quantity
        ticks = float(fill.price) * 10**book.tick_places / book.tick_digits
        rows.append((fill.time, book.index, bought, ticks, fill.fee, fill.seconds_in_queue, fill.liquidity != "taker"))
    return np.array(rows, FILL)


def end_of(venue: Venue, listing: Listing) -> SeriesEnd:
    worth = (listing.marking.worth(10**9) - listing.marking.worth(0)) / 10**9
    if listing.expired_at is None:
        return SeriesEnd(listing.contract.currency, worth, codes.NEVER, 0)
    expiry = venue.timetable.evening(max(row.date for row in venue.records.settlements if row.series == listing.code))
    return SeriesEnd(listing.contract.currency, worth, expiry, float(listing.contract.ticks(listing.expired_at)))


def result_sheet(digests: Sequence[Digest]) -> Sheet:
    return side_by_side([each.scores for each in digests], [each.statistics for each in digests])
