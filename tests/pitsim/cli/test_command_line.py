"""What a user sees: output, exit status and files."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import EXAMPLES, ROOT, command_line, read_csv

TABLES = {
    "trades",
    "orders",
    "rejections",
    "settlements",
    "statements",
    "balances",
    "deliveries",
    "margin_calls",
    "ledger",
}


@pytest.fixture
def inputs(tmp_path):
    shutil.copytree(EXAMPLES / "uird_days", tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("expected"))
    return tmp_path / "market.toml", tmp_path / "flow.csv"


def test_the_demo_shows_a_margin_call_and_an_expiry_and_can_be_run_again(tmp_path):
    done = command_line("demo", "--out", tmp_path)
    assert all(words in done.stdout for words in ("liquidation", "expired", "insufficient_funds", "Profit"))
    assert [row["event"] for row in read_csv(tmp_path / "margin_calls.csv")] == ["issued", "unmet", "ended"]
    command_line("run", tmp_path / "demo-market.toml", tmp_path / "demo-flow.csv", "--out", tmp_path / "again")
    assert {path.stem for path in (tmp_path / "again").iterdir()} == {*TABLES, "report"}
    assert all(path.read_bytes() == (tmp_path / path.name).read_bytes() for path in (tmp_path / "again").iterdir())


def test_the_demo_keeps_an_edited_file(tmp_path):
    (tmp_path / "demo-market.toml").write_text("mine")
    assert "neither used nor replaced" in command_line("demo", "--out", tmp_path).stderr
    assert (tmp_path / "demo-market.toml").read_text() == "mine"


def test_until_keeps_clearing(inputs, tmp_path):
    command_line("run", *inputs, "--out", tmp_path / "out", "--until", "2015-02-08")
    assert [row["date"][-2:] for row in read_csv(tmp_path / "out" / "settlements.csv")] == [
        "02",
        "03",
        "04",
        "05",
        "06",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--until", "2015-02-16"], "the clearing of 2015-02-16 lacks the fixing UIRD-12M"),
        (["--until", "2015-02-02"], "2015-02-02 is over"),
        (["--until", "soon"], "--until: must be a date"),
        (["--untill", "2015-02-04"], "--untill"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(inputs, tmp_path, arguments, message):
    done = command_line("run", *inputs, "--out", tmp_path / "out", *arguments)
    assert (done.returncode, done.stdout, (tmp_path / "out").exists()) == (2, "", False)
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "arguments", [["run"], ["run", "no.toml", "no.csv"], ["replay"], ["contract", "UX"], ["trade"]]
)
def test_bad_usage_exits_2(arguments):
    done = command_line(*arguments)
    assert (done.returncode, done.stderr.splitlines()[-1][:6]) == (2, "error:")


def test_output_never_overwrites_an_input(inputs, tmp_path):
    flow = inputs[1].rename(tmp_path / "orders.csv")
    before = flow.read_bytes()
    done = command_line("run", inputs[0], flow, "--out", tmp_path / "." / ".." / tmp_path.name)
    assert (done.returncode, flow.read_bytes(), (tmp_path / "trades.csv").exists()) == (2, before, False)


def test_contract():
    sheet = json.loads(command_line("contract", "UXH0", "--date", "2009-06-01", "--json").stdout)
    assert sheet == sheet | {
        "code": "UX-3.10",
        "tick": "0.05",
        "last_trading_day": "2010-03-15",
        "expiry_day": "2010-03-15",
    }
    assert "2024-03-15" in command_line("contract", "ESH24", "--market", EXAMPLES / "own_family" / "market.toml").stdout


def test_a_users_own_engine_module(tmp_path):
    (tmp_path / "engine.py").write_text("raise SystemExit('the wrong engine ran')")

    def python(*arguments):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, *arguments], check=False, **options)

    assert python("-m", "pitsim", "contract", "UX-3.12").returncode == 0
    assert "engine.py hides pitsim's own package 'engine'; rename it" in python("-c", "import pitsim").stderr
