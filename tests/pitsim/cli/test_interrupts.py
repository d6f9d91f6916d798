"""Ctrl-C stops a command wherever it is, and leaves nothing half-written."""

import os
import signal
import subprocess
import sys
import time

import pytest

from gateway.files import write_all
from tests.helpers import ENVIRONMENT, EXAMPLES, open_market, plain, send

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

MARKET = """
[[series]]
code = "UX-6.12"
reference_price = 1450
"""
# The last order would make a billion trades, without once leaving the compiled matching loop.
ENDLESS = (
    "time,series,account,side,quantity,price,display\n" + "2012-04-02 10:00,UX-6.12,A,sell,1000000,1450,1\n" * 1000
)
ENDLESS += "2012-04-02 10:01,UX-6.12,B,buy,1000000000,1450,\n"
SPINNER = """
import pitsim

class Spinner(pitsim.Strategy):
    def on_start(self):
        try:
            while True:
                abs(0)
        except:
            pass
        while True:
            pass
"""
COMMANDS = {
    "run": "run market.toml endless.csv",
    "replay": "replay endless.csv --market market.toml",
    "backtest": f"backtest spinner.py {EXAMPLES}/order_types/flow.csv",
    "sweep": f"sweep spinner.py {EXAMPLES}/order_types/flow.csv",
    "generate": "generate --days 150",
    "latency": "latency --rate 1000 --duration 10m",
    "latency by FIX": "latency --target fix --rate 100 --duration 10m",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_stops_and_leaves_nothing(tmp_path, command):
    """The sleeps only choose where it is stopped. Each command has far more to do than the test would wait for."""
    inputs = {"market.toml": MARKET, "endless.csv": ENDLESS, "spinner.py": SPINNER}
    for name, text in inputs.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "scratch").mkdir()
    for seconds in (0.4, 2):
        with subprocess.Popen(
            [sys.executable, "-m", "pitsim", *COMMANDS[command].split(), "--out", "new/out"],
            cwd=tmp_path,
            env=ENVIRONMENT | {"TMPDIR": str(tmp_path / "scratch")},
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                time.sleep(seconds)
                os.killpg(process.pid, signal.SIGINT)
                errors = process.communicate(timeout=10)[1]
            finally:
                process.kill()
        assert (process.returncode, "Traceback" in errors) == (130, False), errors
        left = {path.name for path in tmp_path.rglob("*")} - {*inputs, "scratch"}
        assert left <= ({"new", "out", "sweep-progress.jsonl"} if command == "sweep" else set())


def test_an_order_that_is_cut_short_ends_the_exchange():
    exchange = open_market(plain())
    for _ in range(100):
        send(exchange, "A", "S1000000@100", display=1)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
            send(exchange, "B", "B100000000@100")
    finally:
        signal.signal(signal.SIGVTALRM, before)
    assert 0 < exchange.position("B", "X") < 100_000_000
    with pytest.raises(RuntimeError, match="interrupted"):
        send(exchange, "B", "B1@100")


@pytest.fixture
def hears_ctrl_c():
    """A job that was started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_files_are_replaced_all_together_or_not_at_all(tmp_path, monkeypatch, hears_ctrl_c):
    def contents():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def interrupted():
        yield b"half"
        signal.raise_signal(signal.SIGINT)

    write_all(tmp_path, {"a": [b"old"], "b": [b"old"]}, [])
    with pytest.raises(KeyboardInterrupt):
        write_all(tmp_path, {"a": [b"new"], "b": interrupted()}, [])
    assert contents() == {"a": b"old", "b": b"old"}

    replace = type(tmp_path).replace
    monkeypatch.setattr(type(tmp_path), "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt):
        write_all(tmp_path, {"a": [b"new"], "b": [b"new"]}, [])
    assert contents() == {"a": b"new", "b": b"new"}
