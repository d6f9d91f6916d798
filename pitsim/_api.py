"""Everything that `import pitsim` offers, but for the client, whose libraries take long to load."""

from pathlib import Path

from clearing.fixings import MissingFixing
from engine.errors import InputError
from engine.market import Market
from gateway.desk import Ack
from gateway.files import PathLike
from gateway.flow import Flow
from gateway.playback.feed import SeenBook as Book
from gateway.reading import order_file
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings.recording import Recording
from pitsim._backtest.api import BacktestResult, backtest, read_recording
from pitsim._backtest.loading import StrategyError
from pitsim._exchange import Exchange, checked_notation, expect
from pitsim._packages import warn_if_uncompiled
from pitsim._result import Result
from pitsim._strategy import Clearing, Fill, MarketTrade, OwnOrder, Refusal, Strategy, Timer

__all__ = [
    "Ack",
    "BacktestResult",
    "Book",
    "Clearing",
    "Exchange",
    "Fill",
    "Flow",
    "InputError",
    "Market",
    "MarketTrade",
    "MissingFixing",
    "Notation",
    "OwnOrder",
    "Recording",
    "Refusal",
    "Result",
    "Strategy",
    "StrategyError",
    "Timer",
    "backtest",
    "read_flow",
    "read_recording",
]

warn_if_uncompiled()


def read_flow(path: PathLike, market: Market, *, notation: Notation = UNSAID) -> Flow:
    """Reads a whole order file. Its times are in the market's zone unless they carry an offset."""
    timetable = expect(market, Market, "pass exchange.market").timetable
    return order_file.read_into(Flow(Path(path)), timetable, checked_notation(notation))
