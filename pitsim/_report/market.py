"""The market's part of a report: prices, volumes and clearings."""

from collections.abc import Sequence

import numpy as np

from engine.book import Book
from gateway.output.tables import Tables, TradeColumns
from pitsim._report.page import BLUE, GREY, MOST_ROWS, ORANGE, Page, Trace, bars, line, markers
from pitsim._report.timeline import POINTS, Timeline
from pitsim._summary import Sheet, market_sheets, totals

MOST_SERIES = 6
POINTS_TO_A_BAR = 10


def market_report(tables: Tables, title: str, subtitle: str, notes: Sequence[str], also: Sequence[Sheet] = ()) -> bytes:
    page = Page(title, subtitle)
    page.warnings(notes)
    page.tiles([(name.capitalize(), f"{count:,}") for name, count in totals(tables).items()])
    page.sheets(also)
    trades = tables.trade_columns()
    volumes = np.bincount(trades.series, trades.quantity)
    busiest = [index for index in np.argsort(-volumes, kind="stable").tolist() if volumes[index]]
    for index in busiest[:MOST_SERIES]:
        book, own = tables.venue.register.books[index], trades.of_series(index)
        timeline = Timeline(own.time, tables.venue.timetable)
        page.heading(book.code)
        traces = [
            *price_lines(timeline, own, book, BLUE),
            settlement_marks(tables, timeline, book),
            volume_bars(timeline, own),
        ]
        page.chart(traces, timeline.axis(), [("Price", 280), ("Contracts", 80)])
    if len(busiest) > MOST_SERIES:
        page.heading("Other series", f"{len(busiest) - MOST_SERIES:,} more traded less. They are in the tables.")
    page.sheets(market_sheets(tables, MOST_ROWS))
    return page.html()


def price_lines(timeline: Timeline, trades: TradeColumns, book: Book, colour: str) -> list[Trace]:
    """The last price, and behind it the highest and lowest since the point before, so that no spike is lost."""
    prices, x = trades.ticks * float(book.price(1)), timeline.clock(timeline.grid)
    last = timeline.latest(trades.time, prices)
    point = np.searchsorted(timeline.grid, trades.time).clip(max=len(last) - 1)
    highest, lowest = last.copy(), last.copy()
    np.fmax.at(highest, point, prices)
    np.fmin.at(lowest, point, prices)
    band = {"showlegend": False, "hoverinfo": "skip", "line": {"width": 0, "shape": "hv"}}
    return [
        line("Lowest", x, lowest, colour) | band,
        line("Highest", x, highest, colour) | band | {"fill": "tonexty", "fillcolor": colour + "40"},
        line("Last price", x, last, colour),
    ]


def settlement_marks(tables: Tables, timeline: Timeline, book: Book) -> Trace:
    """Markers for the evening settlement prices.

    A clearing in hours that the axis leaves out is drawn where trading stopped.
    """
    timetable = timeline.timetable
    rows = [row for row in tables.records("settlements") if row.series == book.code and row.session == "evening"]
    rows = rows[:: len(rows) // POINTS + 1]
    times = np.array([timetable.evening(row.date) for row in rows], np.int64)
    spell = (np.searchsorted(timeline.starts, times, "right") - 1).clip(0)
    times = np.minimum(times, timeline.ends[spell] - (timeline.ends[spell] - timeline.starts[spell]) // 100)
    prices, days = np.array([float(row.settlement_price) for row in rows]), [str(row.date) for row in rows]
    return markers("Settlement price", timeline.clock(times), prices, ORANGE, "diamond", 9, text=days)


def volume_bars(timeline: Timeline, trades: TradeColumns) -> Trace:
    starts = np.union1d(timeline.grid[::POINTS_TO_A_BAR], timeline.starts)
    volumes = np.bincount(np.searchsorted(starts, trades.time, "right") - 1, trades.quantity, len(starts))
    width = int((timeline.ends - timeline.starts).sum()) // POINTS * POINTS_TO_A_BAR
    return bars(
        "Volume", timeline.clock(starts + width // 2), volumes, GREY, panel=2, width=width / 1.2e6, showlegend=False
    )
