"""The figures by which runs are compared."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from engine import codes, exact
from gateway.recordings.recording import listed
from pitsim._backtest.run import Run
from pitsim._summary import Sheet, amount

DRIFT = {
    "displaced": "Recorded contracts displaced by us, and withdrawn",
    "diverted": "Recorded contracts diverted to other orders",
    "unfilled": "Recorded contracts left unfilled because of us",
    "most_missing": "Most contracts of the recorded book used by us at once",
    "missing_at_end": "The same, at the end",
}


def scores(run: Run) -> dict[str, Any]:
    """Plain values, fit for JSON. Money is text, by currency."""
    orders, fills = run.own_orders(), run.keeper.fills
    taken = orders[orders["status"] != codes.REJECTED]
    sent = int(taken["quantity"].sum(dtype=np.int64))
    traded = sum(fill.quantity for fill in fills)
    profits, statements = run.profits(), run.tables.records("statements")
    positions = {book.code: 0 for account in run.keeper.accounts for book in account.holdings}
    for account in run.keeper.accounts:
        for book, holding in account.holdings.items():
            positions[book.code] += holding.position
    return {
        "mode": run.settings.mode,
        "profit": {currency: str(exact.money(profit)) for currency, profit in profits.items()},
        "fees": {
            each: str(exact.money(sum(row.fees for row in statements if row.currency == each))) for each in profits
        },
        "orders": len(orders),
        "rejections": run.playback.venue.register.refusals.count,
        "fills": len(fills),
        "contracts": traded,
        "maker_contracts": sum(fill.quantity for fill in fills if fill.liquidity == "maker"),
        "fill_ratio": round(traded / sent, 6) if sent else None,
        "positions": {code: position for code, position in positions.items() if position},
        "drift": run.playback.drift(),
    }


def money_text(amounts: dict[str, int]) -> str:
    return ", ".join(f"{amount(kopecks)} {currency}" for currency, kopecks in amounts.items())


def side_by_side(runs: Sequence[Run]) -> Sheet:
    found = [scores(run) for run in runs]
    lines = {
        "Profit after fees": [money_text(run.profits()) for run in runs],
        "Fees": [", ".join(f"{fees} {currency}" for currency, fees in each["fees"].items()) for each in found],
        **{key.capitalize(): [f"{each[key]:,}" for each in found] for key in ("orders", "rejections", "fills")},
        "Contracts traded": [f"{each['contracts']:,}" for each in found],
        "Of those, as maker": [f"{each['maker_contracts']:,}" for each in found],
        "Fill ratio": ["" if each["fill_ratio"] is None else f"{each['fill_ratio']:.1%}" for each in found],
        "Position at the end": [
            listed((f"{n:,} {code}" for code, n in each["positions"].items()), 3) for each in found
        ],
        **{meaning: [f"{each['drift'][key]:,}" for each in found] for key, meaning in DRIFT.items()},
    }
    columns = ("", *(f">{run.settings.mode.capitalize()}" for run in runs))
    return Sheet("Result", columns, [(label, *cells) for label, cells in lines.items()])


def latency_text(run: Run) -> str:
    settings = run.settings
    orders, replies, data = map(str, (settings.order_latency, settings.reply_latency, settings.data_latency))
    if orders == replies == data:
        return "no latency" if orders == "0" else f"latency {orders} each way"
    return f"latency {orders} for orders, {replies} for replies and {data} for market data"
