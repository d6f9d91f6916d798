"""The manual's examples must run, and its tables must be complete."""

import doctest
import re

import pytest

import pitsim
from engine import reasons, values
from engine.terms import Terms
from engine.timetable import Settings
from gateway import tables, words
from gateway.order_rows import COLUMNS
from tests.helpers import ROOT, open_market, plain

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
    venue = open_market(plain())._venue
    headers = [next(tables.pieces(venue, name, True)).decode().strip() for name in tables.NAMES]
    in_files = [*values.readers(Terms), *values.readers(Settings), *COLUMNS, *words.FILE_ACTIONS]
    assert unmentioned([*in_files, *",".join(headers).split(",")], page("docs/files.md")) == []
    assert unmentioned(reasons.NAMES.values(), page("docs/orders.md")) == []
    methods = [name for name in dir(pitsim.Exchange) if not name.startswith("_")]
    assert [name for name in methods if name not in page("docs/python.md")] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (path.parent / (target or path.name)).read_text(encoding="utf-8"), re.M)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
