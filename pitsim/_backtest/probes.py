"""Scores the queue models on an order-by-order log, where the truth is known.

One-lot probes join the best price on whole seconds, and rest until they fill or their time is up. They are played in
shadow mode on the log itself, and again with each model on the log reduced to price levels.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from engine import codes
from engine.errors import InputError
from gateway.playback.agenda import ARRIVAL, TIMER
from gateway.playback.playback import Playback
from gateway.playback.queue_models import USUAL_MODEL
from gateway.playback.reduction import Reduction
from gateway.playback.replay_venue import Counterpart, ReplayListener
from gateway.recordings.reader import BILLION
from gateway.recordings.recording import Jobs, Recording
from gateway.venue.order_entry import OrderEntry

MODELS = ("cautious", "matching", "power:1", "power:2", "power:3", "hopeful")
MOST_MOMENTS = 5000  # at which probes are sent


class Probe(NamedTuple):
    time: int
    series: str
    side: int
    ticks: int


class Score(NamedTuple):
    model: str
    right: int  # on whether the probe fills
    false_fills: int
    missed_fills: int
    right_share: float
    on_time_share: float | None  # of the probes that fill in both, those that fill at the very same time


class Scores(NamedTuple):
    probes: int
    true_fills: int
    median_wait: float | None  # in seconds, of those that truly fill
    models: list[Score]


class Prober(ReplayListener):
    """Plays one side's probes, since those of two sides would meet each other."""

    def __init__(self, recording: Recording, probes: Sequence[Probe], rest: int, model: str) -> None:
        self.playback = Playback(recording)
        self.playback.begin(self, shadow=True, queue_model=model)
        self.entry, self.rest = OrderEntry(self.playback.venue), rest
        self.resting: dict[int, Probe] = {}
        self.filled_at: dict[Probe, int] = {}
        for probe in probes:
            self.playback.agenda.add(probe.time, ARRIVAL, partial(self._send, probe))
        self.playback.play()
        self.playback.player.run_until(recording._last + 1)

    def order_filled(self, number: int, price: int, quantity: int, liquidity: str, other: Counterpart | None) -> None:
        self.filled_at[self.resting.pop(number)] = self.playback.agenda.now

    def _send(self, probe: Probe) -> None:
        price = self.playback.venue.register.book(probe.series).price(probe.ticks)
        number = self.entry.submit(probe.series, "probe", codes.SIDES[probe.side], 1, price, tif="gtc").order or 0
        self.resting[number] = probe
        self.playback.replay_venue.tell()
        self.playback.agenda.add(probe.time + self.rest, ARRIVAL, partial(self._cancel, number))

    def _cancel(self, number: int) -> None:
        if number in self.resting:
            self.entry.cancel(number)
            self.playback.replay_venue.tell()


def choose_probes(recording: Recording, rest: int) -> list[Probe]:
    """Only a book that has two sides, and has changed in the last second, gets one."""
    playback, probes = Playback(recording), list[Probe]()
    playback.begin(ReplayListener())
    busy = np.unique(np.concatenate([np.unique(batch["time"] // BILLION) for batch in recording._tape().batches]))
    times = (busy + 1) * BILLION
    times = times[(times > recording._first) & (times < recording._last - rest)]

    def look(time: int) -> None:
        for each in playback.recorded_books:
            bid, ask = -each.best_rank(codes.BUY), each.best_rank(codes.SELL)
            if -codes.FAR < bid < ask < codes.FAR and each.changed_at > time - BILLION and not each.book.closed:
                probes.extend(Probe(time, each.book.code, side, price) for side, price in enumerate((bid, ask)))

    for time in times[:: len(times) // MOST_MOMENTS + 1].tolist():
        playback.agenda.add(time, TIMER, partial(look, time))
    playback.play()
    return probes


def score_models(recording: Recording, rest: int, depth_every: int, jobs: Jobs) -> Scores:
    if recording._contract_sizes:
        raise InputError(
            f"{min(recording._contract_sizes)} is recorded by price level, so its true queues are not known; "
            "give an order-by-order log"
        )
    probes = choose_probes(recording, rest)
    if not probes:
        raise InputError(
            "the log has no two-sided book for as long as a probe rests; give a longer one, or less --rest"
        )

    def fills(played: Recording, model: str) -> dict[Probe, int]:
        sides = ([probe for probe in probes if probe.side == side] for side in (codes.BUY, codes.SELL))
        return {probe: time for its in sides for probe, time in Prober(played, its, rest, model).filled_at.items()}

    with jobs("Reducing the log to price levels") as progress:
        truth, reduced = fills(recording, USUAL_MODEL), Reduction(recording, depth_every, progress).recording

    def each_score() -> Iterator[Score]:
        for model in MODELS:
            with jobs(f"Scoring {model}"):
                found = fills(reduced, model)
            false, missed, both = found.keys() - truth, truth.keys() - found, found.keys() & truth
            right = len(probes) - len(false) - len(missed)
            on_time = round(sum(found[each] == truth[each] for each in both) / len(both), 6) if both else None
            yield Score(model, right, len(false), len(missed), round(right / len(probes), 6), on_time)

    waits = [(time - probe.time) / BILLION for probe, time in truth.items()]
    return Scores(len(probes), len(truth), median(waits) if waits else None, list(each_score()))
