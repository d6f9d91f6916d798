"""The short account of a run that each command prints."""

from collections import Counter
from pathlib import Path

import numpy as np

from engine import exact, reasons
from gateway import views
from gateway.venue import Venue
from pitsim._console import MOST_ROWS, console, show_table


def summarise(venue: Venue, out: Path) -> None:
    show_settlements(venue)
    show_accounts(venue)
    show_calls(venue)
    show_deliveries(venue)
    show_refusals(venue)
    register = venue.register
    contracts = int(register.trades.array()["quantity"].sum(dtype=np.int64))
    counts = f"{register.orders.count - 1:,} orders, {register.trades.count - 1:,} trades, {contracts:,} contracts"
    console().print(f"{counts}. The tables are in {out}", soft_wrap=True)


def amount(kopecks: int) -> str:
    return f"{exact.money(kopecks):,}"


def show_settlements(venue: Venue) -> None:
    settlements = venue.house.records.settlements
    last = {row.series: row for row in settlements}
    ended = {listing.code for listing in venue.house.listings.values() if listing.finished}
    rows = [
        (
            f"{row.date} {row.session}",
            row.series,
            f"{row.settlement_price:f}",
            f"{row.volume:,}",
            "expired" if row.series in ended and row is last[row.series] else f"{row.open_interest:,}",
        )
        for row in settlements[-MOST_ROWS:]
    ]
    columns = ("Clearing", "Series", ">Price", ">Volume", ">Open interest")
    show_table("Settlement prices", columns, rows, len(settlements), "settlements.csv")


def show_accounts(venue: Venue) -> None:
    profits: Counter[tuple[str, str, str]] = Counter()
    for row in venue.house.records.statements:
        profits[row.account, row.series, row.currency] += row.variation_margin - row.fees
    largest = sorted(sorted(profits, key=lambda key: -abs(profits[key]))[:MOST_ROWS])
    rows = []
    for account, series, currency in largest:
        listing = venue.office.listing(series)
        holding = venue.register.account(account).holdings.get(listing.book) if listing else None
        profit = f"{amount(profits[account, series, currency])} {currency}"
        rows.append((account, series, f"{holding.position if holding else 0:,}", profit))
    columns = ("Account", "Series", ">Position", ">Profit after fees")
    show_table("Positions and profit", columns, rows, len(profits), "statements.csv")


def show_calls(venue: Venue) -> None:
    events = venue.house.risk.call_events
    wording = {"issued": "called", "unmet": "unmet at the deadline: liquidation", "ended": "covered"}
    rows = [
        (
            f"{views.moment(event.time, venue.timetable):%Y-%m-%d %H:%M}",
            event.account,
            f"{amount(event.amount)} {event.currency}" if event.amount else "",
            wording[event.event],
        )
        for event in events[:MOST_ROWS]
    ]
    show_table("Margin calls", ("Time", "Account", ">Amount", "Event"), rows, len(events), "margin_calls.csv")


def show_deliveries(venue: Venue) -> None:
    deliveries = venue.house.records.deliveries
    rows = [
        (str(row.date), row.account, row.security, f"{row.shares:,f}", f"{row.price:f}")
        for row in deliveries[:MOST_ROWS]
    ]
    columns = ("Date", "Account", "Security", ">Shares", ">Price")
    show_table("Deliveries", columns, rows, len(deliveries), "deliveries.csv")


def show_refusals(venue: Venue) -> None:
    counts = Counter(dict(enumerate(np.bincount(venue.register.refusals.array()["reason"]).tolist())))
    rows = [(reasons.NAMES[reason], f"{count:,}") for reason, count in counts.most_common() if count]
    show_table("Refusals", ("Reason", ">Count"), rows, len(rows), "rejections.csv")
