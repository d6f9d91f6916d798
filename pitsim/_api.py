"""Everything that `import pitsim` offers, but for the client, whose libraries take long to load."""

# mypy: implicit-reexport
# ruff: noqa: F401

from clearing.fixings import MissingFixing
from engine.errors import InputError
from engine.reference.market import Market
from gateway.commands.flow import Flow
from gateway.playback.feed import SeenBook
from gateway.reading.notation import Notation
from gateway.recordings.recording import Recording
from gateway.venue.order_entry import Ack
from gateway.venue.views import Depth, Funds, Indicative, Level, Order, QueuePlace, Series, Trade
from pitsim._backtest.api import BacktestResult, backtest, read_recording
from pitsim._backtest.statistics import Statistics
from pitsim._errors import ServerError
from pitsim._exchange import Exchange
from pitsim._flows import read_flow
from pitsim._packages import warn_if_uncompiled
from pitsim._result import Result
from pitsim._strategy.callbacks import Clearing, Fill, MarketTrade, OwnOrder, Rejection, Timer
from pitsim._strategy.candles import Candle
from pitsim._strategy.loading import StrategyError
from pitsim._strategy.strategy import Strategy

Book = SeenBook

warn_if_uncompiled()
