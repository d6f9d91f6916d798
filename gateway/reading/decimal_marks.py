"""Numbers as spreadsheets write them: with a decimal comma, or with thousands set apart."""

import re
import warnings
from collections.abc import Callable, Iterable
from functools import lru_cache

from engine.errors import InputError, shown
from gateway.reading.notation import remedy

SPACES = " '\u2019\u00a0\u2009\u202f"
DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
UNGROUPED = re.compile(r"[+-]?(?:\d+|\d*(?P<decimal>[.,])\d+|\d+\.)(?:[eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(
    rf"[+-]?[1-9]\d{{0,2}}([.,{SPACES}])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)(?P<decimal>[.,])\d+)?", re.ASCII
)

Use = tuple[str, bool]  # a point or a comma, and whether it is the decimal mark


@lru_cache(maxsize=1 << 14)
def read_plainly(word: str) -> tuple[str, frozenset[Use]]:
    """A number that can be read only one way, and the uses that it shows. Anything else is left as it is."""
    found = None if DOUBTFUL.fullmatch(word) else UNGROUPED.fullmatch(word) or GROUPED.fullmatch(word)
    if found is None or (found.re is UNGROUPED and not found["decimal"]):
        return word, frozenset()
    uses = frozenset((mark, mark == found["decimal"]) for mark in ".," if mark in word)
    return with_point(word, found["decimal"]), uses


def with_point(word: str, decimal: str | None) -> str:
    return "".join(
        "." if letter == decimal else letter for letter in word if letter == decimal or letter not in ".," + SPACES
    )


class DecimalMarks:
    """Reads one table's numbers. A doubtful one, such as 1,250, follows the others in the table."""

    def __init__(self, source: object, given: str | None, delimiter: str, survey: Callable[[], Iterable[str]]) -> None:
        """`survey` gives every number in the table."""
        self.source = source
        self.given = given and {"point": ".", "comma": ","}[given]
        self.delimiter = delimiter
        self.survey = survey
        self.uses: set[Use] = set()
        self.taken: dict[str, tuple[str, bool]] = {}  # by mark, the first doubtful number and how it was read
        self.trusts_points = self.given == "."  # so that a compiled reader need not ask again

    def plain(self, word: str) -> str:
        """With a decimal point and no separators, if it is a number."""
        word = word.replace("\u2212", "-")
        if doubtful := DOUBTFUL.fullmatch(word):
            return with_point(word, doubtful[1] if self._take(doubtful[1], word) else None)
        number, uses = read_plainly(word)
        if not uses <= self.uses:
            self.uses |= uses
            for mark, (earlier, is_decimal) in self.taken.items():
                self._look_for(mark)
                if self._is_decimal(mark) != is_decimal:
                    raise ambiguity(earlier, f", which comes before {shown(word)},")
        return number

    def _take(self, mark: str, word: str) -> bool:
        if self.given:
            return mark == self.given
        if mark not in self.taken:
            # A file with commas between its cells is not read twice for a point, until it shows a decimal comma.
            if mark == "," or self.delimiter != "," or self.uses:
                self._look_for(mark)
            is_decimal = self._is_decimal(mark)
            if is_decimal is None:
                raise ambiguity(word)
            if self.delimiter != "," and not self.uses:
                guess = f"{shown(word)} is read with a decimal point, as no other number shows what a point means"
                warnings.warn(f"{self.source}: {guess}; to settle it, {remedy('decimal')}", stacklevel=1)
            self.taken[mark] = word, is_decimal
            self.trusts_points |= (mark, is_decimal) == (".", True)
        return self.taken[mark][1]

    def _look_for(self, mark: str) -> None:
        words = iter(self.survey())
        while self.uses.isdisjoint([(mark, True), (mark, False)]) and (word := next(words, None)) is not None:
            self.uses |= read_plainly(word)[1]

    def _is_decimal(self, mark: str) -> bool | None:
        if seen := {is_decimal for each, is_decimal in self.uses if each == mark}:
            return seen.pop() if len(seen) == 1 else None
        if ("," if mark == "." else ".", False) in self.uses:
            return True
        if mark == ".":
            return None if (",", True) in self.uses else True
        # Semicolons go with decimal commas, and a number pasted in as text keeps its point.
        return False if (".", True) in self.uses and self.delimiter != ";" else None


def ambiguity(word: str, where: str = "") -> InputError:
    readings = f"{word.replace(',', '.')} or {with_point(word, None)}"
    return InputError(f"{shown(word)}{where} is ambiguous: it may be {readings}; {remedy('decimal')}")
