"""Contract families: the terms that their series share, and the patterns of their codes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

from engine import values
from engine.errors import shown, suggestion
from engine.reference.terms import Terms
from engine.values import SettingError

MONTH_LETTERS = "FGHJKMNQUVXZ"
PLACEHOLDERS = {
    "asset": r"[A-Za-z][A-Za-z0-9]{3}",
    "m": r"\d{1,2}",
    "mm": r"\d\d",
    "letter": "[A-Z]",
    "y": r"\d",
    "yy": r"\d\d",
    "yyyy": r"\d{4}",
}
# A series that names its family may have any code of this shape.
PLAIN_CODE = re.compile(r"(?P<asset>.+)-(?P<m>\d{1,2})\.(?P<yy>\d\d)", re.ASCII)


class CodeParts(NamedTuple):
    asset: str
    month: int
    year: int  # under 10 for a short code, which gives the last digit alone


class Family:
    def __init__(self, table: Mapping[str, object]) -> None:
        keys = dict(table)
        if "name" not in keys:
            raise SettingError("name", "is missing")
        self.name: str = self._take(keys, "name", values.name)
        self.assets: dict[str, str] = self._take(keys, "assets", values.table_of(values.name, values.name)) or {}
        self.code: str | None = self._take(keys, "code", self._pattern)
        self.short_code: str | None = self._take(keys, "short_code", self._pattern)
        self.terms = values.read_keys(Terms, keys)

    def read(self, code: str) -> CodeParts | None:
        """The parts of one of this family's codes, long or short. None for anyone else's."""
        for pattern in (self.code, self.short_code):
            if pattern and (found := re.fullmatch(self._regex(pattern), code, re.ASCII)):
                return code_parts(found)
        return None

    def write(self, pattern: str, parts: CodeParts) -> str:
        return pattern.format(
            asset=parts.asset,
            m=parts.month,
            mm=f"{parts.month:02}",
            letter=MONTH_LETTERS[parts.month - 1],
            y=parts.year % 10,
            yy=f"{parts.year % 100:02}",
            yyyy=parts.year,
        )

    def _regex(self, pattern: str) -> str:
        shapes = PLACEHOLDERS | ({"asset": "|".join(map(re.escape, self.assets))} if self.assets else {})
        pieces = re.split(r"\{(\w+)\}", pattern)
        return "".join(f"(?P<{p}>{shapes[p]})" if i % 2 else re.escape(p) for i, p in enumerate(pieces))

    @staticmethod
    def _take(keys: dict[str, object], key: str, read: values.Reader[object]) -> Any:
        return values.keyed(key, read, keys.pop(key)) if key in keys else None

    @staticmethod
    def _pattern(value: object) -> str:
        pattern = values.name(value)
        used = re.findall(r"\{(\w+)\}", pattern)
        months = [name for name in used if name in ("m", "mm", "letter")]
        years = [name for name in used if name in ("y", "yy", "yyyy")]
        stray_braces = pattern.count("{") + pattern.count("}") != 2 * len(used)
        if len(months) != 1 or len(years) != 1 or len(used) != 2 + ("asset" in used) or stray_braces:
            kind = "a pattern with one of {m}, {mm} or {letter}, one of {y}, {yy} or {yyyy}, and perhaps {asset}"
            raise values.must_be(kind, value)
        return pattern


def code_parts(found: re.Match[str]) -> CodeParts:
    part = found.groupdict()
    month = MONTH_LETTERS.find(part["letter"]) + 1 if "letter" in part else int(part.get("m") or part["mm"])
    if not 1 <= month <= 12:
        hint = f"the letters are {' '.join(MONTH_LETTERS)}" if "letter" in part else "months are 1 to 12"
        raise SettingError("code", f"{shown(found.string)} names no month; {hint}")
    year = 2000 + int(part["yy"]) if "yy" in part else int(part.get("y") or part["yyyy"])
    if "yyyy" in part and not 1970 <= year <= 2099:
        raise SettingError("code", f"{shown(found.string)} names a year outside 1970 to 2099")
    return CodeParts(part.get("asset", ""), month, year)


NO_FAMILY = Family({"name": "none"})
OWN_TERMS = ("currency", "tick", "tick_value")  # with these, a series needs no family


def identify(
    code: str, family_name: str | None, families: Sequence[Family], has_own_terms: bool = False
) -> tuple[Family, CodeParts | None]:
    """The family that a series names, or else the first whose pattern its code fits, or else none."""
    if family_name is None:
        for family in families:
            with suppress(SettingError) if has_own_terms else nullcontext():  # a code may only resemble a family's
                if parts := family.read(code):
                    return family, parts
        if has_own_terms:
            with suppress(SettingError):
                return NO_FAMILY, plain_parts(code)
            return NO_FAMILY, None
        examples = "PSE/UIRD-s4/15/02, UX-3.12, UUAH-12.13, MIX-12.16 or ABCD-3.21"
        remedy = f"write it like {examples}, or set `family`, or give `currency`, `tick` and `tick_value`"
        raise SettingError("code", f"{shown(code)} fits no family; {remedy}")
    by_name = {family.name.lower(): family for family in (NO_FAMILY, *reversed(families))}
    if family_name.lower() not in by_name:
        raise SettingError("family", f"{shown(family_name)} is not known; {suggestion(family_name, by_name)}")
    family = by_name[family_name.lower()]
    return family, family.read(code) or plain_parts(code)


def plain_parts(code: str) -> CodeParts | None:
    found = PLAIN_CODE.fullmatch(code)
    return code_parts(found) if found else None
