"""What a finished run's user should be warned of."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from engine import codes, exact, limits, reasons
from engine.reference.timetable import HOUR, MINUTE
from gateway.playback.curve import PARTS
from gateway.playback.replay_venue import LONG_STILL
from gateway.recordings.recording import listed
from gateway.recordings.survey import as_tick
from pitsim._backtest.valuation import WIDE_PERCENT, WIDE_TICKS

if TYPE_CHECKING:
    from pitsim._backtest.run import Run

UNUSUAL = 10  # times a series' average spread
COINS = ("BTC", "ETH", "BNB")  # a hundredth of one is real money


def doubts(run: Run) -> Iterator[str]:
    for find in (of_orders, of_fills, of_breaks, of_positions, of_money, of_settings):
        yield from find(run)


def of_orders(run: Run) -> Iterator[str]:
    orders = run.own_orders()
    refused = Counter(orders["reason"][orders["status"] == codes.REJECTED].tolist())
    if not len(orders):
        yield "the strategy sent no orders"
    elif refused.total() * 10 > len(orders):
        reason = reasons.NAMES[refused.most_common()[0][0]]
        advice = "; a sum of floats is seldom exactly on a tick, so use book.tick" * (reason == "off_tick")
        advice += "; a quantity is a whole number of contracts" * (reason == "bad_quantity")
        yield f"{refused.total():,} of {len(orders):,} orders were refused, most as {reason}{advice}"
    if len(orders) > refused.total() and not run.keeper.fills:
        yield f"none of the strategy's {len(orders):,} orders traded"
    if closed := run.playback.stats.traded_while_closed:
        yield (
            f"{closed:,} recorded trades fell while the market file keeps our orders out; "
            "see its timezone, open and close, and the series' dates"
        )


def of_fills(run: Run) -> Iterator[str]:
    if stale := run.playback.stats.stale_fills:
        yield (
            f"{stale:,} of {len(run.keeper.fills):,} fills are stale: their book had stood still for "
            f"{LONG_STILL // MINUTE} minutes or more, so the real market may have been shut or unrecorded"
        )
    if far := sum(stake.far_fills for stake in run.keeper.valuation.stakes.values()):
        yield (
            f"{far:,} fills gained over {WIDE_PERCENT}% beyond the recorded quotes, as when a market order meets a far "
            "order of ours; a real exchange would most likely have stopped or broken such a trade"
        )
    steps = {code: as_tick(span.divisor) for code, span in run.recording._spans.items() if span.is_step_sure}
    between = Counter(
        fill.series for fill in run.keeper.fills if steps.get(fill.series) and fill.price % steps[fill.series]
    )
    for code, count in between.items():
        yield (
            f"{count:,} fills in {code} are between the steps of {steps[code]:f} that all its recorded prices keep; "
            "if the market file's tick is finer than the real one, they passed every queue"
        )


def of_breaks(run: Run) -> Iterator[str]:
    """Warns of taker and auction fills in the real market's breaks, if the recording has no trade in that break."""
    fills, home = run.keeper.fills, run.recording._home
    taken = np.array([fill.time for fill in fills if fill.liquidity != "maker"], np.int64)
    if not len(taken) or not home.breaks:
        return
    trades, timetable = run.playback.stats.trades.array()["time"], run.playback.venue.timetable
    trades = trades[~np.isin(trades, taken)]
    found: dict[int, int] = {}
    for day in {timetable.local(hour * HOUR).date() for hour in np.unique(taken // HOUR).tolist()}:
        for start, end in home.breaks_around(day):
            inside = taken[(taken >= start) & (taken < end)]
            if len(inside) and not ((trades >= start) & (trades < end)).any():
                found[int(inside[0])] = len(inside)
    if found:
        yield (
            f"{sum(found.values()):,} fills, from {timetable.local(min(found)):%Y-%m-%d %X}, fell in the real market's "
            "night or clearing break, when it shows a book but trades nothing"
        )


def of_positions(run: Run) -> Iterator[str]:
    playback, timetable = run.playback, run.playback.venue.timetable
    last_day = timetable.trading_day(run.recording._last)
    for book, stake in run.keeper.valuation.stakes.items():
        mark, held = stake.mark, f"the position of {stake.position:,} in {book.code}"
        recorded_book = playback.replay_venue.recorded_book(book.index)
        ended = timetable.trading_day(max(recorded_book.changed_at, recorded_book.stated_at))
        is_unusual = mark.spread > WIDE_TICKS and mark.spread * mark.mids > UNUSUAL * mark.spreads
        if stake.position and not mark.spread:
            yield f"{held} is marked to a trade's price, since its book never had a mid"
        elif stake.position and (is_unusual or mark.spread > stake.wide_ticks()):
            yield f"{held} is marked to the middle of a spread of {book.price(mark.spread):f}, which says little"
        if stake.position and ended < last_day:
            yield f"{held} could not be closed or marked after {ended}, when its recording ends"
        listing = playback.venue.listings[book]
        terms = listing.contract.terms
        is_averaged = terms.final_rule in ("last_settlement", "delivery") and terms.final_price is None
        if listing.finished and is_averaged and stake.closed_by_house:
            yield (
                f"{book.code} expired at its last settlement price, an average that we could not have traded at; "
                "give the real final price with --settlements"
            )


def of_money(run: Run) -> Iterator[str]:
    for currency, totals in run.keeper.valuation.totals.items():
        unrounded = totals.curve.value - totals.rounding
        is_lost = abs(totals.marked_profit * PARTS - unrounded) * 100 > abs(unrounded)
        if is_lost and not run.is_in_points(currency) and run.recording._contract_sizes and currency in COINS:
            coins = exact.trimmed(exact.decimal(unrounded, limits.MAX_PLACES + 2))
            yield f"the marked profit is {coins:f} {currency}, which is too fine for the two decimals shown"
        if run.is_in_points(currency) and is_lost:
            points = exact.trimmed(exact.decimal(unrounded, limits.MAX_PLACES + 2))
            yield (
                f"the marked profit is {points:f} points, which is too fine for the two decimals shown; "
                "`pitsim market` prints a market file that gives it in money"
            )
    perpetuals = {code for survey in run.recording._surveys for code in survey.reader.perpetuals}
    if held := sorted(book.code for book in run.keeper.valuation.stakes if book.code.partition("@")[0] in perpetuals):
        yield f"{listed(held, 3)} seems to be a perpetual, and its funding payments are not in the profit"
    kinds = {(terms.currency, terms.point_value is None) for terms in run.traded_terms()}
    for currency in sorted({currency for currency, is_unknown in kinds if (currency, not is_unknown) in kinds}):
        yield f"the profit adds {currency} to the points of series whose value is not known; give a market file"


def of_settings(run: Run) -> Iterator[str]:
    if run.settings.queue_model and not run.recording._contract_sizes:
        yield "the recording has each order, so our places in queues are exact and no queue model is used"
    for name in run.subject.altered():
        yield f"the run changed the class attribute {name}, which the next will see; set it in on_start"
    if run.settings.settlements:
        held = {(row.date, row.session, row.series) for row in run.tables.records("statements")}
        if missing := sorted(held - run.playback.venue.published_prices.keys()):
            clearings = listed((f"{series} on {day} {session}" for day, session, series in missing), 3)
            yield f"{run.settings.settlements} has no price for {clearings}; the market's own was used"
