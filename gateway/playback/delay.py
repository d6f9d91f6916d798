"""How long a message takes on its way."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine import bits


class Delay:
    """With `times`, each length holds from its time on. Without, one is drawn.

    A draw depends only on the seed and the time of sending, so no message changes the delay of another.
    """

    def __init__(self, lengths: NDArray[Any], times: NDArray[Any] | None = None, seed: int = 0) -> None:
        self.lengths = np.array(lengths, np.longlong).data
        self.times = np.array([] if times is None else times, np.longlong).data
        self.seed = seed
        self.fixed = self.lengths[0] if len(lengths) == 1 else -1

    def at(self, time: int) -> int:
        return self._varying(time) if bits.rarely(self.fixed < 0) else self.fixed

    def _varying(self, time: int) -> int:
        count = len(self.lengths)
        if not len(self.times):
            drawn = bits.mix(bits.mix(bits.mix(self.seed, time), self.seed), 1) >> 32
            return self.lengths[drawn * count >> 32]
        low = 0
        while count > 1:
            half = count >> 1
            low += half if self.times[low + half] <= time else 0
            count -= half
        return self.lengths[low]


NO_DELAY = Delay(np.zeros(1))
