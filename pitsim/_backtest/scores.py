"""The figures by which runs are compared."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from engine import codes, exact
from gateway.recordings.recording import listed
from pitsim._backtest.run import Run
from pitsim._backtest.statistics import FEWEST_DAYS, Statistics
from pitsim._summary import Sheet, amount, contract_sizes

AMOUNTS = {
    "marked_profit": "Marked profit, after fees",
    "profit": "Cleared profit, after fees",
    "spread": "Gained on the spread, against the mid",
    "price_moves": "Gained on moves of the mid",
    "fees": "Fees",
    "max_drawdown": "Deepest drawdown",
    "turnover": "Turnover",
}
RATIOS = {"sharpe": "Sharpe ratio", "sortino": "Sortino ratio"}
COUNTS = ("orders", "rejections", "fills", "stale_fills")
DRIFT = {
    "displaced": "Recorded contracts displaced by us, and withdrawn",
    "diverted": "Recorded contracts diverted to other orders",
    "unfilled": "Recorded contracts left unfilled because of us",
    "most_missing": "Most contracts of the recorded book used by us at once",
    "missing_at_end": "The same, at the end",
}


def scores(run: Run) -> dict[str, Any]:
    """Plain values, fit for JSON. Money is text, by currency."""
    orders, fills, found = run.own_orders(), run.keeper.fills, run.statistics().items()
    taken = orders[orders["status"] != codes.REJECTED]
    sent = int(taken["quantity"].sum(dtype=np.int64))
    traded = sum(fill.quantity for fill in fills)
    return {
        "mode": run.settings.mode,
        **{name: {currency: str(getattr(each, name)) for currency, each in found} for name in AMOUNTS},
        **{name: {currency: getattr(each, name) for currency, each in found} for name in (*RATIOS, "in_points")},
        "days": {currency: {str(day): str(gain) for day, gain in each.days.items()} for currency, each in found},
        "orders": len(orders),
        "rejections": run.playback.venue.register.refusals.count,
        "fills": len(fills),
        "stale_fills": run.playback.stats.stale_fills,
        "contracts": traded,
        "maker_contracts": sum(fill.quantity for fill in fills if fill.liquidity == "maker"),
        "fill_ratio": round(traded / sent, 6) if sent else None,
        "positions": {book.code: each.position for book, each in run.keeper.valuation.stakes.items() if each.position},
        "drift": run.playback.drift(),
        **level_terms(run),
    }


def level_terms(run: Run) -> dict[str, Any]:
    sizes = {code: f"{size:f}" for code, size in run.recording._contract_sizes.items()}
    return {"queue_model": run.settings.model_in_use, "contract_sizes": sizes} if sizes else {}


def unit(currency: str, in_points: bool) -> str:
    return "points" if in_points else currency


def money_text(statistics: Mapping[str, Statistics], name: str) -> str:
    return ", ".join(f"{getattr(each, name):,} {unit(key, each.in_points)}" for key, each in statistics.items())


def ratio_text(statistics: Mapping[str, Statistics], name: str) -> str:
    def text(each: Statistics) -> str:
        if (ratio := getattr(each, name)) is not None:
            return f"{ratio:.2f}"
        return "too few days" if len(each.days) < FEWEST_DAYS else "no losing day" if each.sharpe else "none"

    return ", ".join(map(text, statistics.values()))


def side_by_side(found: Sequence[Mapping[str, Any]], statistics: Sequence[Mapping[str, Statistics]]) -> Sheet:
    """A column for each run, from its scores and its statistics."""
    lines = {
        **{meaning: [money_text(each, name) for each in statistics] for name, meaning in AMOUNTS.items()},
        **{meaning: [ratio_text(each, name) for each in statistics] for name, meaning in RATIOS.items()},
        **{key.replace("_", " ").capitalize(): [f"{each[key]:,}" for each in found] for key in COUNTS},
        "Contracts traded": [f"{each['contracts']:,}" for each in found],
        "Of those, as maker": [f"{each['maker_contracts']:,}" for each in found],
        "Fill ratio": ["" if each["fill_ratio"] is None else f"{each['fill_ratio']:.1%}" for each in found],
        "Position at the end": [
            listed((f"{n:,} {code}" for code, n in each["positions"].items()), 3) for each in found
        ],
        **{meaning: [f"{each['drift'][key]:,}" for each in found] for key, meaning in DRIFT.items()},
    }
    columns = ("", *(f">{each['mode'].capitalize()}" for each in found))
    return Sheet("Result", columns, [(label, *cells) for label, cells in lines.items()])


def by_day(run: Run, most: int) -> Sheet:
    found = run.tables.records("days")
    rows = [
        (str(row.date), *map(amount, (row.marked_profit, row.profit, row.fees)), run.tables.unit(row.currency))
        for row in found[:most]
    ]
    columns = ("Day", ">Marked profit", ">Cleared", ">Fees", "In")
    return Sheet("Profit by day", columns, rows, len(found) - len(rows), "days.csv")


def explanations(run: Run) -> Iterator[str]:
    """Notes that explain the run's figures, where any are needed."""
    yield from contract_sizes(run.recording._contract_sizes)
    listings, stakes = run.playback.venue.listings, run.keeper.valuation.stakes.items()
    marks = [
        f"{stake.position:,} {book.code} at {exact.trimmed(book.price(stake.mark.price) / 2):f}, "
        f"not {listings[book].settlement_price:f}"
        for book, stake in stakes
        if stake.position and stake.mark.price != 2 * stake.marking.price
    ]
    if marks:
        yield (
            "The marked profit has open positions at the last recorded mid price, and the cleared one at the "
            f"settlement price: {listed(marks, 3)}."
        )
    if terms := level_terms(run):
        model = terms["queue_model"]
        yield f"The recording has only price levels, so our places in queues are the {model} model's estimates."
    if any(each.in_points for each in run.statistics().values()):
        yield (
            "The recording does not say what a point is worth, so the figures are in points, and no fee or limit "
            "applies. `pitsim market RECORDING` prints a market file to start from."
        )
    elif run.recording._is_implied:
        yield "There was no market file, so no fee or limit applies."


def latency_text(run: Run) -> str:
    settings = run.settings
    orders, replies, data = map(str, (settings.order_latency, settings.reply_latency, settings.data_latency))
    if orders == replies == data:
        return "no latency" if orders == "0" else f"latency {orders} each way"
    return f"latency {orders} for orders, {replies} for replies and {data} for market data"
