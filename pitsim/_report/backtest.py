"""A backtest's report."""

import numpy as np

from gateway.recordings.recording import listed
from pitsim._backtest.digest import Digest, result_sheet
from pitsim._backtest.scores import by_day, explanations, latency_text, money_text, ratio_text
from pitsim._backtest.statistics import DAYS_A_YEAR, FEWEST_DAYS
from pitsim._report.comparison import HORIZONS, Comparison, Floats, sample
from pitsim._report.market import MOST_SERIES, price_lines
from pitsim._report.page import BLUE, GREEN, INK, MOST_ROWS, ORANGE, RED, Page, bars, line, markers, numbers
from pitsim._summary import calls, deliveries, quality_sheet, refusals, settlements, statements

COLOURS = {"impact": BLUE, "shadow": ORANGE}
WAITS = {"under 1 ms": 0, "1 ms": 1e-3, "10 ms": 0.01, "100 ms": 0.1, "1 s": 1, "10 s": 10, "1 min": 60, "10 min": 600}
MOST_CURRENCIES = 3
MOST_MARKERS = 600  # on one chart; more would hide the price
METHOD = (
    "The Sharpe ratio is the mean of the days' marked profits over their standard deviation, times the root of "
    f"{DAYS_A_YEAR}. The Sortino ratio divides by the root mean square of the losses instead. "
    f"Each needs {FEWEST_DAYS} days."
)


def backtest_report(comparison: Comparison) -> bytes:
    run = comparison.run
    files = listed([path.name for path in run.recording._paths], 3)
    page = Page(
        f"Backtest of {run.subject.name[:300]}",
        f"{listed(run.recording._series[1:], 5)} from {files}, with {latency_text(run)} and seed {run.settings.seed}. "
        f"Fills and statements are those of {run.settings.mode} mode. "
        f"Times are in {run.playback.venue.timetable.zone}.",
    )
    page.warnings(comparison.notes)
    currencies = list(run.profits())[:MOST_CURRENCIES]
    profits = {
        (each, currency): comparison.profit(each, currency) for each in comparison.digests for currency in currencies
    }
    ratio, statistics = comparison.own.scores["fill_ratio"], comparison.own.statistics
    page.tiles(
        [
            *(
                (f"Marked profit, {each.mode}", money_text(each.statistics, "marked_profit"))
                for each in sorted(comparison.digests, key=lambda each: each is not comparison.own)
            ),
            ("Cleared profit", money_text(statistics, "profit")),
            ("Deepest drawdown", money_text(statistics, "max_drawdown")),
            ("Sharpe ratio", ratio_text(statistics, "sharpe")),
            ("Fill ratio", "no orders" if ratio is None else f"{ratio:.1%}"),
        ]
    )
    page.paragraphs(explanations(run))
    if comparison.queue_range:
        page.sheets([comparison.queue_range.sheet()])
        page.paragraphs(comparison.queue_range.verdicts())
    if any(len(each.fills) for each in comparison.digests):
        for currency in currencies:
            draw_money(page, comparison, currency, {each: profits[each, currency] for each in comparison.digests})
    draw_prices(page, comparison)
    draw_waits(page, comparison)
    draw_moves(page, comparison)
    page.sheets([result_sheet(comparison.digests)._replace(title="The two modes side by side")])
    page.paragraphs([METHOD])
    page.sheets([by_day(run, MOST_ROWS)])
    page.sheets(sheet(run.tables, MOST_ROWS) for sheet in (statements, calls, deliveries, refusals, settlements))
    page.sheets([quality_sheet(comparison.history.quality())])
    return page.html()


def drawdown(profit: Floats) -> Floats:
    return np.asarray(profit - np.maximum.accumulate(np.maximum(profit, 0)))


def draw_money(page: Page, comparison: Comparison, currency: str, profits: dict[Digest, Floats]) -> None:
    timeline = comparison.timeline
    x, traces = timeline.clock(timeline.grid), []
    panels = [(f"Profit, {comparison.run.tables.unit(currency)}", 240), ("Drawdown", 100)]
    for digest, profit in profits.items():
        mode = digest.mode
        traces.append(line(mode.capitalize(), x, profit.round(2), COLOURS[mode], legendgroup=mode))
        traces.append(
            line("Drawdown", x, drawdown(profit).round(2), COLOURS[mode], 2, legendgroup=mode, showlegend=False)
        )
        if trough := digest.troughs.get(currency):
            when = timeline.clock(np.array([min(trough[0], comparison.run.recording._last)]))
            depth = np.array([round(-trough[1], 2)])
            traces.append(markers("Deepest", when, depth, COLOURS[mode], "diamond", 8, panel=2, showlegend=False))
    required, funds = margin_use(comparison, currency)
    if required.any():
        is_funded = bool(comparison.run.recording._market.accounts) and funds.min() > 0
        panels.append(("Margin, % of funds" if is_funded else "Margin", 130))
        used = (100 * required / funds).round(2) if is_funded else required
        traces.append(line("Required margin", x, used, RED, 3, fill="tozeroy", fillcolor=RED + "22"))
    page.heading(
        "Profit, drawdown and margin" if required.any() else "Profit and drawdown",
        "The curves mark open positions to the recorded mid price. The diamond is the deepest drawdown, which is found "
        "from every event and may lie between two points of the curve."
        + " No margin is drawn, because the market asks for none."
        * (not required.any()),
    )
    page.chart(traces, timeline.axis(), panels)


def margin_use(comparison: Comparison, currency: str) -> tuple[Floats, Floats]:
    """Required margin and funds, summed over our accounts."""
    by_account: dict[str, list[tuple[int, float, float]]] = {}
    for row in comparison.run.keeper.funds:
        if row.currency == currency:
            by_account.setdefault(row.account, []).append((row.time, row.required_margin / 100, row.funds / 100))
    required, funds = np.zeros((2, len(comparison.timeline.grid)))
    for rows in by_account.values():
        times, its_required, its_funds = map(np.array, zip(*rows, strict=True))
        required += comparison.timeline.latest(times, its_required, 0)
        funds += comparison.timeline.latest(times, its_funds, its_funds[0])
    return required, funds


def draw_prices(page: Page, comparison: Comparison) -> None:
    run, timeline, trades = comparison.run, comparison.timeline, comparison.trades
    fills, history = comparison.own.fills, comparison.history.venue.register
    counts = np.bincount(fills["series"], minlength=len(run.playback.venue.register.books))
    books = sorted(
        (recorded_book.book for recorded_book in run.playback.recorded_books), key=lambda book: -counts[book.index]
    )
    books = books[: min(max(int(np.count_nonzero(counts)), 1), MOST_SERIES)]
    for book in books:
        own = fills[fills["series"] == book.index]
        drawn = sample(own, MOST_MARKERS)
        recorded = trades.of_series(history.book(book.code).index)
        traces = []
        for name, sign, colour, symbol in (
            ("We bought", 1, GREEN, "triangle-up-open"),
            ("We sold", -1, RED, "triangle-down-open"),
        ):
            side = drawn[drawn["bought"] * sign > 0]
            x, prices = timeline.clock(side["time"]), side["ticks"] * float(book.price(1))
            size = 10 if len(drawn) < 100 else 6
            traces.append(
                markers(name, x, prices, colour, symbol, size, text=[f"{abs(n):,}" for n in side["bought"].tolist()])
            )
        traces += price_lines(timeline, recorded, book, INK)  # last, so that it lies on top
        for each in comparison.digests:
            position, mode = comparison.position(each, book.index), each.mode
            traces.append(line(f"Position, {mode}", timeline.clock(timeline.grid), position, COLOURS[mode], 2))
        note = f"{len(drawn):,} of our {len(own):,} fills are drawn, evenly spread." * (len(drawn) < len(own))
        page.heading(f"{book.code}: price, fills and position", note)
        page.chart(traces, timeline.axis(), [("Price", 300), ("Position", 110)])


def draw_waits(page: Page, comparison: Comparison) -> None:
    traces = []
    for digest in comparison.digests:
        passive = digest.fills[digest.fills["passive"]]
        if len(passive):
            bins = np.searchsorted(list(WAITS.values()), passive["queued"], "right") - 1
            contracts = np.bincount(bins, abs(passive["bought"]), len(WAITS))
            labels = [name if not wait else f"from {name}" for name, wait in WAITS.items()]
            traces.append(bars(digest.mode.capitalize(), labels, contracts, COLOURS[digest.mode]))
    if traces:
        page.heading("Time in queue", "How long our resting orders had held their place when they were filled.")
        page.chart(traces, {"type": "category"}, [("Contracts", 200)])


def draw_moves(page: Page, comparison: Comparison) -> None:
    traces = []
    for digest in comparison.digests:
        for passive, role, dash in ((True, "maker", "solid"), (False, "taker", "dash")):
            moves, mode = comparison.moves_after(digest, passive), digest.mode
            if not np.isnan(moves).all():
                style = {"mode": "lines+markers", "line": {"color": COLOURS[mode], "dash": dash}}
                traces.append(
                    {
                        "name": f"{mode.capitalize()}, as {role}",
                        "x": list(HORIZONS),
                        "y": numbers(moves.round(3)),
                        **style,
                    }
                )
    if traces:
        page.heading(
            "Price moves after our fills",
            "How far the recorded mid price lay from our price, so long after the fill, on average for a contract. "
            "Below zero it lay against us.",
        )
        page.chart(traces, {"type": "category"}, [("Ticks in our favour", 220)])
