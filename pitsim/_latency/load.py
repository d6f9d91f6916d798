"""The messages to send and when each is due, all settled before the run so that no reply can change them."""

from array import array
from collections import deque
from pathlib import Path
from random import Random

import numpy as np
from numpy.typing import NDArray

from engine import codes
from engine.errors import InputError
from engine.reference.timetable import SECOND
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import kinds
from gateway.recordings.mirror import Mirror, Recorded, events_of
from gateway.recordings.recording import Recording, unwatched
from pitsim._latency.settings import KINDS, Settings

ADD, CANCEL, AMEND, TAKE = range(4)  # as in KINDS
OPENING = 200  # orders that fill the book before the clock starts
AT_THE_TOUCH = 20  # orders on each side
DEEPEST = 30  # ticks
FARTHEST = 100_000  # ticks; a recorded market order is sent at this distance


class Load:
    """The messages to send, as a column for each field.

    A message is known by its index, and `earlier` is the index of the previous message about the same order.
    `first` is that of the order itself.
    """

    def __init__(self, connections: int) -> None:
        self.connections = connections
        self.kind, self.side, self.connection_of = array("b"), array("b"), array("h")
        self.quantity, self.ticks, self.earlier = array("i"), array("i"), array("i")  # ticks from the middle
        self.first = array("i")
        self.crossing: set[int] = set()  # the adds that a recording shows trading as they arrive
        self.opening = 0
        self.due: NDArray[np.int64] = np.zeros(0, np.int64)  # in nanoseconds, for each message after the opening orders

    def __len__(self) -> int:
        return len(self.kind)

    def add(self, kind: int, side: int, quantity: int, ticks: int, earlier: int = -1) -> int:
        index = len(self.kind)
        self.kind.append(kind)
        self.side.append(side)
        self.quantity.append(quantity)
        self.ticks.append(ticks)
        self.earlier.append(earlier)
        self.first.append(index if earlier < 0 else self.first[earlier])
        self.connection_of.append(index % self.connections if earlier < 0 else self.connection_of[earlier])
        return index

    def should_trade(self) -> NDArray[np.bool_]:
        trades: NDArray[np.bool_] = np.asarray(self.kind) == TAKE
        trades[list(self.crossing)] = True
        return trades


def make_load(settings: Settings, notation: Notation = UNSAID) -> Load:
    if settings.mix is None:
        return recorded_load(settings, notation)
    load, count = mixed_load(settings, settings.mix), settings.messages()
    gaps = np.random.default_rng(settings.seed).exponential(size=count) if settings.poisson else np.ones(count)
    load.due = spread_out(gaps, settings)
    return load


def spread_out(gaps: NDArray[np.float64], settings: Settings) -> NDArray[np.int64]:
    """Turns gaps into due times, scaled so that their mean fits the rate. Each gap comes after its message."""
    if not gaps.any():
        gaps = np.ones(len(gaps))
    scale = len(gaps) / gaps.sum() * SECOND / settings.rate
    return np.asarray(np.rint((np.cumsum(gaps) - gaps) * scale), np.int64)


def mixed_load(settings: Settings, mix: dict[str, int]) -> Load:
    """Takes meet only the orders at the touch, and cancels and amends only those behind it.

    So every message is valid on any exchange, with no need to know what it has matched.
    """
    load, chance = Load(settings.connections), Random(settings.seed)
    touch: tuple[deque[int], deque[int]] = deque(), deque()  # the quantities there, by side
    behind: list[int] = []
    load.opening = OPENING
    drawn = chance.choices(range(4), [mix.get(kind, 0) for kind in KINDS], k=settings.messages())
    for kind in [ADD] * OPENING + drawn:
        bits = chance.getrandbits(48)
        side, quantity, depth, pick = bits & 1, (bits >> 1 & 7) + 1, (bits >> 4 & 1023) % (DEEPEST - 1) + 2, bits >> 14
        if kind == TAKE and touch[1 - side]:
            load.add(TAKE, side, touch[1 - side].popleft(), 1 - 2 * side)
        elif kind in (CANCEL, AMEND) and behind:
            pick %= len(behind)
            earlier, behind[pick] = behind[pick], behind[-1]
            behind.pop()
            side = load.side[earlier]
            if kind == AMEND:
                behind.append(load.add(AMEND, side, quantity, (2 * side - 1) * depth, earlier))
            else:
                load.add(CANCEL, side, load.quantity[earlier], load.ticks[earlier], earlier)
        elif len(touch[side]) < AT_THE_TOUCH:
            touch[side].append(quantity)
            load.add(ADD, side, quantity, 2 * side - 1)
        else:
            behind.append(load.add(ADD, side, quantity, (2 * side - 1) * depth))
    return load


class RecordedLoad(Mirror):
    def __init__(self, load: Load, tick: int) -> None:
        super().__init__()
        self.load, self.tick = load, tick
        self.middle: int | None = None

    def send(self, side: int, quantity: int, price: int, tif: str) -> int:
        ticks = (1 - 2 * side) * FARTHEST
        if price != kinds.NO_PRICE:
            self.middle = price if self.middle is None else self.middle
            ticks = min(max((price - self.middle) // self.tick, -FARTHEST), FARTHEST)
        return self.load.add(ADD if tif == codes.TIFS[codes.GTC] else TAKE, side, quantity, ticks)

    def cut(self, order: Recorded, by_trade: bool) -> None:
        load = self.load
        if not by_trade:
            total = order.filled + order.remaining if order.remaining else load.quantity[order.number]
            kind = AMEND if order.remaining else CANCEL
            order.number = load.add(kind, order.side, total, load.ticks[order.number], order.number)
        elif order.number == len(load) - 1 and load.kind[order.number] == ADD:
            load.crossing.add(order.number)


def recorded_load(settings: Settings, notation: Notation) -> Load:
    """A load from the start of a recording.

    A lull counts as a second at most, or one night would be most of the run.
    """
    chosen = [settings.series] if settings.series else []
    recording = Recording([Path(str(settings.recording))], None, chosen, None, unwatched, notation)
    load, wanted, times = Load(settings.connections), settings.messages(), array("q")
    mirror = RecordedLoad(load, int(recording._market.contracts[0].tick * SECOND))
    for event in events_of(recording, "--series"):
        if len(load) >= wanted:
            break
        mirror.apply(event)
        times.extend([event.time] * (len(load) - len(times)))
    if len(load) < wanted:
        problem = f"has {len(load):,} messages, and the run needs {wanted:,}"
        raise InputError(f"{settings.recording}: {problem}; lower --rate or --duration")
    load.due = spread_out(np.minimum(np.diff(times, append=times[-1]), SECOND).astype(np.float64), settings)
    return load
