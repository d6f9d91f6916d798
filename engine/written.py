"""Values in the plain form in which a market file gives them, and a journal stores them."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from engine.reference.timetable import nanoseconds


def written(value: object) -> Any:
    """The value as text, numbers, lists and dicts. An integer that does not fit 64 bits becomes text."""
    if value is None or isinstance(value, bool | str) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, tuple | list):
        return [written(each) for each in value]
    if isinstance(value, Mapping):
        return {key: written(each) for key, each in value.items()}
    if isinstance(value, timedelta):
        return f"{nanoseconds(value)}ns"
    return value.key if isinstance(value, ZoneInfo) else f"{value:f}" if isinstance(value, Decimal) else str(value)
