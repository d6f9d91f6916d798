"""A futures exchange and its clearing house. Start with `Exchange.from_file`, or `Strategy` and `backtest`."""

from importlib import import_module
from typing import TYPE_CHECKING

from pitsim._packages import claim_internal_packages

__version__ = "0.1.0"
__all__ = [
    "Ack",
    "BacktestResult",
    "Book",
    "Clearing",
    "Client",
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
    "ServerError",
    "Strategy",
    "StrategyError",
    "Timer",
    "backtest",
    "read_flow",
    "read_recording",
]

claim_internal_packages()

if TYPE_CHECKING:
    from pitsim._api import (
        Ack,
        BacktestResult,
        Book,
        Clearing,
        Exchange,
        Fill,
        Flow,
        InputError,
        Market,
        MarketTrade,
        MissingFixing,
        Notation,
        OwnOrder,
        Recording,
        Refusal,
        Result,
        Strategy,
        StrategyError,
        Timer,
        backtest,
        read_flow,
        read_recording,
    )
    from pitsim._client import Client, ServerError
else:
    # Loaded on first use, so that `pitsim --help` does not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pitsim' has no attribute {name!r}")
        globals()[name] = getattr(
            import_module("pitsim._client" if name in ("Client", "ServerError") else "pitsim._api"), name
        )
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
