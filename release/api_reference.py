"""Writes docs/api.md from the signatures and docstrings of everything that `import pitsim` offers."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pitsim

TARGET = Path(__file__).resolve().parents[1] / "docs" / "api.md"
OPENING = """\
# API reference

Everything that `import pitsim` offers.
[Python](python.md), [Strategies](strategies.md) and [HTTP](http.md) show it in use.
`python release/api_reference.py` writes this page from the docstrings.
"""
MADE_BY_PITSIM = {"Ack", "BacktestResult", "Book", "Flow", "Market", "OwnOrder", "Recording", "Result", "Timer"}


def page() -> str:
    index = " · ".join(f"[{name}](#{name.lower()})" for name in pitsim.__all__)
    return "\n".join([OPENING, index, *(line for name in pitsim.__all__ for line in entry(name))]) + "\n"


def entry(name: str) -> Iterator[str]:
    thing = getattr(pitsim, name)
    yield f"\n## {name}\n"
    if not inspect.isclass(thing):
        yield f"`{name}{parameters(thing)}`\n"
    elif hasattr(thing, "_fields"):
        yield f"A named tuple of {', '.join(f'`{field}`' for field in thing._fields)}.\n"
    elif name not in MADE_BY_PITSIM and not issubclass(thing, Exception):
        yield f"`{name}{parameters(thing)}`\n"
    yield described(thing)
    members = dict(own_members(thing)) if inspect.isclass(thing) and name not in ("Market", "Flow", "Recording") else {}
    if members:
        yield "\n| Member | Meaning |\n|---|---|"
    for key, member in members.items():
        call = "" if inspect.isdatadescriptor(member) else parameters(member)
        yield f"| `{key}{call}` | {' '.join(described(member).split())} |".replace("  |", " |")


def own_members(kind: type) -> Iterator[tuple[str, Any]]:
    """Those with a docstring of pitsim's, in the order of their names."""
    inherited = {*dir(tuple), *dir(ValueError), *getattr(kind, "_fields", ())}
    for key in dir(kind):
        if not key.startswith("_") and key not in inherited and described(member := getattr(kind, key)):
            yield key, member


def parameters(function: Any) -> str:
    """Without their types, which read differently in a compiled module."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return re.sub(r"Notation\(.*?\)", "Notation()", text)


def described(thing: Any) -> str:
    text = inspect.cleandoc(thing.__doc__ or "") if callable(thing) or inspect.isdatadescriptor(thing) else ""
    is_made_up = inspect.isclass(thing) and text.startswith(f"{thing.__name__}(")  # as a named tuple's is
    return "" if is_made_up else re.sub(r"(?m)^(\w+): ", r"- `\1`: ", text)


if __name__ == "__main__":
    TARGET.write_text(page(), "utf-8")
