"""Where a sweep's runs are done: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from engine.errors import InputError
from gateway.files import uninterrupted
from pitsim._sweep.plan import Job, Outcome, work

CONNECTION_PATIENCE = 10  # seconds
OF_THREAD = threading.local()
OWN_PROCESS = threading.Lock()


def on_this_machine(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Outcome]]:
    """Runs jobs in worker processes.

    The standard pools are not used: when one process dies they fail every run, and cannot say which run killed it.
    """
    context = multiprocessing.get_context("spawn")
    waiting = deque(jobs)
    busy: dict[Any, tuple[BaseProcess, Job]] = {}

    def give_job(pipe: Any, process: BaseProcess) -> None:
        busy[pipe] = process, waiting.popleft()
        with suppress(OSError):  # a dead worker is noticed when its pipe is read
            pipe.send(busy[pipe][1])

    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                ours, theirs = context.Pipe()
                started = context.Process(target=serve, args=(theirs,), daemon=True)
                with deaf_children():
                    started.start()
                    theirs.close()
                    give_job(ours, started)
            ready: Any
            for ready in wait(list(busy)):
                process, job = busy.pop(ready)
                try:
                    outcome = ready.recv()
                except (EOFError, OSError):
                    process.join()
                    outcome = {"error": f"its process died with exit code {process.exitcode}"}
                if waiting and process.is_alive():
                    give_job(ready, process)
                else:
                    ready.close()
                yield job, outcome
    finally:
        for process, _ in busy.values():
            process.kill()


@contextmanager
def deaf_children() -> Iterator[None]:
    """A process started in this block never gets Ctrl-C, even while it imports. The parent gets it after the block."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # start it first, because starting it unblocks SIGINT
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with uninterrupted():
            yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))


def work_apart(job: Job) -> Outcome:
    """A Dask worker's threads share their modules, so only one run at a time may use its process."""
    if not OWN_PROCESS.acquire(blocking=False):
        return work_in_child(job)
    try:
        return work(job)
    finally:
        OWN_PROCESS.release()


def work_in_child(job: Job) -> Outcome:
    """Runs a job in a child process that is kept for this thread alone."""
    child: Any = getattr(OF_THREAD, "child", None)
    if child is None or child.poll() is not None:
        command = [
            sys.executable,
            "-c",
            f"import sys; sys.path = {sys.path!r}; import {__name__} as w; w.serve_streams()",
        ]
        child = OF_THREAD.child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    try:
        pickle.dump(job, child.stdin)
        child.stdin.flush()
        outcome: Outcome = pickle.load(child.stdout)
    except (EOFError, OSError):
        return {"error": f"its process died with exit code {child.wait()}"}
    return outcome


def serve_streams() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that what a strategy prints cannot corrupt the pickled answers
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            pickle.dump(work(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """The scheduler gives a dead worker's runs to another."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask; install pitsim with its extra: pip install ".[cluster]"') from None
    dask: Any = distributed
    try:
        dask.comm.get_address_host_port(address)  # a Client that fails at this takes long to go away
        client = dask.Client(address, timeout=CONNECTION_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker; start one with: dask worker {address}", file=sys.stderr)
        futures = {client.submit(work_apart, job, pure=False, priority=-index): job for index, job in enumerate(jobs)}
        for future in dask.as_completed(list(futures), loop=client.loop):
            try:
                outcome = future.result()
            except CancelledError:
                raise ConnectionError(f"the scheduler at {address} is lost; the same command resumes") from None
            except Exception as error:
                outcome = {"error": f"{type(error).__name__}: {error}"}
            yield futures.pop(future), outcome
