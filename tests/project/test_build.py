"""The build stops, and says why, rather than compile something other than the source."""

import ctypes
import re
from pathlib import Path

import pytest

from compiling import BuildError, declarations, joining
from engine import rows
from tests.helpers import ROOT


@pytest.fixture
def join(tmp_path, monkeypatch):
    def join(first, second):
        Path("p/a.py").write_text(first)
        Path("p/b.py").write_text(second)
        return joining.joined_source(["p/a", "p/b"])

    monkeypatch.chdir(tmp_path)
    Path("p").mkdir()
    return join


def test_joined_modules_run_as_they_did_apart(join):
    second = "import math\nfrom p.a import ONE\nif ONE:\n    from p.a import ONE\nTWO = [n + ONE for n in [1]][0]\n"
    exec(join("import math\nONE = [n for n in [1]][0]\n", second), names := {})
    assert names["TWO"] == 2


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("SIZE = 1", "SIZE = 2"),
        ("def SIZE(): pass", "class SIZE: pass"),
        ("from x import SIZE", "from y import SIZE"),
        ("import x as SIZE", "if True:\n    other, SIZE = 1, 2"),
    ],
)
def test_a_clash_of_names_stops_it(join, first, second):
    with pytest.raises(BuildError, match=r"p/a.py and p/b.py .* both define SIZE"):
        join(first, second)


@pytest.mark.parametrize(
    "line", ["from p.a import ONE as UNO", "from p.a import (\n    ONE,\n)", "from p import a", "import p.a"]
)
def test_so_does_an_import_that_cannot_be_taken_out(join, line):
    with pytest.raises(BuildError, match=r"p/b.py, line 2: joined modules must import"):
        join("ONE = 1", f"\n{line}\n")


def test_so_does_a_module_that_lies_between_two_joined_ones(join):
    Path("p/c.py").write_text("from p.a import ONE")
    with pytest.raises(BuildError, match=r"p/b.py needs p/c.py, which imports p/a.py"):
        join("ONE = 1", "from p.c import ONE as UNO")


def test_a_row_s_struct_has_its_class_s_fields():
    struct = re.search(r"struct order_t:\n((?:    .*\n)+)", declarations.layouts(ROOT / "engine" / "rows.py"))[1]
    sizes = {"i64": 8, "int": 4, "short": 2, "signed char": 1}
    found = [(name, sizes[kind]) for kind, name in re.findall(r"    (.*) (\w+)\n", struct)]
    assert found == [(name, ctypes.sizeof(kind)) for name, kind in rows.Order._fields_]
