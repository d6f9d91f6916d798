"""The command line: makes each build, gives every target its seeds, and runs a worker in that build."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from fuzz import builds
from fuzz.targets import TARGETS

BUILDS = {"guided": builds.uncompiled, "sanitized": builds.sanitized}


def sow(corpus: Path, name: str, keeps_corpus: bool) -> None:
    if not keeps_corpus:
        shutil.rmtree(corpus / name, ignore_errors=True)
    (corpus / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[name].seeds()):
        (corpus / name / f"seed-{number}").write_bytes(seed)


def main() -> int:
    parser = argparse.ArgumentParser("python -m fuzz")
    parser.add_argument("targets", nargs="*", metavar="target", help=f"of {', '.join(TARGETS)}; all by default")
    parser.add_argument("--build", choices=BUILDS, help="both by default")
    parser.add_argument("--seconds", type=int, help="for each target in each build, in place of the short run")
    parser.add_argument("--input", type=Path, help="try this one file, such as a finding")
    given = parser.parse_args()
    names = given.targets or list(TARGETS)
    if unknown := set(names) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}")

    # The short run starts from the seeds alone, so that it is the same every time. Long runs build on each other.
    corpus = builds.HOME / ("corpus" if given.seconds else "short-corpus")
    for name in names:
        sow(corpus, name, keeps_corpus=bool(given.seconds))
    options = ["--corpus", str(corpus), "--findings", str(builds.HOME / "findings")]
    options += ["--seconds", str(given.seconds)] if given.seconds else []
    options += ["--input", str(given.input.resolve())] if given.input else []

    failed = False
    for kind in [given.build] if given.build else BUILDS:
        folder, environment = BUILDS[kind]()
        environment |= {"PYTHONPATH": str(folder), "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-m", "fuzz.worker", kind, *names, *options]
        failed |= subprocess.run(command, cwd=folder, env=os.environ | environment, check=False).returncode != 0
    return failed


sys.exit(main())
