"""The forms of FIX values. Each is checked where it lies in its message."""

from __future__ import annotations

from datetime import UTC, datetime

from engine import bits
from gateway.fix import tags


def has_form(data: bytes, start: int, end: int, form: int) -> bool:
    """`data[start:end]` is not empty."""
    size, first = end - start, bits.byte(data, start)
    if form == tags.AS_COUNT or form == tags.AS_INTEGER:
        start += form == tags.AS_INTEGER and first == ord("-")
        return end - start <= 18 and are_digits(data, start, end)
    if form == tags.AS_DECIMAL:
        return is_decimal(data, start + (first == ord("-")), end)
    if form == tags.AS_LETTER or form == tags.AS_YES_OR_NO:
        return size == 1 and (form == tags.AS_LETTER or first == ord("Y") or first == ord("N"))
    if form == tags.AS_DATE:
        return size == 8 and is_date(data, start)
    if form == tags.AS_TIMESTAMP:
        return size >= 17 and is_date(data, start) and is_time(data, start + 8, end)
    return True


def are_digits(data: bytes, start: int, end: int) -> bool:
    """Whether there is at least one byte, and all are digits."""
    at = start
    while at < end and ord("0") <= bits.byte(data, at) <= ord("9"):
        at += 1
    return start < at == end


def is_decimal(data: bytes, start: int, end: int) -> bool:
    digits = points = 0
    for index in range(start, end):
        digits += ord("0") <= bits.byte(data, index) <= ord("9")
        points += bits.byte(data, index) == ord(".")
    return digits > 0 and points <= 1 and digits + points == end - start


def is_date(data: bytes, start: int) -> bool:
    return are_digits(data, start, start + 4) and 1 <= pair(data, start + 4) <= 12 and 1 <= pair(data, start + 6) <= 31


def is_time(data: bytes, start: int, end: int) -> bool:
    """`-HH:MM:SS`, and then perhaps a point and up to nine digits."""
    if not (
        bits.byte(data, start) == ord("-") and bits.byte(data, start + 3) == bits.byte(data, start + 6) == ord(":")
    ):
        return False
    if pair(data, start + 1) > 23 or pair(data, start + 4) > 59 or pair(data, start + 7) > 60:
        return False
    start += 9
    return start == end or (
        bits.byte(data, start) == ord(".") and end - start <= 10 and are_digits(data, start + 1, end)
    )


def pair(data: bytes, start: int) -> int:
    """Two digits as a number, or 100 if they are not digits."""
    if not are_digits(data, start, start + 2):
        return 100
    return 10 * (bits.byte(data, start) - ord("0")) + bits.byte(data, start + 1) - ord("0")


def instant_of(stamp: bytes) -> int:
    """A FIX timestamp as nanoseconds since 1970. Raises ValueError for an impossible date."""
    text = stamp.decode()
    moment = datetime.fromisoformat(f"{text[:8]}T{text[9:15]}{min(text[15:17], '59')}").replace(tzinfo=UTC)
    return int(moment.timestamp()) * 10**9 + int(text[18:].ljust(9, "0"))
