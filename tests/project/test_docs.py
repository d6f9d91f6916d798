"""The manual's examples must run, and its tables must be complete."""

import doctest
import re
import runpy

import httpx
import pytest

import pitsim
from engine import reasons, values
from engine.reference.terms import Terms
from engine.reference.timetable import Settings
from gateway.commands import words
from gateway.output import tables
from gateway.reading.headings import OTHER_NAMES, squeezed
from gateway.reading.order_rows import COLUMNS
from gateway.recordings import formats
from pitsim._backtest.broker import FillRecord, FundsRecord
from pitsim._strategy.strategy import class_parameters
from pitsim._summary import QUALITY
from pitsim._training import bots, case_tables
from pitsim._training.case import built_in_cases
from tests import public_surface
from tests.helpers import EXAMPLES, ROOT, book, command_line, open_market, plain
from tests.live import Server
from tests.shell import Shell

PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def unmentioned(names, text):
    return [name for name in names if not re.search(rf"`{name}\b", text)]


@pytest.mark.parametrize("name", ["README.md", "docs/python.md"])
def test_python_examples(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, attempted = doctest.testfile(str(ROOT / name), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 5) == (0, True)


def test_file_examples(tmp_path):
    for kind in ("toml", "csv"):
        (tmp_path / kind).write_text(re.search(rf"```{kind}\n(.*?)```", page("docs/files.md"), re.DOTALL)[1])
    exchange = pitsim.Exchange.from_file(tmp_path / "toml")
    exchange.process(pitsim.read_flow(tmp_path / "csv", exchange.market))
    assert (exchange.funds("A", "UAH").total, exchange.order(1).remaining) == (7100, 6)


def test_every_name_is_documented():
    written = tables.Tables(open_market(plain())._venue)
    headers = [next(written.pieces(name, True)).decode().strip() for name in written.names]
    in_files = [*values.readers(Terms), *values.readers(Settings), *COLUMNS, *words.FILE_ACTIONS]
    assert unmentioned([*in_files, *",".join(headers).split(",")], page("docs/files.md")) == []
    assert unmentioned(reasons.NAMES.values(), page("docs/orders.md")) == []
    methods = [name for name in dir(pitsim.Exchange) if not name.startswith("_")]
    assert [name for name in methods if name not in page("docs/python.md")] == []


def test_every_name_of_the_backtester_is_documented():
    kinds = (pitsim.Strategy, pitsim.Book, pitsim.OwnOrder, pitsim.BacktestResult, pitsim.Timer)
    names = [name for kind in kinds for name in dir(kind) if not name.startswith("_")]
    names += [
        name for kind in (pitsim.Fill, pitsim.MarketTrade, pitsim.Rejection, pitsim.Clearing) for name in kind._fields
    ]
    assert unmentioned(names, page("docs/strategies.md")) == []
    assert unmentioned(FillRecord.__struct_fields__ + FundsRecord.__struct_fields__, page("docs/backtesting.md")) == []
    assert unmentioned(QUALITY, page("docs/recordings.md") + page("docs/price-levels.md")) == []


def test_the_page_on_http(tmp_path):
    text = page("docs/http.md")
    with Server(tmp_path, market=page("examples/live/market.toml")) as server:
        here = text.replace("http://127.0.0.1:8080", server.url).replace("exchange/cred", f"{server.data}/cred")
        failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(here, {}, "http", "", 0))
        paths = httpx.get(f"{server.url}/docs/openapi.json", trust_env=False).json()["paths"]
    assert (failed, attempted > 5) == (0, True)
    assert unmentioned([name for name in dir(pitsim.Client) if not name.startswith("_")], text) == []
    assert [path for path in paths if f"{path.removeprefix('/api/v1')}`" not in text + page("docs/server.md")] == []


def blocks(name, kind):
    return re.findall(rf"```{kind}\n(.*?)```", page(name), re.DOTALL)


def commands_of(name):
    """`make` is what runs these tests."""
    lines = "".join(blocks(name, "sh")).replace("\\\n", "").splitlines()
    return [line for line in lines if not line.startswith("make ")]


@pytest.mark.parametrize("path", [path for path in PAGES if commands_of(path)], ids=lambda path: path.name)
def test_shell_examples(path, tmp_path, monkeypatch):
    with Shell(tmp_path) as shell:
        errors = shell.follow(commands_of(path))
    assert "refused" not in errors
    if path.name == "tutorial.md":
        monkeypatch.chdir(tmp_path)
        failed, attempted = doctest.testfile(str(path), module_relative=False)
        assert (failed, attempted > 3, re.findall("warning.*", errors)) == (0, True, [])


def test_the_tutorials_strategy_is_the_example():
    [example] = blocks("docs/tutorial.md", "python")
    assert (example, example.count("\n")) == (page("examples/strategies/market_maker.py"), 25)


def test_the_page_on_spreadsheets(tmp_path):
    (tmp_path / "flow.csv").write_text(blocks("docs/spreadsheets.md", "csv")[0], "utf-8")
    exchange = pitsim.Exchange.from_file(EXAMPLES / "margin_call" / "market.toml")
    exchange.process(pitsim.read_flow(tmp_path / "flow.csv", exchange.market))
    assert book(exchange, "UX-6.12") == (["10@1450.05"], [])
    rows = re.findall(r"^\| `(\w+)` \| (.*) \|$", page("docs/spreadsheets.md").partition("## Other headings")[2], re.M)
    assert {squeezed(other): name for name, others in rows for other in others.split(",")} == OTHER_NAMES


def test_the_family_and_the_reader_that_a_contributor_adds(tmp_path, monkeypatch):
    (tmp_path / "market.toml").write_text(blocks("docs/contributing.md", "toml")[0], "utf-8")
    assert str(pitsim.Exchange.from_file(tmp_path / "market.toml").series("WHEAT-9.24").expiry_day) == "2024-09-20"
    exec(blocks("docs/contributing.md", "python")[0], names := {})
    monkeypatch.setattr(formats, "FORMATS", (names["OwnLog"],))
    rows = ["2024-04-01 10:00,X,add,7,S,10.5,3", "2024-04-01 10:01,X,hit,7,S,10.5,2"]
    (tmp_path / "log.csv").write_text("\n".join(["stamp,code,event,ref,side,price,lots", *rows]))
    with pytest.warns(UserWarning, match="sent no orders"):
        [trade] = pitsim.backtest(pitsim.Strategy, tmp_path / "log.csv").table("trades")
    assert (str(trade["price"]), trade["quantity"], trade["taker_side"]) == ("10.5", 2, "buy")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (path.parent / (target or path.name)).read_text("utf-8", "replace"), re.M)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_page_on_cases(tmp_path):
    text = page("docs/cases.md")
    tables = [kind for kind in vars(case_tables).values() if getattr(kind, "__module__", "") == case_tables.__name__]
    keys = [key for kind in tables for key in getattr(kind, "__struct_fields__", ())]
    keys += [key for kind in bots.KINDS.values() for key in class_parameters(kind)]
    assert (unmentioned([*keys, *bots.KINDS, *built_in_cases()], text), len(keys) > 40) == ([], True)
    (tmp_path / "own.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    assert "evening    UX-6.12" in command_line("train", tmp_path / "own.toml", "--rehearse").stdout


def test_each_command_s_flags_are_in_its_section():
    opening, *sections = page("docs/command-line.md").split("\n## ")
    shared = opening + page("docs/spreadsheets.md")
    commands = {name: items for name, items in public_surface.commands() if name.startswith("pitsim ")}
    for name, items in commands.items():
        own = "".join(
            each for each in sections if f"`{name.replace('sweep', 'backtest')}" in each or f"`{name}" in each
        )
        assert [flag for flag in items if flag[0] == "-" and not re.search(rf"{flag}(?![\w-])", own + shared)] == []
    assert len(commands) > 10


def test_the_api_reference_is_that_of_the_docstrings():
    made = runpy.run_path(str(ROOT / "release" / "api_reference.py"))["page"]()
    assert page("docs/api.md") == made, "run: python release/api_reference.py"


def test_every_file_that_the_manual_names_is_there():
    named = {
        name
        for path in PAGES
        for name in re.findall(r"`((?:engine|clearing|gateway|pitsim|tests)/[\w/.]+)`", page(path))
    }
    assert ([name for name in named if not (ROOT / name).exists()], len(named) > 30) == ([], True)
