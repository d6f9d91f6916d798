"""What a release offered must go on working, so nothing may leave `public_surface.txt` or join it by accident."""

import inspect
import re
import shlex
import subprocess
import sys

import pytest

import pitsim
from gateway.web.shapes import NewOrder
from pitsim._cli import app
from pitsim._strategy.callbacks import OrderTerms
from tests import public_surface
from tests.helpers import ENVIRONMENT


def test_the_surface_is_as_pinned(tmp_path):
    offered, pinned = public_surface.offered(tmp_path), public_surface.pinned()
    assert sorted(pinned - offered) == [], "these were promised to users; put them back"
    assert sorted(offered - pinned) == [], "if these are meant for users, run: python -m tests.public_surface"


def test_every_public_name_has_a_docstring():
    things = {name: getattr(pitsim, name) for name in pitsim.__all__}
    for name, kind in list(things.items()):
        if isinstance(kind, type) and not hasattr(kind, "_fields") and name not in public_surface.OPAQUE:
            found = {member: getattr(kind, member) for member in public_surface.members(kind)}
            things |= {f"{name}.{key}": each for key, each in found.items() if not is_plain_value(each)}
    # A named tuple without one is given its own signature.
    assert [name for name, thing in things.items() if (thing.__doc__ or f"{name}(").startswith(f"{name}(")] == []


def is_plain_value(member):
    return member is None or isinstance(member, bool) or inspect.ismemberdescriptor(member)


@pytest.mark.parametrize("command", [name for name in app.app if not name.startswith("-")])
def test_help_has_an_example_that_the_command_accepts(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    app.app.help_print([command])
    example = shlex.split(re.search(r"Example: pitsim (.*)", capsys.readouterr().out)[1])
    assert app.app.parse_args(example, exit_on_error=False)[0].__name__ == command


def test_help_loads_nothing_slow():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pitsim", "--help"], env=ENVIRONMENT, capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (loaded & {"cyclopts", "numpy", "pyarrow", "litestar", "holidays", "openpyxl"}) == {"cyclopts"}


def test_an_order_has_the_same_terms_by_every_way_in():
    parameters = inspect.signature(pitsim.Exchange.submit).parameters.values()
    keywords = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}
    assert keywords == OrderTerms.__optional_keys__
    assert keywords == set(NewOrder.__struct_fields__) - {"series", "side", "quantity", "price"}
