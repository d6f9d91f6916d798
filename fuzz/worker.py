"""Runs targets under atheris, inside one of the builds. Each has a process of its own, since a fuzzer never returns."""

import argparse
import io
import logging
import os
import re
import shutil
import sys
import tempfile
import time
import warnings
from contextlib import redirect_stderr, suppress
from pathlib import Path
from random import Random

import atheris

with (
    redirect_stderr(io.StringIO()),  # atheris names every module
    atheris.instrument_imports(include=["engine", "clearing", "gateway"], enable_loader_override=False),
):
    from fuzz import conditions
    from fuzz.targets import TARGETS, Target

OPTIONS = (
    *("-max_len=16384", "-timeout=30", "-rss_limit_mb=2048"),
    "-mutate_depth=2",  # an input with more changes seldom parses
    "-detect_leaks=0",  # or it runs an input again whenever Python happens to keep some memory
)
# Compared values include addresses, which would make each run differ.
REPEATABLE = ("-seed=1", "-use_cmp=0", "-reload=0")


def fuzz(target: Target, scratch: Path, arguments: list[str]) -> None:
    unraisable: list[BaseException] = []  # from a compiled function that is declared not to raise
    sys.unraisablehook = lambda report: unraisable.append(report.exc_value or SystemError(report.err_msg))

    def try_one(data: bytes) -> None:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        with suppress(conditions.TooManyDays):
            target.run(data, scratch)
        if unraisable:
            raise unraisable[0]

    def mutate(data: bytes, longest: int, seed: int) -> bytes:
        return target.mutate(data, Random(seed), lambda part: atheris.Mutate(part, len(part) + 32))[:longest]

    atheris.Setup(["fuzz", *OPTIONS, *arguments], try_one, custom_mutator=mutate)
    atheris.Fuzz()


def passes(name: str, given: argparse.Namespace) -> bool:
    length = [f"-max_total_time={given.seconds}"] if given.seconds else [f"-runs={TARGETS[name].runs}", *REPEATABLE]
    arguments = [f"-artifact_prefix={given.findings / name}-", "-print_final_stats=1"]
    arguments += [str(given.input)] if given.input else [*length, str(given.corpus / name)]
    log, start = Path(f"{name}.log"), time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch, log.open("w") as file:
        if not (child := os.fork()):
            os.dup2(file.fileno(), sys.stdout.fileno())
            os.dup2(file.fileno(), sys.stderr.fileno())
            fuzz(TARGETS[name], Path(scratch, "input"), arguments)
        status = os.waitpid(child, 0)[1]
    text = log.read_text(errors="replace")
    is_blind = "no interesting inputs" in text or "found LLVMFuzzerCustomMutator" not in text  # so a pass means little
    failed = status != 0 or is_blind
    if failed:
        print(re.sub(r"(?m)^(#\d+\t|INFO: |stat::).*\n", "", text))
    runs = int(found[1]) if (found := re.search(r"executed_units: (\d+)", text)) else 1
    outcome = "FAILED" if failed else "passed"
    print(f"{given.build:10}{name:14}{runs:9,} runs {time.perf_counter() - start:5.0f} s  {outcome}", flush=True)
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("build")
    parser.add_argument("targets", nargs="+")
    parser.add_argument("--seconds", type=int)
    for option in ("--corpus", "--findings", "--input"):
        parser.add_argument(option, type=Path)
    given = parser.parse_args()
    given.findings.mkdir(exist_ok=True)
    logging.disable()
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", RuntimeWarning)  # such as NumPy's of an overflow
    conditions.bound_the_work()
    conditions.stop_the_clocks()
    if given.build == "sanitized":
        conditions.expose_tables()
    outcomes = [passes(name, given) for name in given.targets]
    return not all(outcomes)


sys.exit(main())
