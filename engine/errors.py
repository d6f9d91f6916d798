"""The one error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """This error is raised when a file, an argument or a command cannot be used. The message says where and why."""

    line: int | None = None  # the line of the order file, if one of its rows could not be carried out
    _source: object = None

    def _locate(self, source: object, line: int) -> None:
        self._source, self.line = source, line

    def _describe(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return f"{self._source}, line {self.line}: {self._describe()}" if self.line else self._describe()


def shown(value: object) -> str:
    """A user's value as an error message quotes it."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(choices)}"
