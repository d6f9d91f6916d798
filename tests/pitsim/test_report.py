"""The HTML report: its figures, its size, and how it opens in a real browser."""

import json
import re

import pytest

import pitsim
from tests.gateway.playback.test_backtest import rows
from tests.helpers import EXAMPLES, command_line, open_market, plain
from tests.recorded import history, moscow_csv, order_file, save

pytestmark = pytest.mark.filterwarnings("ignore:.*orders")


def traces(path):
    figures = json.loads(re.search(r'id="figures" type="application/json">(.*?)</script>', path.read_text("utf-8"))[1])
    found = {}
    for trace in (trace for figure in figures for trace in figure["data"]):
        found.setdefault(trace["name"], []).append(trace["y"])
    return found


def test_the_figures(tmp_path):
    recorded = ["0 B B9@99", "0 S S9@103", "4 T S2@99", "5 B -", "5 C B9@93", "400 S -", "400 D S9@117", "500 U B1@117"]
    recording, ours = save(tmp_path, rows(recorded)), save(tmp_path, rows(["1 a B2@100"], "us"), "ours.csv")
    market = open_market(plain(fee=1, initial_margin=100), {"us": 1000}, start=None).market
    pitsim.backtest(ours, recording, market).write_report(tmp_path / "report.html")
    found = traces(tmp_path / "report.html")
    profit, waits = found["Impact"]
    # Long 2 at 100, 10 a point, fees 2. The mid price goes from 101 to 98 to 105.
    assert list(dict.fromkeys(profit)) == [0, 18, -42, 98]
    assert (min(found["Drawdown"][0]), found["We bought"], max(found["Position, shadow"][0])) == (-60, [[100]], 2)
    assert (waits, found["Impact, as maker"]) == ([0, 0, 0, 0, 2, 0, 0, 0], [[1, 1, 1, -2, -2, -2, -2]])
    assert list(dict.fromkeys(found["Required margin"][0]))[:3] == [0, 20, 20.04]  # 200 of 1000, then of 998


def test_a_backtest_s_report_opens_offline(look, tmp_path):
    recording = save(tmp_path, order_file(history(3, 900)))
    done = command_line("backtest", EXAMPLES / "strategies" / "market_maker.py", recording, "--out", tmp_path, "--json")
    result = json.loads(done.stdout)
    text, charts = look(tmp_path / "report.html")
    profits = [each["marked_profit"]["XXX"] for each in (result, result["other_mode"])]
    assert f"Marked profit, after fees\t{profits[0]} points\t{profits[1]} points" in text
    assert (charts, "Daily statements" in text, "Data quality" in text) == (4, True, True)


def test_the_market_s_report(look, tmp_path):
    command_line("demo", "--out", tmp_path)
    text, charts = look(tmp_path / "report.html")
    assert (charts, "liquidation" in text) == (2, True)


def test_users_text_stays_text(look, tmp_path):
    name = "</script><img src=x onerror=alert(1)>"
    command_line("replay", save(tmp_path, moscow_csv(history(1), name), "<b>.csv"), "--out", tmp_path)
    text, charts = look(tmp_path / "report.html")
    assert (name in text, "Replay of <b>.csv" in text, charts) == (True, True, 1)


def test_a_run_with_no_trade_at_all(look, tmp_path):
    pitsim.backtest(pitsim.Strategy, save(tmp_path, rows(["0 X S5@100"]))).write_report(tmp_path / "report.html")
    assert "Warning: the strategy sent no orders" in look(tmp_path / "report.html")[0]


def test_it_stays_small(tmp_path):
    class Nibbler(pitsim.Strategy):
        def on_start(self):
            self.every("100ms", lambda: [self.buy(1, series=book.series) for book in self.books()])

    offers = [f"0 S{n} S99999@{1_234_567 + n} series=Series{n}" for n in range(10)]
    result = pitsim.backtest(Nibbler, save(tmp_path, rows([*offers, "200 X B1@1 series=Series0"])))
    result.write_report(tmp_path / "report.html")
    assert (len(result.table("fills")), (tmp_path / "report.html").stat().st_size < 7_000_000) == (20_000, True)


@pytest.mark.parametrize("opening", ["", "import threading; threading.Timer(0.5, id, [0]).start()"])
def test_the_other_mode_is_the_same_beside_the_first_run_after_it_or_alone(tmp_path, opening):
    maker = save(tmp_path, f"{opening}\n{(EXAMPLES / 'strategies' / 'market_maker.py').read_text()}", "maker.py")
    command = ("backtest", maker, save(tmp_path, order_file(history(3, 300))), "--out", tmp_path, "--json")
    alone = json.loads(command_line(*command, "--mode", "shadow", "--no-report").stdout)
    assert (json.loads(command_line(*command).stdout)["other_mode"], alone["fills"] > 10) == (alone, True)
