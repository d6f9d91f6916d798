"""Results as tables, and as a page with a plot of the percentiles."""

from collections.abc import Mapping
from math import log10
from typing import Any

import msgspec
import numpy as np

from engine.reference.timetable import SECOND
from pitsim._latency.cleanup import told
from pitsim._latency.histograms import PERCENTILES, Spread
from pitsim._latency.results import Result, Step
from pitsim._report.page import BLUE, GREEN, GREY, ORANGE, RED, Page
from pitsim._summary import Sheet

FIGURES = {**{key: f"p{percentile}" for key, percentile in PERCENTILES.items()}, "max_us": "max"}
COLUMNS = [f">{label}" for label in FIGURES.values()]
STAGE_NAMES = {
    "decode": "received to decoded",
    "match": "decoded to matched",
    "journal": "matched to journalled",
    "send": "journalled to sent",
}
COLOURS = BLUE, ORANGE, GREEN, RED, GREY
DASHES = "solid", "dot"  # for when the colours run out


def title_of(result: Result) -> str:
    settings, step = result.settings, result.main
    where = f"FIX at {settings.acceptor.host}:{settings.acceptor.port}" if settings.acceptor else settings.target
    return f"{where}, {step.rate:,.10g} messages a second for {settings.duration_ns / SECOND:g} s"


def spreads_of(step: Step) -> dict[str, Spread]:
    found = {
        "due to acknowledgement": step.acknowledgement,
        "due to fill": step.fill,
        "due to pending report": step.pending,
        "due to reject": step.reject,
        "sent to acknowledgement": step.service,
        "due to sent, in the generator": step.generator,
    }
    return {name: spread for name, spread in found.items() if spread}


def spreads_by_kind(step: Step) -> dict[str, Spread]:
    return {name: kind.acknowledgement for name, kind in step.by_kind.items() if kind.acknowledgement}


def compared(step: Step) -> dict[str, Spread]:
    by_kind = {f"{name}, due to acknowledgement": spread for name, spread in spreads_by_kind(step).items()}
    return spreads_of(step) | by_kind


def cells(spread: Spread) -> list[str]:
    figures = [getattr(spread, key) for key in FIGURES]
    return [
        f"{figure:,.2f}" if figure < 10 else f"{figure:,.1f}" if figure < 100 else f"{figure:,.0f}"
        for figure in figures
    ]


def spread_sheet(title: str, spreads: Mapping[str, Spread]) -> Sheet:
    rows = [[name, f"{spread.count:,}", *cells(spread)] for name, spread in spreads.items()]
    return Sheet(title, ["Microseconds", ">Count", *COLUMNS], rows)


def sheets_of(result: Result) -> list[Sheet]:
    main = result.main
    swept = [
        [f"{step.rate:,.0f}", f"{step.due - step.answered:,}", f"{step.refused:,}", *cells(step.acknowledgement)]
        for step in result.steps
    ]
    counts = {name: (main.kinds[name], kind.refused, kind.unanswered) for name, kind in main.by_kind.items()}
    counts["all"] = main.due, main.refused, main.due - main.answered
    outcomes = [
        [name, *(f"{count:,}" for count in (due, due - refused - unanswered, refused, unanswered))]
        for name, (due, refused, unanswered) in counts.items()
    ]
    return [
        Sheet("Sweep: due to acknowledgement, in microseconds", [">Rate", ">Unanswered", ">Refused", *COLUMNS], swept),
        spread_sheet(title_of(result), spreads_of(main)),
        spread_sheet("Due to acknowledgement, by type of message", spreads_by_kind(main)),
        spread_sheet("In the server", {STAGE_NAMES[name]: spread for name, spread in main.stages.items()}),
        Sheet("Messages", ["Type", ">Due", ">Acknowledged", ">Refused", ">Unanswered"], outcomes),
    ]


def conditions(result: Result) -> dict[str, str]:
    settings = msgspec.to_builtins(result.settings) | {"rate": result.main.rate}
    acceptor = settings.pop("acceptor") or {}
    return {
        key.replace("_", " "): ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for key, value in (settings | acceptor | result.machine).items()
        if value not in (None, [])
    }


def plot(page: Page, spreads: Mapping[str, Spread]) -> None:
    """Plots latency by percentile, on an axis where 90%, 99%, 99.9% and so on are evenly spaced."""
    traces: list[dict[str, Any]] = []
    for number, (name, spread) in enumerate(spreads.items()):
        nines = np.linspace(0, log10(max(spread.count, 10)), 150)
        percentiles = np.round(np.maximum(100 - 100 / 10**nines, 0.1), 8).tolist()
        labels = [f"p{each:.6g}" for each in percentiles]
        line = {"color": COLOURS[number % len(COLOURS)], "width": 2, "dash": DASHES[number // len(COLOURS)]}
        trace = {"name": name, "x": nines.tolist(), "y": spread.at(percentiles), "text": labels, "line": line}
        traces.append(trace | {"mode": "lines", "hovertemplate": "%{text}: %{y:,.1f} µs"})
    ticks = {
        log10(2): "50%",
        **{float(nines): f"{100 - 100 / 10**nines:.{max(nines - 2, 0)}f}%" for nines in range(1, 8)},
    }
    x = {"title": {"text": "Percentile"}, "tickvals": list(ticks), "ticktext": list(ticks.values())}
    page.chart(traces, x, [("Microseconds", 380)], type="log", dtick=1)


def page_of(result: Result) -> bytes:
    page, main = Page("Latency", f"{title_of(result)}, at {result.began:%Y-%m-%d %H:%M} UTC"), result.main
    urgent = told(result.left_open)
    page.warnings(sorted(main.warnings, key=lambda text: text not in urgent))
    page.tiles(
        [(label, f"{cell} µs") for label, cell in zip(FIGURES.values(), cells(main.acknowledgement), strict=True)]
    )
    page.heading("Percentiles", "Time is counted from when a message was due, so waiting behind a stall is in it.")
    plot(page, spreads_of(main))
    if result.settings.acceptor and len(by_kind := spreads_by_kind(main)) > 1:
        page.heading("By type of message", "An add rests in the book, and a take is an IOC order that trades.")
        plot(page, by_kind)
    if result.steps:
        page.heading("The knee", result.verdict)
        rates = [step.rate for step in result.steps]
        traces = [
            {
                "name": FIGURES[key],
                "x": rates,
                "y": [getattr(step.acknowledgement, key) for step in result.steps],
                "mode": "lines+markers",
                "line": {"color": colour},
            }
            for key, colour in zip(("p50_us", "p99_us", "p999_us"), COLOURS, strict=False)
        ]
        page.chart(
            traces,
            {"title": {"text": "Messages a second"}, "type": "log", "tickvals": rates},
            [("Microseconds", 300)],
            type="log",
            dtick=1,
        )
    page.sheets(
        [*sheets_of(result), Sheet("Conditions", ["Name", "Value"], [[*pair] for pair in conditions(result).items()])]
    )
    return page.html()


def ratios(before: Result, after: Result) -> dict[str, dict[str, float | None]]:
    """Each figure of `after` divided by that of `before`, for the measures that both have."""
    old, new = compared(before.main), compared(after.main)
    return {
        name: {key: getattr(new[name], key) / then if (then := getattr(old[name], key)) else None for key in FIGURES}
        for name in old
        if name in new
    }


def comparison_sheets(before: Result, after: Result) -> list[Sheet]:
    old, new, rows = compared(before.main), compared(after.main), []
    for name, found in ratios(before, after).items():
        rows += [[name, "before", *cells(old[name])], ["", "after", *cells(new[name])]]
        rows.append(["", "after / before", *("" if ratio is None else f"{ratio:.2f}x" for ratio in found.values())])
    one, two = conditions(before), conditions(after)
    differences = [[key, one.get(key, ""), two.get(key, "")] for key in one | two if one.get(key) != two.get(key)]
    return [
        Sheet("Two runs", ["Microseconds", "", *COLUMNS], rows),
        Sheet("What differed", ["", "Before", "After"], differences),
    ]


def comparison_page(before: Result, after: Result, warnings: list[str]) -> bytes:
    page = Page("Latency, before and after", f"{title_of(before)}; and {title_of(after)}")
    page.warnings(warnings)
    page.heading("Due to acknowledgement")
    plot(page, {"before": before.main.acknowledgement, "after": after.main.acknowledgement})
    page.sheets(comparison_sheets(before, after))
    return page.html()
