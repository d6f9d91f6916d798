"""The same source must give the same results with no compiler."""

import shutil
import subprocess
import sys

import pytest

from tests.conftest import SHARED
from tests.helpers import ROOT, command_line

# All but the tests that spend their time starting processes.
TESTS = (
    *("engine", "clearing", "gateway/reading/test_order_file.py", "gateway/journal/test_journal.py"),
    *("gateway/recordings/test_qsh.py", "gateway/recordings/test_recordings.py"),
    *("gateway/playback/test_backtest.py", "gateway/playback/test_backtest_model.py"),
)


@pytest.fixture(scope="module")
def source_only(tmp_path_factory):
    copy = tmp_path_factory.mktemp("uncompiled") / "project"
    # Tests of the rules look for the real recordings beside the project.
    (copy.parent / "shared").symlink_to(SHARED)
    for folder in ("engine", "clearing", "gateway", "pitsim", "benchmarks", "tests", "examples", "release"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("*.so", "*.pyd", "__pycache__"))
    return copy


@pytest.mark.parametrize("tests", TESTS)
def test_the_rules_hold_uncompiled(source_only, tests):
    assert "(uncompiled)" in command_line("--version", cwd=source_only).stdout
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-qx",
        "-k",
        "not same_bytes and not memory_does_not_grow",
        f"tests/{tests}",
    ]
    done = subprocess.run(command, cwd=source_only, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:]


def test_both_builds_write_the_same_bytes_and_only_one_warns(compiled, source_only, real_data, tmp_path):
    assert "(compiled)" in command_line("--version").stdout
    maker, futures = ROOT / "examples" / "strategies" / "market_maker.py", next(real_data.glob("databento/es*"))
    for command in (
        ["demo"],
        ["replay", real_data / "qsh" / "OrdLog.VTBR-6.16.2016-04-26.qsh"],
        ["backtest", maker, futures, "--latency", "uniform(1ms,5ms)", "--no-report"],
    ):
        fast = command_line(*command, "--out", tmp_path / "fast")
        slow = command_line(*command, "--out", tmp_path / "slow", cwd=source_only)
        assert (fast.returncode, slow.returncode) == (0, 0)
        assert (fast.stderr.count("uncompiled"), slow.stderr.count("uncompiled")) == (0, 1)
        for table in (tmp_path / "fast").iterdir():
            assert table.read_bytes() == (tmp_path / "slow" / table.name).read_bytes()
