"""Exact arithmetic. Money is whole kopecks (hundredths of any currency); rounding is half away from zero."""

from decimal import Decimal
from fractions import Fraction

FINEST_PLACES = 30


def divide(numerator: int, denominator: int) -> int:
    """The rounded quotient, for a positive denominator."""
    size = (2 * abs(numerator) + denominator) // (2 * denominator)
    return size if numerator >= 0 else -size


def nearest(value: Fraction) -> int:
    return divide(value.numerator, value.denominator)


def decimal(digits: int, places: int) -> Decimal:
    # Built from text, which the caller's decimal context cannot round.
    return Decimal(f"{digits}E-{places}")


def split(value: Decimal) -> tuple[int, int]:
    """The digits and decimal places of a value, as written."""
    places = max(0, -int(value.as_tuple().exponent))
    numerator, denominator = value.as_integer_ratio()
    return numerator * 10**places // denominator, places


def round_to(value: Fraction, step: Decimal) -> Decimal:
    digits, places = split(step)
    return decimal(nearest(value / Fraction(step)) * digits, places)


def kopecks(amount: Decimal) -> int:
    return nearest(Fraction(amount) * 100)


def money(kopecks: int) -> Decimal:
    return decimal(kopecks, 2)


def fine_money(numerator: int, denominator: int) -> Decimal:
    """A fraction of kopecks, with the places that it needs."""
    kopecks, rest = divmod(numerator, denominator)
    if not rest:
        return money(kopecks)
    digits, places = divide(numerator * 10**FINEST_PLACES, denominator * 100), FINEST_PLACES
    zeros = min(len(str(digits)) - len(str(digits).rstrip("0")), places - 2)
    return decimal(digits // 10**zeros, places - zeros)


def trimmed(value: Decimal) -> Decimal:
    """The same value with no zeros at the end of its fraction."""
    digits, places = split(value)
    while places and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    return decimal(digits, places)


def add(left: Decimal, right: Decimal) -> Decimal:
    places = max(split(left)[1], split(right)[1])
    return decimal(int((Fraction(left) + Fraction(right)) * 10**places), places)
