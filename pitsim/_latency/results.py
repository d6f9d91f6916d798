"""What a run's log amounts to, and what would make a reader doubt it."""

import os
import platform
import re
import time
from collections.abc import Iterator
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
from pitsim._latency.connections import NEVER, Log
from pitsim._latency.histograms import Spread, Times, interval_log, spread_of
from pitsim._latency.load import Load
from pitsim._latency.settings import KINDS, Settings
from pitsim._latency.targets import Run
from pitsim._packages import is_compiled

RESULT_FORMAT = 1
LATE = 1_000_000  # nanoseconds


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


def judge(settings: Settings, load: Load, run: Run) -> tuple[Step, bytes]:
    """A run's figures and its interval log. An unanswered message counts as the time that it had waited by the end."""
    log, is_engine = run.log, settings.target == "engine"
    skipped = min(int(load.due.searchsorted(settings.warmup_ns)), len(load.due) - 1)
    first, due = load.opening + skipped, load.due[skipped:] + run.start
    sent, answered, filled = (np.asarray(times)[first:] for times in (log.sent, log.answered, log.filled))
    is_sent, is_answered, refused = sent != NEVER, answered != NEVER, int(np.asarray(log.refused)[first:].sum())
    if not is_answered.any():
        why = log.loss or f"{settings.rate:,.0f} a second is more than it can take; lower --rate"
        raise Overwhelmed(f"the target answered nothing after the warm-up: {why}")
    if refused == is_answered.sum():
        raise ConnectionError(f"the target refused every message: {log.first_refusal}")
    end = max(int(answered.max()), int(due[-1]) + settings.patience_ns)
    acknowledgement = np.where(is_answered, answered, end) - due
    should_trade = load.should_trade()[first:]
    traded = should_trade & (filled != NEVER)
    lateness = np.where(is_sent, sent, end) - due
    late_share = 0.0 if is_engine or log.loss else float(np.mean(lateness > LATE))
    counts = np.bincount(np.asarray(load.kind)[first:], minlength=len(KINDS)).tolist()
    spread = spread_of(acknowledgement)
    assert spread is not None
    step = Step(
        rate=settings.rate,
        due=len(due),
        sent=int(is_sent.sum()),
        answered=int(is_answered.sum()),
        refused=refused,
        kinds=dict(zip(KINDS, counts, strict=True)),
        acknowledgement=spread,
        fill=spread_of((filled - due)[traded]),
        service=spread_of((answered - sent)[is_answered]),
        generator=None if is_engine else spread_of(lateness),
        late_share=late_share,
        stages={} if run.timestamps is None else stage_spreads(run.timestamps[run.timestamps[:, 0] >= due[0]]),
        warnings=[],
    )
    step.warnings = list(doubts(step, log, int((should_trade & is_answered).sum()) if settings.mix else 0))
    since, began = due - due[0], time.time() - (time.perf_counter_ns() - int(due[0])) / SECOND
    measures = {"acknowledgement": (since, acknowledgement), "fill": (since[traded], (filled - due)[traded])}
    return step, interval_log(began, measures)


def doubts(step: Step, log: Log, should_trade: int) -> Iterator[str]:
    if log.loss:
        yield log.loss
    if step.answered < step.due:
        yield f"{step.due - step.answered:,} of {step.due:,} messages got no reply, and count as the time they waited"
    if step.late_share > 0.01:
        yield f"the generator fell behind, and sent {step.late_share:.0%} over 1 ms late; that is in the figures"
    if step.refused:
        yield f"{step.refused:,} messages were refused, and are timed like the rest; the first for {log.first_refusal}"
    if (filled := step.fill.count if step.fill else 0) < should_trade:
        yield f"only {filled:,} of the {should_trade:,} orders that should have traded were filled"
    if step.due < 10_000:
        yield f"{step.due:,} messages are too few for the highest percentiles, which are just the maximum"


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
