"""The run in the mode that was not asked for, which a report compares with the first."""

import contextlib
import io
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from engine.errors import InputError
from gateway.recordings.recording import Jobs, Recording, unwatched
from pitsim._backtest.digest import Digest
from pitsim._backtest.run import MODES, Run, Settings, Subject

OtherMode = Digest | str  # or why the run failed


def run_other_mode(subject: Subject, recording: Recording, settings: Settings, jobs: Jobs) -> OtherMode:
    mode = MODES[1 - MODES.index(settings.mode)]
    return run_again(subject, recording, settings._replace(mode=mode), jobs, f"in {mode} mode")


def run_again(subject: Subject, recording: Recording, settings: Settings, jobs: Jobs, how: str) -> OtherMode:
    try:
        # The first run shows the strategy's output and warnings.
        with (
            jobs(f"Running {how}") as progress,
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            return Digest(Run(subject, recording, settings, progress))
    except InputError as error:
        return f"the run {how} failed, so there is nothing to compare with: {error}"


def thread_count() -> int:
    """Of this process, with those that compiled libraries have started; 0 where the system does not say."""
    return len(list(Path("/proc/self/task").iterdir())) if sys.platform == "linux" else 0


@contextlib.contextmanager
def beside(
    subject: Subject, recording: Recording, settings: Settings, jobs: Jobs, may_fork: bool
) -> Iterator[Callable[[], OtherMode]]:
    """Runs the other mode on another core meanwhile, if it can. Yields a function that waits for the result."""
    afterwards = partial(run_other_mode, subject, recording, settings, jobs)
    if not may_fork or sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        yield afterwards
        return
    reading, writing = os.pipe()
    sys.stdout.flush()
    with warnings.catch_warnings(action="ignore"):  # of NumPy's threads, which survive a fork
        child = os.fork()
    if not child:
        try:
            os.close(reading)
            subject.ready.clear()  # that strategy is the first run's, and may hold its files
            with os.fdopen(writing, "wb") as answer:
                pickle.dump(run_other_mode(subject, recording, settings, unwatched), answer)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:

        def result() -> OtherMode:
            try:
                found: OtherMode = pickle.load(pipe)
            except (EOFError, pickle.UnpicklingError):  # whatever ended the child will show when it is run here
                return afterwards()
            return found

        try:
            yield result
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
