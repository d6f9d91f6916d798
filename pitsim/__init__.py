"""A futures exchange and its clearing house. Start with `Exchange.from_file`, or `Strategy` and `backtest`."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from pitsim._packages import claim_internal_packages as _claim_internal_packages

# ruff: noqa: F405
__version__ = "0.1.0"
__all__ = [
    "Ack",
    "BacktestResult",
    "Book",
    "Candle",
    "Clearing",
    "Client",
    "Depth",
    "Exchange",
    "Fill",
    "Flow",
    "Funds",
    "Indicative",
    "InputError",
    "Level",
    "Market",
    "MarketTrade",
    "MissingFixing",
    "Notation",
    "Order",
    "OwnOrder",
    "QueuePlace",
    "Recording",
    "Rejection",
    "Result",
    "Series",
    "ServerError",
    "Statistics",
    "Strategy",
    "StrategyError",
    "Timer",
    "Trade",
    "backtest",
    "read_flow",
    "read_recording",
]

_claim_internal_packages()

if TYPE_CHECKING:
    from pitsim._api import *  # noqa: F403
    from pitsim._client import Client
else:
    # Loaded on first use, so that `pitsim --help` does not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pitsim' has no attribute {name!r}")
        module = _import_module("pitsim._client" if name == "Client" else "pitsim._api")
        globals()[name] = getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
