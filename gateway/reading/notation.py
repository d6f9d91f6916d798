"""The options that settle what a table leaves ambiguous."""

import codecs
from dataclasses import dataclass
from typing import Literal

from engine.errors import InputError, shown

CHOICES = {"decimal": ("point", "comma"), "date_order": ("dmy", "mdy"), "repeated_hour": ("first", "second")}


@dataclass(frozen=True, kw_only=True)
class Notation:
    """A notation says how to read what a table leaves ambiguous.

    A cell that can mean only one thing is read that way, whatever the notation says.

    Args:
        decimal: This is the decimal mark, which settles a number such as 1,250.
        date_order: This says whether the day or the month comes first in a date such as 03/04/2015.
        repeated_hour: This says which pass of the clock a local time means, in the hour that daylight saving repeats.
        literal_ids: If true, an id such as 2.1E+10 is taken as it stands, though a spreadsheet may have rounded it.
        encoding: This is the encoding of text that is not Unicode, such as cp1251, cp1252 or koi8-u.
        sheet: This names the sheet to read, in a workbook with several tables.
    """

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    literal_ids: bool = False
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            if getattr(self, option) not in (None, *choices):
                raise InputError(f"{option}: must be {' or '.join(choices)}, not {shown(getattr(self, option))}")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"encoding: {shown(self.encoding)} is not known; use one such as cp1251") from None


UNSAID = Notation()


def remedy(option: str, *examples: str) -> str:
    """Names an option both as a flag and as Python has it."""
    flag = "--" + option.replace("_", "-")
    uses = " or ".join(f"{flag} {each}" for each in examples or CHOICES.get(option, ())) or flag
    return f"give {uses} (in Python, Notation's {option})"
