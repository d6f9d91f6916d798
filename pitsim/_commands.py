"""What each command does."""

import json
import tempfile
import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from engine import values
from engine.errors import InputError
from gateway import tables
from gateway.files import check_destination
from gateway.market_file import read_market
from gateway.order_file import read_flow
from gateway.venue import Venue
from pitsim._console import progress, show_pairs
from pitsim._packages import warn_if_uncompiled
from pitsim._summary import summarise


def demo(out: Path) -> None:
    from pitsim._demo import MARKET, order_file

    files = {"demo-market.toml": MARKET.encode(), "demo-flow.csv": order_file().encode()}
    with tempfile.TemporaryDirectory() as scratch:
        market, flow = (Path(scratch, name) for name in files)
        for path in (market, flow):
            path.write_bytes(files[path.name])
        for name in list(files):
            if (out / name).is_file() and (out / name).read_bytes() != files[name]:
                warnings.warn(f"{out / name} is not the demo's own, so it was neither used nor replaced", stacklevel=1)
                del files[name]
        run(market, flow, out, None, files)


def run(market: Path, flow: Path, out: Path, until: str | None, also: Mapping[str, bytes] | None = None) -> None:
    warn_if_uncompiled()
    last_day = None if until is None else values.keyed("--until", values.day, until)
    check_destination(out, tables.FILE_NAMES, [market, flow])
    venue = Venue(read_market(market))
    with progress("Reading") as report:
        commands = read_flow(flow, venue.timetable, report)
    if not len(commands):
        raise InputError(f"{flow}, line 2: there are no rows under the header")
    with progress("Matching") as report:
        venue.process(commands, progress=report)
    try:
        venue.close_day(last_day)
    except InputError as error:
        raise InputError(f"{flow}, after its last row: {error}") from None
    tables.write_tables(venue, out, also)
    summarise(venue, out)


def replay(paths: list[Path], market_path: Path | None, series: str | None, out: Path, as_json: bool) -> None:
    from gateway.qsh import read_qsh
    from gateway.replay import replay

    warn_if_uncompiled()
    if not paths:
        raise InputError("give at least one recording, as in: pitsim replay OrdLog.VTBR-6.16.2016-04-26.qsh")
    check_destination(out, tables.FILE_NAMES, [*paths, market_path] if market_path else paths)
    market = read_market(market_path) if market_path else None
    recordings = []
    for path in dict.fromkeys(paths):
        with progress(f"Reading {path.name}") as report:
            recordings += read_qsh(path, report)
    with progress("Matching") as report:
        venue, fidelity = replay(recordings, market, series, report)
    tables.write_tables(venue, out)
    if as_json:
        print(json.dumps(fidelity._asdict()))
    else:
        show_pairs("Against the recording", {key: f"{count:,}" for key, count in fidelity._asdict().items()})
        summarise(venue, out)


def contract(code: str, market_path: Path | None, day: str | None, as_json: bool) -> None:
    from pitsim._contract_sheet import contract_sheet

    market = read_market(market_path) if market_path else None
    start = market.settings.start if market else None
    today = values.keyed("--date", values.day, day) if day else start.date() if start else date.today()
    sheet = contract_sheet(code, market, today)
    if as_json:
        print(json.dumps(sheet))
    else:
        show_pairs(str(sheet["code"]), {key: str(value) for key, value in sheet.items() if value is not None})
