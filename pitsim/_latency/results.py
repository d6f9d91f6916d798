"""What a run's log amounts to."""

import os
import platform
import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct, field

from engine.reference.timetable import SECOND
from gateway.server.stopwatch import STAGES
from pitsim import __version__
from pitsim._latency.cleanup import Leftover
from pitsim._latency.connections import EXCUSED, NEVER
from pitsim._latency.doubts import doubts
from pitsim._latency.histograms import PERCENTILES, Spread, Times, interval_log, spread_of
from pitsim._latency.load import AMEND, CANCEL, Load
from pitsim._latency.settings import KINDS, Settings
from pitsim._latency.targets import Run
from pitsim._packages import is_compiled

RESULT_FORMAT = 2
LATE = 1_000_000  # nanoseconds
HEADLINE = "p50_us", "p90_us", "p99_us", "p999_us"


class KindFigures(Struct):
    refused: int
    unanswered: int
    acknowledgement: Spread | None


class Step(Struct):
    """One run at one rate, without its warm-up. `generator` is how late the messages were sent."""

    rate: float
    due: int
    sent: int
    answered: int
    refused: int
    kinds: dict[str, int]
    acknowledgement: Spread
    fill: Spread | None
    service: Spread | None
    generator: Spread | None
    late_share: float  # the share of messages sent more than LATE after they were due
    stages: dict[str, Spread]
    warnings: list[str]
    # Format 1 has none of the rest.
    by_kind: dict[str, KindFigures] = field(default_factory=dict)
    pending: Spread | None = None
    reject: Spread | None = None
    excused: int = 0  # of those refused, the ones that say nothing about load
    first_refusal: str = ""
    made_by_generator: list[str] = field(default_factory=list)
    drift: float = 0.0
    loss: str = ""


class Result(Struct):
    """The content of latency.json.

    After a sweep, `steps` has every run, and `knee` is the highest rate at which the target kept up.
    """

    format: int
    began: datetime
    settings: Settings
    machine: dict[str, Any]
    main: Step
    steps: list[Step] = field(default_factory=list)
    knee: float | None = None
    verdict: str = ""
    left_open: list[Leftover] = field(default_factory=list)


def judge(settings: Settings, load: Load, run: Run) -> tuple[Step, bytes]:
    """A run's figures and its interval log.

    An unanswered message counts as the time that it had waited by the end. A refused one is timed apart, since a
    quick reject would flatter the rest.
    """
    log, is_engine = run.log, settings.target == "engine"
    skipped = min(int(load.due.searchsorted(settings.warmup_ns)), len(load.due) - 1)
    first, due = load.opening + skipped, load.due[skipped:] + run.start
    columns = log.sent, log.pending, log.answered, log.filled, log.refused, load.kind
    sent, pending, answered, filled, refusals, kinds = (np.asarray(column)[first:] for column in columns)
    is_sent, is_pending, is_answered, is_refused = sent != NEVER, pending != NEVER, answered != NEVER, refusals != 0
    is_timed, is_accepted = ~is_refused, is_answered & ~is_refused
    if not is_answered.any():
        why = log.loss or f"{settings.rate:,.0f} a second is more than it can take; lower --rate"
        raise Overwhelmed(
            f"the target answered nothing after the warm-up{' but Pending' * is_pending.any().item()}: {why}"
        )
    if not is_accepted.any():
        raise Overwhelmed(f"the target refused every message: {log.first_refusal}")
    is_excused = refusals == EXCUSED
    if settings.recording and not settings.acceptor:  # its orders overtake each other between connections
        is_excused |= is_refused & np.isin(kinds, (CANCEL, AMEND))
    end = max(int(answered.max()), int(due[-1]) + settings.patience_ns)
    waited, lateness = np.where(is_answered, answered, end) - due, np.where(is_sent, sent, end) - due
    should_trade = load.should_trade()[first:] & is_timed
    traded = should_trade & (filled != NEVER)
    is_generator_judged = not is_engine and not log.loss
    spread = spread_of(waited[is_timed])
    assert spread is not None
    step = Step(
        rate=settings.rate,
        due=len(due),
        sent=int(is_sent.sum()),
        answered=int(is_answered.sum()),
        refused=int(is_refused.sum()),
        kinds=dict(zip(KINDS, np.bincount(kinds, minlength=len(KINDS)).tolist(), strict=True)),
        acknowledgement=spread,
        fill=spread_of((filled - due)[traded]),
        service=spread_of((answered - sent)[is_accepted]),
        generator=None if is_engine else spread_of(lateness),
        late_share=float(np.mean(lateness > LATE)) if is_generator_judged else 0.0,
        stages={} if run.timestamps is None else stage_spreads(run.timestamps[run.timestamps[:, 0] >= due[0]]),
        warnings=[],
        pending=spread_of((pending - due)[is_pending]),
        reject=spread_of(waited[is_refused]),
        excused=int(is_excused.sum()),
        made_by_generator=made_by_generator(waited[is_timed], lateness[is_timed]) if is_generator_judged else [],
        drift=drift(due[is_accepted], (waited if is_engine else waited - lateness)[is_accepted]),
        first_refusal=log.first_refusal if is_refused.any() else "",
        loss=log.loss,
    )
    for number, name in enumerate(KINDS):
        if (is_own := kinds == number).any():
            refused, unanswered = int((is_own & is_refused).sum()), int((is_own & ~is_answered).sum())
            step.by_kind[name] = KindFigures(refused, unanswered, spread_of(waited[is_own & is_timed]))
    step.warnings = list(
        doubts(
            step,
            log,
            should_trade=int((should_trade & is_answered).sum()) if settings.mix else 0,
            opening_refused=int(np.count_nonzero(log.refused[: load.opening])),
            only_pending=int((is_pending & ~is_answered).sum()),
        )
    )
    since, began = due - due[0], time.time() - (time.perf_counter_ns() - int(due[0])) / SECOND
    measures = {
        "acknowledgement": (since[is_timed], waited[is_timed]),
        "fill": (since[traded], (filled - due)[traded]),
    }
    return step, interval_log(began, measures)


def made_by_generator(waited: Times, lateness: Times) -> list[str]:
    """The headline figures that would halve without the generator's lateness, or that it is half of by itself."""
    whole, own, rest = (
        np.percentile(times, [PERCENTILES[key] for key in HEADLINE], method="inverted_cdf")
        for times in (waited, lateness, waited - lateness)
    )
    return [key for key, is_made in zip(HEADLINE, 2 * np.maximum(own, whole - rest) >= whole, strict=True) if is_made]


def drift(due: Times, waited: Times) -> float:
    """The seconds by which the median grew in each second, from the first quarter of a run to the last."""
    quarter = len(due) // 4
    span = float(np.median(due[-quarter:]) - np.median(due[:quarter])) if quarter >= 10 else 0
    return float(np.median(waited[-quarter:]) - np.median(waited[:quarter])) / span if span else 0.0


class Overwhelmed(ConnectionError):
    pass


def stage_spreads(timestamps: Times) -> dict[str, Spread]:
    """Each stage is timed from the one before."""
    spreads = {name: spread_of(times) for name, times in zip(STAGES[1:], np.diff(timestamps).T, strict=True)}
    return {name: spread for name, spread in spreads.items() if spread}


def new_result(settings: Settings, main: Step) -> Result:
    return Result(RESULT_FORMAT, datetime.now(UTC).replace(microsecond=0), settings, machine(), main)


def machine() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        processor = next(iter(re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text("utf-8"))), processor)
    readings = np.array([time.perf_counter_ns() for _ in range(100_000)])
    clock = time.get_clock_info("perf_counter")
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "system": platform.platform(),
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "pitsim": f"{__version__} ({'compiled' if is_compiled() else 'uncompiled'})",
        **{name: version(name) for name in ("numpy", "msgspec", "uvicorn", "litestar", "hdrhistogram")},
        "clock": clock.implementation,
        "clock_resolution_ns": round(clock.resolution * SECOND),
        "clock_cost_ns": round(float(np.median(np.diff(readings)))),
    }
