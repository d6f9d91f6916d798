"""The page that holds a report's tables and charts."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitsim._summary import Sheet

MOST_ROWS = 300
MOST_WARNINGS = 8
PANEL_GAP = 24  # pixels
BLUE, ORANGE, GREEN, RED, GREY = "#1f66b5", "#d9730d", "#0b8a6f", "#c2336b", "#7a8491"
INK = "#2b323b"
Trace = dict[str, Any]


class Page:
    def __init__(self, title: str, subtitle: str) -> None:
        self.title = title
        self.parts = [f"<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>"]
        self.figures: list[dict[str, Any]] = []

    def heading(self, text: str, explanation: str = "") -> None:
        self.parts.append(f"<h2>{escape(text)}</h2>" + f"<p>{escape(explanation)}</p>" * bool(explanation))

    def paragraphs(self, texts: Iterable[str]) -> None:
        self.parts += [f"<p>{escape(text[:2000])}</p>" for text in texts]

    def warnings(self, notes: Iterable[str]) -> None:
        """Warnings after the first few are folded away, so that they do not bury the page."""
        shown = [f'<p class="warning">Warning: {escape(note[:2000])}</p>' for note in notes]
        first, rest = shown[:MOST_WARNINGS], shown[MOST_WARNINGS:]
        self.parts += first
        if rest:
            self.parts.append(f"<details><summary>More warnings: {len(rest):,}</summary>{''.join(rest)}</details>")

    def tiles(self, figures: Sequence[tuple[str, str]]) -> None:
        tiles = (f"<div><dt>{escape(label)}</dt><dd>{escape(value[:200])}</dd></div>" for label, value in figures)
        self.parts.append(f"<dl>{''.join(tiles)}</dl>")

    def sheets(self, sheets: Iterable[Sheet]) -> None:
        for sheet in sheets:
            if sheet.rows:
                kinds = [' class="number"' * column.startswith(">") for column in sheet.columns]
                head = row_of("th", kinds, [column.removeprefix(">") for column in sheet.columns])
                body = "".join(row_of("td", kinds, row) for row in sheet.rows)
                self.heading(sheet.title)
                self.parts.append(f'<div class="sheet"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>')
                self.parts += [f"<p>And {sheet.more:,} more in {sheet.file}.</p>"] * bool(sheet.more)

    def chart(self, traces: Sequence[Trace], x: dict[str, Any], panels: Sequence[tuple[str, int]], **y: object) -> None:
        """Panels lie one under another on one x axis. Each has a title and a height; a trace names its `panel`."""
        total = sum(height + PANEL_GAP for _, height in panels) - PANEL_GAP
        layout: dict[str, Any] = {"height": total + 90, "xaxis": x | {"anchor": f"y{len(panels)}".removesuffix("1")}}
        top = total
        for number, (title, height) in enumerate(panels, 1):
            domain = [(top - height) / total, top / total]
            layout[f"yaxis{number}".removesuffix("1")] = {
                "title": {"text": escape(title, False)},
                "domain": domain,
                **y,
            }
            top -= height + PANEL_GAP
        placed = [{**trace, "yaxis": f"y{trace.get('panel', 1)}".removesuffix("1")} for trace in traces]
        self.figures.append({"data": placed, "layout": layout})
        self.parts.append('<div class="chart"></div>')

    def html(self) -> bytes:
        # Nothing in the data may end the script that holds it.
        figures = json.dumps(self.figures, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        here = files("pitsim._report")
        return b"".join(
            [
                b'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>',
                f"{escape(self.title)}</title>".encode(errors="replace"),
                b'<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
                b"<style>" + here.joinpath("report.css").read_bytes() + b"</style>",
                f"<main>{''.join(self.parts)}</main>".encode(errors="replace"),
                f'<script id="figures" type="application/json">{figures}</script><script>'.encode(),
                plotly_script() if self.figures else b"",
                b"</script><script>" + here.joinpath("report.js").read_bytes() + b"</script></html>\n",
            ]
        )


def plotly_script() -> bytes:
    return files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()


def row_of(tag: str, kinds: Sequence[str], cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))


def numbers(values: NDArray[Any]) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.12g}") for value in values.tolist()]


def line(name: str, x: list[float], y: NDArray[Any], colour: str, panel: int = 1, **more: object) -> Trace:
    style = {"color": colour, "width": 1.4, "shape": "hv"}
    return {"name": name, "x": x, "y": numbers(y), "mode": "lines", "line": style, "panel": panel, **more}


def markers(name: str, x: list[float], y: NDArray[Any], colour: str, symbol: str, size: int, **more: object) -> Trace:
    style = {"color": colour, "symbol": symbol, "size": size, "opacity": 0.75}
    return {"name": name, "x": x, "y": numbers(y), "mode": "markers", "marker": style, **more}


def bars(name: str, x: Sequence[object], y: NDArray[Any], colour: str, **more: object) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": numbers(y), "marker": {"color": colour}, **more}
