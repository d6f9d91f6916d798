"""Reading settings, whether TOML gave a value its type or an order file gave it as text.

A setting is declared once, as a field whose annotation carries its reader. A reader raises InputError saying
what the value must be, and `decode` adds which key held it.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints
from zoneinfo import ZoneInfo

import msgspec

from engine import exact, limits
from engine.errors import InputError, shown, suggestion

T = TypeVar("T")
Settings = TypeVar("Settings", bound=msgspec.Struct)
Reader = Callable[[object], T]

NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)
NANOSECONDS = {"ns": 1, "us": 10**3, "µs": 10**3, "ms": 10**6, "s": 10**9, "m": 60 * 10**9, "h": 3600 * 10**9}
LONGEST_TIME = 366 * 24 * NANOSECONDS["h"]


class SettingError(InputError):
    """Bad input that one key of a table is to blame for."""

    def __init__(self, key: str, problem: str, table: str = "", index: int = 0) -> None:
        super().__init__(key, problem, table, index)
        self.key, self.problem, self.table, self.index = key, problem, table, index

    def _describe(self) -> str:
        return f"{self.key}: {self.problem}"


@dataclass(frozen=True)
class Percent:
    """A fee or margin quoted as a percentage of a contract's value."""

    number: Decimal

    @property
    def share(self) -> Fraction:
        return Fraction(self.number) / 100

    def __str__(self) -> str:
        return f"{self.number:f}%"


def keyed(key: str, read: Reader[T], value: object) -> T:
    """Reads a value, and blames any fault on its key."""
    try:
        return read(value)
    except InputError as error:
        raise SettingError(key, str(error)) from None


def must_be(kind: str, value: object) -> InputError:
    return InputError(f"must be {kind}, not {shown(value)}")


def number(value: object) -> Decimal:
    text = str(value).strip()
    if not NUMBER.fullmatch(text):
        raise must_be("a number such as 1450.25", value)
    digits, places = exact.split(Decimal(text))
    if places > limits.MAX_WRITTEN_PLACES:  # with more places, it could not be read back once written out in full
        raise must_be(f"a number with at most {limits.MAX_WRITTEN_PLACES} decimal places", value)
    result = exact.decimal(digits, places)
    if abs(digits) > limits.MAX_MONEY * 10**places:
        raise must_be(f"at most {limits.MAX_MONEY:,} in size", value)
    return result


def number_where(kind: str, holds: Callable[[Decimal], bool], places: int = 40) -> Reader[Decimal]:
    def read(value: object) -> Decimal:
        result = number(value)
        if not holds(result) or exact.split(exact.trimmed(result))[1] > places:
            raise must_be(kind, value)
        return result

    return read


FINE = f"with at most {limits.MAX_PLACES} decimal places"
positive = number_where(f"above zero, {FINE}", lambda n: n > 0, limits.MAX_PLACES)
distance = number_where("zero or more", lambda n: n >= 0)
amount = number_where("zero or more, with at most 2 decimal places", lambda n: n >= 0, 2)
balance = number_where("an amount with at most 2 decimal places", lambda _: True, 2)
share = number_where("a fraction above 0 and at most 1, such as 0.25", lambda n: 0 < n <= 1, limits.MAX_PLACES)
haircut = number_where("a fraction from 0 to 1, such as 0.2", lambda n: 0 <= n <= 1)
factor = number_where("above 1 and at most 100", lambda n: 1 < n <= 100)


def amount_or_percent(read_amount: Reader[Decimal], lowest: int) -> Reader[Decimal | Percent]:
    """No percentage passes 100, which keeps every sum of fees or margin in range."""

    def read(value: object) -> Decimal | Percent:
        text = str(value).strip()
        if not text.endswith("%"):
            if not NUMBER.fullmatch(text):
                raise must_be('an amount such as 1.50, or a percentage such as "0.02%"', value)
            return read_amount(value)
        kind = f"a percentage from {lowest}% to 100%, {FINE}"
        try:
            return Percent(number_where(kind, lambda n: lowest <= n <= 100, limits.MAX_PLACES)(text[:-1]))
        except InputError:
            raise must_be(kind, value) from None

    return read


fee = amount_or_percent(number_where(f"an amount {FINE}", lambda _: True, limits.MAX_PLACES), -100)
margin = amount_or_percent(amount, 0)


def whole(lowest: int, highest: int = limits.MAX_MONEY) -> Reader[int]:
    bounds = f"from {lowest} to {highest}" if highest < limits.MAX_MONEY else f"of at least {lowest}"
    read = number_where(f"a whole number {bounds}", lambda n: lowest <= n <= highest, 0)
    return lambda value: value if type(value) is int and lowest <= value <= highest else int(read(value))


def name(value: object) -> str:
    text = str(value).strip() if type(value) in (str, int) else ""
    if not text or len(text.encode(errors="replace")) > limits.MAX_NAME_BYTES or not text.isprintable():
        raise must_be(f"printable text of 1 to {limits.MAX_NAME_BYTES} bytes", value)
    return text


def currency(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z]{3,5}", value.strip()):
        raise must_be("a currency code such as UAH", value)
    return value.strip().upper()


def choice(*words: str) -> Reader[str]:
    def read(value: object) -> str:
        word = str(value).strip().lower()
        if word not in words:
            raise InputError(f"{shown(value)} is not known; {suggestion(word, words)}")
        return word

    return read


def yes_or_no(value: object) -> bool:
    return choice("true", "false")(value) == "true"


def moment(value: object) -> datetime:
    try:
        result = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise must_be("a date and time such as 2015-02-02 10:00:00", value) from None
    check_year(result, value)
    return result


def check_year(day: date, written: object) -> None:
    if not limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
        raise must_be(f"in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}", written)


def day(value: object) -> date:
    try:
        date.fromisoformat(str(value).strip())
    except ValueError:
        raise must_be("a date such as 2015-02-16", value) from None
    return moment(value).date()


def time_of_day(value: object) -> time:
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{6}))?)?", str(value).strip(), re.ASCII)
    if not found:
        raise must_be("a time of day such as 18:45:00", value)
    return time(int(found[1]), int(found[2]), int(found[3] or 0), int(found[4] or 0))


def length_of_time(value: object) -> int:
    """Reads a length of time, and returns it in nanoseconds."""
    if isinstance(value, timedelta):
        length = value // timedelta(microseconds=1) * 1000
    else:
        found = re.fullmatch(
            r"0|(\d{1,15}(?:\.\d{1,20})?|\.\d{1,20}) ?(ns|us|µs|ms|s|m|h)", str(value).strip(), re.ASCII
        )
        length = -1 if not found else exact.nearest(Fraction(found[1]) * NANOSECONDS[found[2]]) if found[1] else 0
    if not 0 <= length <= LONGEST_TIME:
        raise must_be('a length of time such as "250us", "10ms", "30s" or "5m"', value)
    return length


def duration(value: object) -> timedelta:
    microseconds = length_of_time(value) // 1000
    if not microseconds:
        raise must_be('a length of time above zero, such as "30s" or "5m"', value)
    return timedelta(microseconds=microseconds)


def zone(value: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(value).strip())
    except (KeyError, ValueError, OSError):
        raise must_be("a time zone such as Europe/Kyiv", value) from None


def span(read: Reader[Any]) -> Reader[tuple[Any, Any]]:
    """Two values in order: `[a, b]`, or `a..b` as text."""

    def read_span(value: object) -> tuple[Any, Any]:
        ends = value.split("..") if isinstance(value, str) else value
        if not isinstance(ends, list | tuple) or len(ends) != 2 or read(ends[0]) > read(ends[1]):
            raise must_be("two values, the lower first", value)
        return read(ends[0]), read(ends[1])

    return read_span


def list_of(read: Reader[T]) -> Reader[tuple[T, ...]]:
    def read_list(value: object) -> tuple[T, ...]:
        if not isinstance(value, list | tuple):
            raise must_be("a list in square brackets", value)
        return tuple(map(read, value))

    return read_list


def table_of(read_key: Reader[str], read: Reader[T]) -> Reader[dict[str, T]]:
    """A TOML table, or `a:1 b:2` as text."""

    def read_table(value: object) -> dict[str, T]:
        if isinstance(value, str) and re.fullmatch(r"(\s*[^\s:]+:[^\s:]+\b)+\s*", value):
            value = dict(pair.split(":") for pair in value.split())
        if not isinstance(value, Mapping):
            raise must_be("a table such as { UAH = 1000 }", value)
        for key, entry in value.items():
            if isinstance(entry, Mapping) and entry:
                raise InputError(f'a key with a dot needs quotes, as in "{key}.{next(iter(entry))}"')
        return {read_key(key): read(entry) for key, entry in value.items()}

    return read_table


Number = Annotated[Decimal, number]
Positive = Annotated[Decimal, positive]
Distance = Annotated[Decimal, distance]
Amount = Annotated[Decimal, amount]
QuotedFee = Annotated[Decimal | Percent, fee]
QuotedMargin = Annotated[Decimal | Percent, margin]
Count = Annotated[int, whole(0)]
Name = Annotated[str, name]
Currency = Annotated[str, currency]
YesOrNo = Annotated[bool, yes_or_no]
Day = Annotated[date, day]
TimeOfDay = Annotated[time, time_of_day]
Duration = Annotated[timedelta, duration]
Zone = Annotated[ZoneInfo, zone]


@cache
def readers(kind: type) -> dict[str, Reader[object]]:
    found = {}
    for key, hint in get_type_hints(kind, include_extras=True).items():
        declared = hint if get_origin(hint) is Annotated else get_args(hint)[0]  # unwraps `X | None`
        found[key] = declared.__metadata__[0]
    return found


def read_keys(kind: type, table: Mapping[str, object]) -> dict[str, Any]:
    known = readers(kind)
    fields = {}
    for key, value in table.items():
        if key not in known:
            raise SettingError(key, f"unknown key; {suggestion(key, known)}")
        fields[key] = keyed(key, known[key], value)
    return fields


def decode(kind: type[Settings], table: object) -> Settings:
    if not isinstance(table, Mapping):
        raise must_be("a table", table)
    fields = read_keys(kind, table)
    for key in required_keys(kind):
        if key not in fields:
            raise SettingError(key, "is missing")
    return kind(**fields)


@cache
def required_keys(kind: type[msgspec.Struct]) -> list[str]:
    return [field.name for field in msgspec.structs.fields(kind) if field.required]
