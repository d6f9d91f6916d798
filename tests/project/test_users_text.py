"""Users' text stays text in tables, reports, logs and on a terminal, and in FIX."""

import subprocess
import sys

import pytest

import pitsim
from gateway.live.access import Access, hashed
from gateway.printable import printable
from tests.floor import QUIET, ServedClass, case_file
from tests.gateway.playback.test_backtest import rows
from tests.helpers import ENVIRONMENT, EXAMPLES, command_line, read_csv
from tests.live import MARKET, Fix, Server
from tests.recorded import history, moscow_csv, save

WIPE, WIPE_AS_TEXT = "\x1b[2J\nwiped", r"\x1b[2J\nwiped"
LABELLED = "import pitsim\n\nclass Labelled(pitsim.Strategy):\n    label = ''\n"

any_file_name = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names of files")


@pytest.fixture
def recording(tmp_path):
    return save(tmp_path, rows(["0 B B9@99", "0 S S9@103", "5 T S1@99"]))


@pytest.fixture
def strategy(tmp_path):
    (tmp_path / "labelled.py").write_text(LABELLED)
    return tmp_path / "labelled.py"


def test_only_what_a_terminal_would_obey_is_escaped():
    assert printable("a\r\t\x07\x9b\u2028\u202e\udcff") == r"a\r\t\x07\x9b\u2028\u202e\udcff"
    assert printable("Сі\xa0[red]\\ 👩\u200d🏫") == "Сі\xa0[red]\\ 👩\u200d🏫"


def test_a_carriage_return_in_an_id_starts_no_row(tmp_path, recording):
    ours = tmp_path / "ours.csv"
    ours.write_bytes(b'time,id,side,quantity,price\n2024-04-01 10:00:01,"a\r=1+1",buy,2,103\n')
    result = pitsim.backtest(ours, recording)
    result.write_tables(tmp_path / "out")
    assert [row["id"] for row in read_csv(tmp_path / "out" / "fills.csv")] == ["a\r=1+1"]
    assert [row["id"] for row in result.table("fills")] == ["a\r=1+1"]


def test_a_sweep_s_parameters(tmp_path, recording, strategy):
    numbers, formulas = ["-5", "-.5", "-1e-3", "5"], ["--5", "-5-5", "+5", "=1", "@a"]
    choices = ",".join([*numbers, *formulas, "a\r=2", WIPE])
    done = command_line("sweep", strategy, recording, "--param", f"label={choices}", "--workers", 1, "--out", tmp_path)
    wanted = [*numbers, *(f"'{text}" for text in formulas), "a\r=2", WIPE]
    for name in ("sweep.csv", "sweep-runs.csv"):
        assert [row["label"] for row in read_csv(tmp_path / name)] == wanted
    assert (WIPE_AS_TEXT in done.stdout, "\x1b" in done.stdout) == (True, False)


def test_a_parameter_in_a_backtest_s_titles(look, tmp_path, recording, strategy):
    done = command_line("backtest", strategy, recording, "--param", f"label=</title><i>{WIPE}", "--out", tmp_path)
    assert f"labelled.py label=</title><i>{WIPE_AS_TEXT}, with no latency" in done.stdout
    assert "Backtest of labelled.py label=</title><i>" in look(tmp_path / "report.html")[0]


@any_file_name
def test_names_of_files(tmp_path):
    names = {"A": f"a{WIPE}.csv", "B": "b\udcff.csv"}
    paths = [save(tmp_path, moscow_csv(history(1), series), name) for series, name in names.items()]
    done = command_line("replay", *paths, "--out", tmp_path)
    assert (f"a{WIPE_AS_TEXT}.csv" in done.stdout, r"b\udcff.csv" in done.stdout) == (True, True), done.stderr
    assert "b?.csv</title>" in (tmp_path / "report.html").read_text("utf-8")


@any_file_name
def test_a_case_whose_name_is_not_utf_8(tmp_path):
    (tmp_path / "class" / "cases").mkdir(parents=True)
    case_file(tmp_path).rename(tmp_path / "class" / "cases" / "caf\udce9.toml")
    with ServedClass(tmp_path) as floor:
        name = floor.instruct("cases").json()[-1]["name"]
        answer = floor.ask("operator", "/instructor/round", {"case": name})
    assert (name, answer.status_code) == (r"caf\udce9", 400)
    assert answer.json()["detail"].endswith(r"caf\udce9.toml: its path is not UTF-8; rename it")


def test_no_line_of_the_log_is_forged(tmp_path):
    (tmp_path / "bot.py").write_text(f"{LABELLED}    def on_start(self):\n        raise ValueError({WIPE!r})\n")
    with ServedClass(tmp_path, case_file(tmp_path, f'{QUIET}\n[[bots]]\nkind = "bot.py"\n')) as floor:
        log = floor.log.read_text()
    assert "ValueError: \\x1b[2J\n  wiped\n" in log


def test_names_that_come_by_http_in_fix_and_in_an_export(tmp_path):
    with Server(tmp_path, market=MARKET.replace('"X"', '"@X"').replace('"B"', '"=1+1"')) as server:
        fix, client = Fix(server, "A"), server.closing.enter_context(server.client("A"))
        client.submit("X\x0158=forged", "buy", 1, 100, id="first")
        assert fix.take(11, 55, 58) == ("first", "(unknown)", "unknown_series")
        client.submit("@X", "buy", 1, 100, id="=2|58=3")
        assert fix.take(11, 55, 58) == ("=2|58=3", "@X", None)
    command_line("export", server.data, "--out", tmp_path / "signed")
    order, entry = (read_csv(tmp_path / "signed" / name)[-1] for name in ("orders.csv", "ledger.csv"))
    assert (order["series"], order["id"], entry["payee"]) == ("'@X", "'=2|58=3", "'=1+1")


def test_a_password_cannot_add_a_field_to_a_logon(tmp_path):
    with Server(tmp_path) as server:
        terms = ["--acceptor", f"127.0.0.1:{server.fix_port}", "--sender", "A", "--symbol", "X", "--price", 100]
        password = f"{server.tokens['A']}\x018013=Y"
        done = command_line("latency", *terms, "--password", password, "--duration", "1s", "--out", tmp_path)
    assert (done.returncode, done.stderr) == (2, "error: --password: must be printable text\n")


def test_a_series_named_like_a_part_of_every_object(browser, tmp_path):
    with ServedClass(tmp_path, case_file(tmp_path, QUIET.replace('"X"', '"constructor"'))) as floor:
        floor.enrol("A")
        with browser.new_page() as page:
            page.goto(f"{floor.url}/#{floor.tokens['A']}")
            assert page.locator("#positions td").nth(2).inner_text() == ""  # it has no target


def test_a_name_in_the_credentials_is_no_formula(tmp_path):
    access = Access(tmp_path)
    access.provide(["=1+1", "B"])
    access.provide(["C"])
    tokens = {row["account"]: row["token"] for row in read_csv(tmp_path / "credentials.csv")}
    assert (sorted(tokens), access.names[hashed(tokens["'=1+1"])]) == (["'=1+1", "B", "C", "operator"], "=1+1")
    access.replace("=1+1")
    assert "=1+1" not in (tmp_path / "credentials.csv").read_text()


def test_errors_and_names_reach_any_terminal_as_text(tmp_path):
    done = command_line("run", tmp_path / "\x1b[2J\nerror: x.toml", "flow.csv")
    assert ("\x1b" in done.stderr, done.stderr.count("\nerror"), done.returncode) == (False, 0, 2)
    (tmp_path / "flow.csv").write_text(
        (EXAMPLES / "order_types" / "flow.csv").read_text().replace(",A,", ",Анна,"), "utf-8"
    )
    command = [sys.executable, "-m", "pitsim", "run", EXAMPLES / "order_types" / "market.toml", "flow.csv"]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert (done.returncode, rb"\u0410\u043d" in done.stdout) == (0, True), done.stderr
