"""Reading an order file from Python."""

from pathlib import Path

from engine.reference.market import Market
from gateway.commands.flow import Flow
from gateway.files import PathLike
from gateway.reading.notation import UNSAID, Notation
from gateway.reading.order_file import read_into
from gateway.recordings.formats import naming_recordings
from pitsim._exchange import checked_notation, expect


def read_flow(path: PathLike, market: Market, *, notation: Notation = UNSAID) -> Flow:
    """Reads a whole order file. Its times are in the market's zone unless they carry an offset."""
    timetable = expect(market, Market, "pass exchange.market").timetable
    with naming_recordings(Path(path)):
        return read_into(Flow(Path(path)), timetable, checked_notation(notation))
