"""Serves the pages. They hold nothing of a class, so they need no token."""

import gzip
from functools import cache
from pathlib import Path

from litestar import Response, Router, get
from litestar.exceptions import NotFoundException

from gateway.web.context import Call
from pitsim._report.page import plotly_script

PAGES = {path.name: path for path in Path(__file__).with_name("pages").iterdir()}
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    # Nothing may come from elsewhere, and no text can become a script. Plotly writes styles.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@get(["/", "/console", "/leaderboard", "/debrief"])
async def page(request: Call) -> Response[bytes]:
    return file_named(f"{request.url.path.strip('/') or 'terminal'}.html")


@get("/pages/{name:str}")
async def part(name: str) -> Response[bytes]:
    return file_named(name)


@get("/plotly.js")
async def plotly() -> Response[bytes]:
    headers = {"Content-Encoding": "gzip", "Cache-Control": "max-age=86400"}
    return Response(packed_plotly(), media_type=TYPES[".js"], headers=headers)


def file_named(name: str) -> Response[bytes]:
    if name not in PAGES or PAGES[name].suffix not in TYPES:
        raise NotFoundException
    return Response(PAGES[name].read_bytes(), media_type=TYPES[PAGES[name].suffix], headers=HEADERS)


@cache
def packed_plotly() -> bytes:
    return gzip.compress(plotly_script(), 4)


SITE = Router("", route_handlers=[page, part, plotly], include_in_schema=False)
