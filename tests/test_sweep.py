"""Sweeps, in processes here and on a real Dask cluster on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from decimal import Decimal

import pytest

from tests.helpers import ENVIRONMENT, command_line, read_csv
from tests.recorded import save

# Buys at 100 on each day. Monday settles at 101 in shadow, and Tuesday at 103.
STRATEGY = """
import os, pathlib, time
import pitsim

HERE = pathlib.Path(__file__).parent

class Buyer(pitsim.Strategy):
    size = 1

    def on_start(self):
        with (HERE / "started").open("a") as log:
            print(self.size, os.getpid(), file=log)
        while self.size == 4 and (HERE / "hold").exists():
            time.sleep(0.02)
        if self.size == 13:
            raise ValueError("unlucky")
        if self.size == 66:
            os._exit(9)
        self.buy(self.size, 100)
"""


@pytest.fixture
def sweep(tmp_path):
    for day, price in ((1, 101), (2, 103)):
        rows = [("A", "sell", 50, 100), ("B", "sell", 1, price), ("A", "", "", ""), ("C", "buy", 1, price)]
        lines = [
            f"2024-04-0{day} 10:00:0{n},{'new' if side else 'cancel'},X,{name},{name},{side},{quantity},{at}\n"
            for n, (name, side, quantity, at) in enumerate(rows)
        ]
        save(tmp_path, "time,action,series,account,id,side,quantity,price\n" + "".join(lines), f"day{day}.csv")
    files = [save(tmp_path, STRATEGY, "buyer.py"), tmp_path / "day2.csv", tmp_path / "day1.csv"]
    return ["sweep", *files, "--mode", "shadow", "--out", tmp_path / "out"]


def ranking(tmp_path):
    return [
        (row["rank"], row["size"], row["profit"], row["failed"]) for row in read_csv(tmp_path / "out" / "sweep.csv")
    ]


def started(tmp_path):
    """The size and the process of each run so far."""
    log = tmp_path / "started"
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def wait_until(holds):
    for _ in range(3000):
        if found := holds():
            return found
        time.sleep(0.02)
    raise TimeoutError


def launch(stack, *arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    process = stack.enter_context(subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True, **options))
    stack.callback(process.kill)
    return process


def test_it_ranks_over_days_and_survives_failures(sweep, tmp_path):
    done = command_line(*sweep, "--param", "size=1,13,66,3")
    assert ranking(tmp_path) == [
        ("1", "3", "12.00", "0"),
        ("2", "1", "4.00", "0"),
        ("", "13", "", "2"),
        ("", "66", "", "2"),
    ]
    assert (done.returncode, "Ranked by marked profit" in done.stdout) == (0, True)
    assert "ValueError: unlucky" in done.stderr
    assert "2 of 8 runs failed: its process died with exit code 9" in done.stderr
    runs = read_csv(tmp_path / "out" / "sweep-runs.csv")
    assert [(row["day"], row["profit"]) for row in runs if row["size"] == "3"] == [
        ("2024-04-01", "3.00"),
        ("2024-04-02", "9.00"),
    ]


def test_together_a_position_carries_over(sweep, tmp_path):
    command_line(*sweep, "--param", "size=2", "--together")
    assert (ranking(tmp_path), len(started(tmp_path))) == ([("1", "2", "6.00", "0")], 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--param", "size=13"], "every run failed"),
        (["--param", "sise=1"], "did you mean 'size'"),
        (["--param", "size=1,lots"], "size: must be a number"),
        (["--param", "size"], "NAME=VALUE"),
        (["--param", "size=[1,2],3"], "not '[1,2]'"),
        (["--param", "size=1", "--scheduler", "tcp://127.0.0.1:port"], "--scheduler: "),
    ],
)
def test_a_sweep_with_nothing_to_rank_fails(sweep, arguments, message):
    done = command_line(*sweep, *arguments)
    assert (done.returncode, message in done.stderr) == (2, True)


def test_it_resumes_after_an_interruption_and_not_after_an_edit(sweep, tmp_path):
    arguments = [*sweep, "--param", "size=1,2,4", "--workers", "1"]
    (tmp_path / "hold").touch()
    with ExitStack() as stack:
        process = launch(stack, "pitsim", *arguments, stderr=subprocess.PIPE)
        wait_until(lambda: len(started(tmp_path)) == 3)
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(30), b"Traceback" in process.stderr.read()) == (130, False)
    (tmp_path / "hold").unlink()
    with (tmp_path / "out" / "sweep-progress.jsonl").open("a") as journal:
        journal.write('{"key": "cut sh')
    assert "2 of 6 runs are in" in command_line(*arguments).stderr
    assert [size for size, _ in started(tmp_path)] == [1, 2, 4, 4, 1, 2, 4]
    assert [Decimal(row[2]) for row in ranking(tmp_path)] == [16, 8, 4]
    save(tmp_path, STRATEGY.replace("buy(self.size", "buy(2 * self.size"), "buyer.py")
    command_line(*arguments)
    assert [Decimal(row[2]) for row in ranking(tmp_path)] == [32, 16, 8]


def test_a_cluster_loses_a_worker_in_the_middle_of_a_run(sweep, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, here = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    (tmp_path / "hold").touch()
    with ExitStack() as stack:
        launch(stack, "dask", "scheduler", "--port", port, *here, cwd=tmp_path)
        workers = [
            launch(stack, "dask", "worker", address, "--nthreads", 1, "--no-nanny", *here, cwd=tmp_path) for _ in "ab"
        ]
        process = launch(stack, "pitsim", *sweep, "--param", "size=1,4,13,2", "--scheduler", address)
        victim = wait_until(lambda: next((pid for size, pid in started(tmp_path) if size == 4), None))
        next(worker for worker in workers if worker.pid == victim).kill()
        (tmp_path / "hold").unlink()
        assert process.wait(120) == 0
    assert ranking(tmp_path) == [
        ("1", "4", "16.00", "0"),
        ("2", "2", "8.00", "0"),
        ("3", "1", "4.00", "0"),
        ("", "13", "", "2"),
    ]
    assert {pid for _, pid in started(tmp_path)} == {worker.pid for worker in workers}
    assert [size for size, _ in started(tmp_path)].count(4) == 3


def test_an_edit_to_a_helper_is_not_resumed(sweep, tmp_path):
    (tmp_path / "lib").mkdir()
    save(tmp_path, "from lib.scale import SCALE" + STRATEGY.replace("buy(self.size", "buy(SCALE"), "buyer.py")
    for scale in (1, 10):
        save(tmp_path, f"SCALE = {scale}", "lib/scale.py")
        command_line(*sweep, "--param", "size=1")
        assert Decimal(ranking(tmp_path)[0][2]) == 4 * scale
