"""Reads a market file, and points an error at its line."""

import re
import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from engine.errors import InputError, shown
from engine.reference.families import Family
from engine.reference.market import Market
from engine.values import SettingError, T
from gateway.files import read_utf8


def parse_toml(text: str) -> dict[str, Any]:
    """A number with a fraction stays as text, for its key's reader to take exactly."""
    return tomllib.loads(text, parse_float=lambda number: number.replace("_", ""))


@cache
def built_in_families() -> list[Family]:
    text = files("gateway").joinpath("families.toml").read_text("utf-8")
    return [Family(table) for table in parse_toml(text)["families"]]


def read_market(path: Path) -> Market:
    return read_document(path, read_utf8(path).decode(), lambda document: Market(document, built_in_families()))


def read_document(path: Path, text: str, build: Callable[[dict[str, Any]], T]) -> T:
    lines = text.split("\n")
    try:
        document = parse_toml(text)
    except (ValueError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if found is None:
            raise InputError(f"{path}, line {len(lines)}: not valid TOML: {str(error)[:100]}") from None
        line = shown(lines[int(found[2]) - 1].strip())
        raise InputError(f"{path}, line {found[2]}: {line} is not valid TOML: {found[1]}") from None
    if not document:
        raise InputError(f"{path}, line 1: the file is empty; it needs a [market] or a [[series]] table")
    try:
        return build(document)
    except SettingError as error:
        raise InputError(f"{path}, line {line_of(error, lines)}: {error}") from None


def line_of(error: SettingError, lines: list[str]) -> int:
    """Where the faulty key is set, or else where its table starts."""
    mentions_key = re.compile(rf"""(^|[\s{{,.\[])["']?{re.escape(error.key)}["']?\s*[=.\]]""")
    header = re.compile(rf"\s*\[+\s*{error.table}\s*\]")
    starts = [index for index, line in enumerate(lines) if error.table and header.match(line)]
    start = starts[error.index] if error.index < len(starts) else 0
    for index in range(start, len(lines)):
        line = lines[index].partition("#")[0]
        if starts and index > start and re.match(r"\s*\[+\s*\w+\s*\]+\s*$", line):
            break
        if mentions_key.search(line):
            return index + 1
    return start + 1
