"""Users' text on its way to a terminal or a log."""

import re

# Controls, line separators, what turns the direction of writing, and the bytes of a file's name that are not UTF-8.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """On one line, with whatever a terminal would obey written as an escape."""
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """Later lines are indented, so that none can pass for a message of its own."""
    return "\n  ".join(map(printable, text.split("\n")))
