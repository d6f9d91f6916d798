"""Does the runs that are still to do, and keeps each outcome as it comes."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from gateway.printable import printable
from gateway.recordings.recording import listed
from pitsim._console import progress
from pitsim._sweep.plan import Job, Outcome
from pitsim._sweep.ranking import RANKING, RUNS
from pitsim._sweep.reads import changed

JOURNAL = "sweep-progress.jsonl"
FILE_NAMES = (JOURNAL, RANKING, RUNS)
Workers = Callable[[Sequence[Job]], Iterator[tuple[Job, Outcome]]]


def complete(jobs: Sequence[Job], code: Sequence[Path], workers: Workers, out: Path) -> list[Outcome]:
    """An outcome for each job. Those that an earlier sweep finished are not run again; those that failed are."""
    digests = [hashlib.sha256(path.read_bytes()).digest() for path in code]
    keys = {id(job): job.key(digests) for job in jobs}
    out.mkdir(parents=True, exist_ok=True)
    with (out / JOURNAL).open("a+b") as journal:
        journal.seek(0)
        outcomes: dict[str, Outcome] = {}
        line = b"\n"
        for line in journal:
            with suppress(ValueError, TypeError, KeyError):  # a line that an interruption cut short
                kept = json.loads(line)
                outcomes[kept["key"]] = kept["outcome"]
        journal.write(b"" if line.endswith(b"\n") else b"\n")
        edited = {key: changed(outcomes[key]["files"]) for key in keys.values() if "files" in outcomes.get(key, ())}
        if paths := sorted({path for its in edited.values() for path in its}):
            print(printable(f"The strategy read {listed(paths, 3)}, which has changed since"), file=sys.stderr)
        left = [job for job in jobs if edited.get(keys[id(job)], True)]
        if len(left) < len(jobs):
            print(f"{len(jobs) - len(left):,} of {len(jobs):,} runs are in {out / JOURNAL} already", file=sys.stderr)
        with progress(f"Running {len(left):,} backtests") as report:
            for done, (job, outcome) in enumerate(workers(left) if left else (), 1):
                outcomes[keys[id(job)]] = outcome
                if "error" not in outcome:
                    journal.write(json.dumps({"key": keys[id(job)], "outcome": outcome}).encode() + b"\n")
                    journal.flush()
                report(done, len(left))
    return [outcomes[keys[id(job)]] for job in jobs]
