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

from tests.gateway.recordings.test_instruments import moscow
from tests.helpers import ENVIRONMENT, command_line, read_csv
from tests.pitsim.backtest.test_statistics import WEEK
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


def cluster(stack, folder, count, threads):
    """Its address and its workers."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    here = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    launch(stack, "dask", "scheduler", "--port", port, *here, cwd=folder)
    worker = ("dask", "worker", address, "--nthreads", threads, "--no-nanny", *here)
    return address, [launch(stack, *worker, cwd=folder) for _ in range(count)]


def test_runs_share_no_module_on_a_worker_with_threads(sweep, tmp_path):
    save(tmp_path, "import time\ntime.sleep(0.2)\nRUNS = []", "runs.py")
    counting = STRATEGY.replace("self.buy(self.size", "RUNS.append(1) or self.buy(len(RUNS)")
    save(tmp_path, "from runs import RUNS" + counting, "buyer.py")
    with ExitStack() as stack:
        command_line(*sweep, "--param", "size=1,2,3,5", "--scheduler", cluster(stack, tmp_path, 1, 4)[0])
    assert [row["contracts"] for row in read_csv(tmp_path / "out" / "sweep-runs.csv")] == ["1"] * 8


def test_a_cluster_loses_a_worker_in_the_middle_of_a_run(sweep, tmp_path):
    (tmp_path / "hold").touch()
    with ExitStack() as stack:
        address, workers = cluster(stack, tmp_path, 2, 1)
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


@pytest.mark.parametrize(
    "reading",
    [
        "int((HERE / 'data' / ('si' + 'ze')).read_text())",
        "int(__import__('polars').read_csv(HERE / 'size.csv', has_header=False).item())",
        "int(os.environ['SIZE'])",
        "len(list((HERE / 'data').glob('*.flag')))",
    ],
)
def test_an_edit_to_anything_that_the_strategy_read_is_not_resumed(sweep, tmp_path, monkeypatch, reading):
    (tmp_path / "data").mkdir()
    save(tmp_path, STRATEGY.replace("buy(self.size", f"buy({reading}"), "buyer.py")
    for size in (1, 2):
        monkeypatch.setitem(ENVIRONMENT, "SIZE", str(size))
        for name in ("data/size", "size.csv", f"data/{size}.flag"):
            save(tmp_path, str(size), name)
        done = command_line(*sweep, "--param", "size=1")
        assert (Decimal(ranking(tmp_path)[0][2]), "has changed" in done.stderr) == (4 * size, size == 2)
    assert "2 of 2 runs are in" in command_line(*sweep, "--param", "size=1").stderr


HOLDER = """
import pitsim

class Holder(pitsim.Strategy):
    size = 1

    def on_start(self):
        self.after("1s", lambda: self.submit("buy" if self.size > 0 else "sell", abs(self.size)))
"""


@pytest.mark.parametrize(
    ("measure", "order"),
    [("marked_profit", [2, 1, -3]), ("max_drawdown", [1, 2, -3]), ("turnover", [-3, 2, 1]), ("sortino", [1, 2, -3])],
)
def test_it_ranks_by_any_figure(tmp_path, measure, order):
    files = save(tmp_path, HOLDER, "holder.py"), save(tmp_path, WEEK)
    command_line("sweep", *files, "--param", "size=1,2,-3", "--rank-by", measure, "--out", tmp_path)
    assert [int(row["size"]) for row in read_csv(tmp_path / "sweep.csv")] == order


def test_a_drawdown_goes_on_from_one_day_s_run_into_the_next(tmp_path):
    """Each day it buys at 101, and the mid goes from 100 to 103 and then to 97."""
    quotes = [(0, 100), (2, 103), (4, 97)]
    for day in (1, 2):
        rows = ["time,action,series,account,side,quantity,price"]
        for second, mid in quotes:
            start = f"2024-04-0{day} 10:00:0{second}"
            rows += [f"{start},cancel_all,X,A,,,", f"{start},new,X,A,B,5,{mid - 1}", f"{start},new,X,A,S,5,{mid + 1}"]
        save(tmp_path, "\n".join(rows), f"day{day}.csv")
    command_line("sweep", save(tmp_path, HOLDER, "holder.py"), *tmp_path.glob("day*"), "--out", tmp_path)
    [row] = read_csv(tmp_path / "sweep.csv")
    assert (row["marked_profit"], row["max_drawdown"], row["sharpe"]) == ("-8.00", "10.00", "")


def test_days_on_which_moscow_traded_in_a_holiday_are_a_run_each(tmp_path):
    rows = ["100000 S 1 1 101 5", "100500 B 2 1 101 1", "100500 B 2 2 101 1 9 101", "100500 S 1 2 101 1 9 101"]
    files = [save(tmp_path, moscow(f"2024010{day}", *rows), f"{day}.csv") for day in (3, 4, 5)]
    command_line("sweep", save(tmp_path, HOLDER, "holder.py"), *files, "--start", "2024-01-04", "--out", tmp_path)
    assert [row["day"] for row in read_csv(tmp_path / "sweep-runs.csv")] == ["2024-01-04", "2024-01-05"]
