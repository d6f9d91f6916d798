"""Recorded order flow for one series, in the same columns whatever format it came in."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import codes

CLEAR_BOOK = codes.ACTIONS.index("cancel_all")

# Times are instants that never run backwards, and prices are in ticks.
EVENT = np.dtype(
    [
        ("time", np.int64),
        ("action", np.int8),  # NEW, CANCEL, REDUCE or CLEAR_BOOK
        ("side", np.int8),
        ("tif", np.int8),
        ("id", np.int64),
        ("price", np.int64),
        ("quantity", np.int64),
    ]
)
TRADE = np.dtype([(name, np.int64) for name in ("time", "maker", "taker", "price", "quantity")])


@dataclass(frozen=True)
class Recording:
    source: Path
    series: str
    tick: Decimal
    records: int
    events: NDArray[Any]  # what traders did, which is all that the engine is given
    trades: NDArray[Any]  # what the real exchange made of it
