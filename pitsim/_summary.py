"""The short account of a run, which a command prints and a report shows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from engine import exact, reasons
from gateway.output.tables import Tables
from gateway.venue import views

MOST_FILES = 300
QUALITY = {
    "records": "records in the files",
    "recorded_trades": "trades in the recording",
    "reproduced": "of a log's trades, those that our engine made too",
    "extra": "trades that only our engine made",
    "resting_fills": "fills of resting orders that the recording had shown",
    "explained": "of those, the ones that price-time priority explains",
    "unknown_orders": "records that name an order never shown",
    "gaps": "signs that records are missing",
    "crossed_books": "spells with a crossed book, as before an auction",
    "unexplained_trades": "trades at a price that the book did not show",
    "repeated_trades": "trades given twice, and counted once",
    "early_receipts": "records received before the exchange made them, by the two clocks",
    "left_out": "records that could not be used",
    "passed_over": "records that say nothing of orders or trades",
}
# Explanations of the refusals that even a correct strategy meets.
REASONS = {
    "unknown_order": "a cancel or an amend came after its order had filled or ended",
    "post_only": "the price had moved by the time the order came, so it would have traded at once",
    "in_auction": "a market or immediate order came while the book was in an auction",
    "market_closed": "the order came outside the market's hours",
    "series_halted": "the order came during a halt",
    "reduce_only": "there was no position left to reduce",
    "off_tick": "the price is not on a step that the market takes",
    "outside_band": "the price is outside the day's band",
    "insufficient_funds": "the account could not cover the order's margin",
    "margin_call": "the account was under a margin call",
}


class Sheet(NamedTuple):
    """A table for people. A column whose heading starts with `>` holds numbers."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    more: int = 0  # rows left out
    file: str = ""  # the file that has the rows left out


def market_sheets(tables: Tables, most: int) -> list[Sheet]:
    return [sheet(tables, most) for sheet in (settlements, accounts, calls, deliveries, refusals)]


def totals(tables: Tables) -> dict[str, int]:
    quantities = tables.trade_columns().quantity
    return {"orders": tables.order_count(), "trades": len(quantities), "contracts": int(quantities.sum(dtype=np.int64))}


def amount(kopecks: int) -> str:
    return f"{exact.money(kopecks):,}"


def contract_sizes(sizes: Mapping[str, Decimal]) -> list[str]:
    """A sentence, if any contract is not the venue's own unit."""
    named = [f"{size:f} of {code}" for code, size in sizes.items() if size != 1]
    shown = ", ".join(named[:5]) + " and so on" * (len(named) > 5)
    return [f"Quantities are in whole contracts, and one contract is {shown}."] if named else []


def quality_sheet(quality: Mapping[str, int | float | None]) -> Sheet:
    rows = []
    for key, meaning in QUALITY.items():
        share = f" ({quality['explained_share']:.2%})" if key == "explained" and quality["resting_fills"] else ""
        is_of_orders = key in ("resting_fills", "explained", "unknown_orders")
        if key not in quality or (is_of_orders and "early_receipts" in quality and not quality["resting_fills"]):
            continue
        if key not in ("reproduced", "extra") or quality["reproduced"] or quality["extra"]:
            rows.append((key.replace("_", " "), f"{quality[key]:,}", meaning + share))
    return Sheet("Data quality", ("Measure", ">Count", "Meaning"), rows)


def files_sheet(qualities: Mapping[str, Mapping[str, int | float | None]]) -> Sheet:
    keys = ("records", "recorded_trades", "unknown_orders", "gaps", "crossed_books")
    rows = [
        (name, *(f"{each[key]:,}" for key in keys), f"{each['explained_share']:.2%}" if each["resting_fills"] else "")
        for name, each in qualities.items()
    ]
    columns = ("File", *(f">{key.replace('_', ' ').capitalize()}" for key in keys), ">Explained")
    return Sheet("Each file by itself", columns, rows[:MOST_FILES], len(rows[MOST_FILES:]), "the output of --json")


def settlements(tables: Tables, most: int) -> Sheet:
    found = tables.records("settlements")
    last = {row.series: row for row in found}
    ended = {listing.code for listing in tables.venue.listings.values() if listing.finished}
    rows = [
        (
            f"{row.date} {row.session}",
            row.series,
            f"{row.settlement_price:f}",
            f"{row.volume:,}",
            "expired" if row.series in ended and row is last[row.series] else f"{row.open_interest:,}",
        )
        for row in found[-most:]
    ]
    columns = ("Clearing", "Series", ">Price", ">Volume", ">Open interest")
    return Sheet("Settlement prices", columns, rows, len(found) - len(rows), "settlements.csv")


def accounts(tables: Tables, most: int) -> Sheet:
    venue = tables.venue
    profits: Counter[tuple[str, str, str]] = Counter()
    for row in tables.records("statements"):
        profits[row.account, row.series, row.currency] += row.variation_margin - row.fees
    rows = []
    for account, series, currency in sorted(sorted(profits, key=lambda key: -abs(profits[key]))[:most]):
        listing = venue.listing(series)
        holding = venue.position(venue.register.account(account), listing.book) if listing else None
        profit = f"{amount(profits[account, series, currency])} {currency}"
        rows.append((account, series, f"{holding.position if holding else 0:,}", profit))
    columns = ("Account", "Series", ">Position", ">Profit after fees")
    return Sheet("Positions and profit", columns, rows, len(profits) - len(rows), "statements.csv")


def statements(tables: Tables, most: int) -> Sheet:
    found = tables.records("statements")
    rows = [
        (
            *(f"{row.date} {row.session}", row.account, row.series, f"{row.position:,}"),
            *map(amount, (row.variation_margin, row.fees, row.variation_margin - row.fees)),
            tables.unit(row.currency),
        )
        for row in found[:most]
    ]
    columns = ("Clearing", "Account", "Series", ">Position", ">Variation margin", ">Fees", ">Profit", "In")
    return Sheet("Daily statements", columns, rows, len(found) - len(rows), "statements.csv")


def calls(tables: Tables, most: int) -> Sheet:
    events = tables.records("margin_calls")
    wording = {"issued": "called", "unmet": "unmet at the deadline: liquidation", "ended": "covered"}
    rows = [
        (
            f"{views.moment(event.time, tables.venue.timetable):%Y-%m-%d %H:%M}",
            event.account,
            f"{amount(event.amount)} {event.currency}" if event.amount else "",
            wording[event.event],
        )
        for event in events[:most]
    ]
    return Sheet(
        "Margin calls", ("Time", "Account", ">Amount", "Event"), rows, len(events) - len(rows), "margin_calls.csv"
    )


def deliveries(tables: Tables, most: int) -> Sheet:
    found = tables.records("deliveries")
    rows = [(str(row.date), row.account, row.security, f"{row.shares:,f}", f"{row.price:f}") for row in found[:most]]
    columns = ("Date", "Account", "Security", ">Shares", ">Price")
    return Sheet("Deliveries", columns, rows, len(found) - len(rows), "deliveries.csv")


def refusals(tables: Tables, most: int) -> Sheet:
    counts = Counter(dict(enumerate(np.bincount(tables.venue.register.refusals.array()["reason"]).tolist())))
    named = [(reasons.NAMES[reason], count) for reason, count in counts.most_common(most) if count]
    rows = [(name, f"{count:,}", REASONS.get(name, "")) for name, count in named]
    return Sheet("Rejections", ("Reason", ">Count", "Meaning"), rows)
