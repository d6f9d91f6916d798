"""What `demo`, `run`, `replay` and `contract` do."""

import json
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path

from clearing.records import RECORDS
from engine import values
from engine.errors import InputError
from gateway.commands.flow import Flow
from gateway.files import check_destination
from gateway.market_file import read_market
from gateway.output.register_tables import HEADERS
from gateway.output.tables import Tables
from gateway.reading.notation import UNSAID, Notation
from gateway.reading.order_file import read_into
from gateway.venue.venue import Venue
from pitsim._console import MOST_ROWS, progress, say, show_pairs, show_sheets
from pitsim._packages import warn_if_uncompiled
from pitsim._report.market import market_report
from pitsim._summary import contract_sizes, files_sheet, market_sheets, quality_sheet, totals

REPORT = "report.html"


def demo(out: Path) -> None:
    from pitsim._cli.demo import MARKET, order_file

    files = {"demo-market.toml": MARKET.encode(), "demo-flow.csv": order_file().encode()}
    with tempfile.TemporaryDirectory() as scratch:
        market, flow = (Path(scratch, name) for name in files)
        for path in (market, flow):
            path.write_bytes(files[path.name])
        for name in list(files):
            if (out / name).is_file() and (out / name).read_bytes() != files[name]:
                warnings.warn(f"{out / name} is not the demo's own, so it was neither used nor replaced", stacklevel=1)
                del files[name]
        run(market, flow, out, None, UNSAID, files)


def run(
    market: Path, flow: Path, out: Path, until: str | None, notation: Notation, also: Mapping[str, bytes] | None = None
) -> None:
    from gateway.recordings.formats import naming_recordings

    warn_if_uncompiled()
    last_day = None if until is None else values.keyed("--until", values.day, until)
    check_destination(out, file_names(RECORDS), [market, flow])
    venue = Venue(read_market(market))
    with progress("Reading") as report, naming_recordings(flow):
        commands = read_into(Flow(flow), venue.timetable, notation, report)
    if not len(commands):
        raise InputError(f"{flow}, line 2: there are no rows under the header")
    with progress("Matching") as report:
        venue.process(commands, progress=report)
    try:
        venue.close_day(last_day)
    except InputError as error:
        raise InputError(f"{flow}, after its last row: {error}") from None
    tables = Tables(venue)
    warn_of(venue.take_warnings())
    where = f"In the market of {market.name}. {zone_of(tables)}"
    page = market_report(tables, f"Run of {flow.name}", where, venue.warnings)
    tables.write(out, {**(also or {}), REPORT: page})
    summarise(tables, out)


def replay(
    paths: list[Path],
    market: Path | None,
    series: list[str],
    day: str | None,
    notation: Notation,
    out: Path,
    as_json: bool,
) -> None:
    from gateway.playback.playback import quality_by_file, replay
    from gateway.playback.tables import PlaybackTables
    from gateway.recordings.recording import listed
    from pitsim._backtest.api import open_recording

    warn_if_uncompiled()
    check_destination(out, file_names(RECORDS), [*paths, market] if market else paths)
    recording = open_recording(paths, market, series, day, progress, notation)
    with progress("Replaying") as report:
        playback = replay(recording, report)
    tables, quality = PlaybackTables(playback, set()), playback.quality()
    warn_of(notes := playback.notes())
    each_file = {}
    if len(recording._surveys) > 1:
        with progress("Measuring each file") as report:
            each_file = quality_by_file(recording, report)
    sheets = [quality_sheet(quality), files_sheet(each_file)]
    title = f"Replay of {listed([path.name for path in recording._paths], 3)}"
    sizes = contract_sizes(recording._contract_sizes)
    what = " ".join([f"{listed(recording._series[1:], 5)}. {zone_of(tables)}", *sizes])
    tables.write(out, {REPORT: market_report(tables, title, what, notes, sheets)})
    if as_json:
        print(json.dumps(quality | ({"files": each_file} if each_file else {})))
    else:
        show_sheets(sheets)
        for line in sizes:
            say(line)
        summarise(tables, out)


def warn_of(notes: Iterable[str]) -> None:
    for warning in notes:
        warnings.warn(warning, stacklevel=1)


def file_names(kinds: Iterable[str]) -> list[str]:
    return [*(f"{name}.csv" for name in (*HEADERS, *kinds)), REPORT]


def zone_of(tables: Tables) -> str:
    return f"Times are in {tables.venue.timetable.zone}."


def summarise(tables: Tables, out: Path) -> None:
    show_sheets(market_sheets(tables, MOST_ROWS))
    counts = ", ".join(f"{count:,} {name}" for name, count in totals(tables).items())
    say(f"{counts}. The tables are in {out}, and the report is {out / REPORT}")


def contract(code: str, market_path: Path | None, day: str | None, as_json: bool) -> None:
    from pitsim._cli.contract_sheet import contract_sheet

    market = read_market(market_path) if market_path else None
    start = market.settings.start if market else None
    today = values.keyed("--date", values.day, day) if day else start.date() if start else date.today()
    sheet = contract_sheet(code, market, today)
    if as_json:
        print(json.dumps(sheet))
    else:
        show_pairs(str(sheet["code"]), {key: str(value) for key, value in sheet.items() if value is not None})
