"""A run's figures of profit and risk, in one currency."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import sqrt
from statistics import fmean, stdev
from typing import NamedTuple

from engine import exact
from gateway.playback.curve import PARTS
from pitsim._backtest.valuation import Totals, Valuation

FEWEST_DAYS = 5  # that a Sharpe or Sortino ratio needs
DAYS_A_YEAR = 252


class Statistics(NamedTuple):
    """A backtest's profit, risk and turnover in one currency.

    `marked_profit` is `spread` + `price_moves` - `fees`. `sharpe` and `sortino` are None with fewer than 5 days, or
    where the risk that they divide by is zero.
    """

    marked_profit: Decimal
    profit: Decimal
    spread: Decimal
    price_moves: Decimal
    fees: Decimal
    turnover: Decimal
    max_drawdown: Decimal
    sharpe: float | None
    sortino: float | None
    days: dict[date, Decimal]
    in_points: bool


def statistics(valuation: Valuation, currency: str, in_points: bool) -> Statistics:
    totals = valuation.totals.get(currency) or Totals()
    days = {row.date: exact.money(row.marked_profit) for row in valuation.days_in(currency)}
    marked, spread = totals.marked_profit, exact.nearest(totals.spread)
    amounts = (
        marked,
        totals.profit,
        spread,
        marked - spread + totals.fees,
        totals.fees,
        exact.nearest(totals.turnover),
    )
    drawdown = exact.divide(totals.curve.drawdown, PARTS)
    return Statistics._make([*map(exact.money, (*amounts, drawdown)), *ratios(list(days.values())), days, in_points])


def ratios(daily_profits: Sequence[Decimal]) -> tuple[float | None, float | None]:
    """The annualised Sharpe and Sortino ratios. Futures tie up no capital, so no interest is taken off."""
    profits = [float(each) for each in daily_profits]
    if len(profits) < FEWEST_DAYS:
        return None, None
    yearly, downside = fmean(profits) * sqrt(DAYS_A_YEAR), sqrt(fmean(min(each, 0) ** 2 for each in profits))
    sharpe, sortino = (round(yearly / risk, 6) if risk else None for risk in (stdev(profits), downside))
    return sharpe, sortino
