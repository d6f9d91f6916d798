"""Dates and times as spreadsheets write them."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta, timezone

from engine import values
from engine.errors import InputError, shown
from engine.reference.timetable import RepeatedHour, Timetable
from gateway.commands import words
from gateway.reading.notation import Notation, remedy

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
FLAGS = re.ASCII | re.IGNORECASE
YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
# With dots the day always comes first. With slashes or dashes the two numbers may be in either order.
EITHER_ORDER = re.compile(r"(?P<one>\d\d?)(/|-(?=\d+-\d{4}))(?P<other>\d\d?)\2" + YEAR, FLAGS)
FIXED_ORDER = [
    re.compile(pattern, FLAGS)
    for pattern in (
        r"(?P<year>\d{4})([-./])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\." + YEAR,
        r"(?P<day>\d\d?)[- ](?P<month>[a-z]{3,9})[- ]" + YEAR,
        r"(?P<month>[a-z]{3,9}) (?P<day>\d\d?), " + YEAR,
    )
]
CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?P<half>[ap]m)? ?"
    r"(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?",
    FLAGS,
)
ORDERS = {"dmy": "day", "mdy": "month"}


class Dates:
    """Reads one table's dates. A doubtful one, such as 03/04/2015, follows the others in the table."""

    def __init__(self, timetable: Timetable, notation: Notation, survey: Callable[[], Iterable[str]]) -> None:
        """`survey` gives every date in the table."""
        self.timetable = timetable
        self.notation = notation
        self.survey = survey
        self.order: str | None = notation.date_order
        self.last_day = "", ""  # as written, and plain

    def plain(self, word: str) -> str:
        """A cell that is only a date, in ISO form; any other cell unchanged. A time of midnight counts as no time."""
        day, rest = self._split(word)
        return str(day) if day and not rest.strip("0:") else word

    def joined(self, day: str, time: str) -> str:
        """Joins a date cell and a time cell. A time that has a date of its own is used alone."""
        if day != self.last_day[0]:
            self.last_day = day, self.plain(day)
        return f"{self.last_day[1]} {time}" if ":" in time[:3] else time

    def instant(self, word: str) -> int:
        day, rest = self._split(word)
        clock = CLOCK.fullmatch(rest or "0:00")
        moment = combined(day, clock) if day and clock else None
        if moment is None or clock is None:
            return words.instant(word, self.timetable)  # for ISO's rarer forms, or else the message
        values.check_year(moment, word)
        try:
            instant = self._instant(moment)
        except RepeatedHour as error:
            raise InputError(f"'{word}' {error}, or {remedy('repeated_hour')}") from None
        except InputError as error:
            raise InputError(f"'{word}' {error}") from None
        return instant + int((clock["fraction"] or "")[:9].ljust(9, "0"))

    def expire_time(self, word: object) -> int:
        day, rest = self._split(str(word))
        return self.instant(str(word)) if day and rest else words.evening_or_instant(day or word, self.timetable)

    def _instant(self, moment: datetime) -> int:
        try:
            return self.timetable.instant(moment)
        except RepeatedHour:
            if self.notation.repeated_hour is None:
                raise
        fold = int(self.notation.repeated_hour == "second")
        return self.timetable.instant(moment.replace(tzinfo=self.timetable.zone, fold=fold))

    def _split(self, word: str) -> tuple[date | None, str]:
        """The date that a cell starts with, if any, and what follows it."""
        word = " ".join(word.split())
        if found := EITHER_ORDER.match(word):
            day, month = found["one"], found["other"]
            if self._order(found, word) == "mdy":
                day, month = month, day
        elif found := next(filter(None, (pattern.match(word) for pattern in FIXED_ORDER)), None):
            day, month = found["day"], found["month"].lower()
        else:
            return None, word
        rest = re.fullmatch(r"(?:(?:,? |T)(.+))?", word[found.end() :], FLAGS)
        year = int(found["year"])
        year += 0 if len(found["year"]) == 4 else 1900 if year >= 70 else 2000
        named = (number for number, name in enumerate(MONTHS, 1) if name.startswith(month))
        try:
            return (date(year, next(named, 0) or int(month), int(day)), rest[1] or "") if rest else (None, word)
        except ValueError:
            return None, word

    def _order(self, found: re.Match[str], word: str) -> str | None:
        own = order_of(found)
        if own and self.order not in (None, own) and not self.notation.date_order:
            problem = f"has the {ORDERS[own]} first, and another date in the file has the {ORDERS[self.order]} first"
            raise InputError(f"{shown(word)} {problem}; write them one way")
        if not own and int(found["one"]) != int(found["other"]) and self.order is None:
            self.order = next(filter(None, (order_of(EITHER_ORDER.match(each)) for each in self.survey())), None)
            if self.order is None:
                raise InputError(
                    f"{shown(word)} is ambiguous: the day or the month may be first; {remedy('date_order')}"
                )
        self.order = self.order or own
        return own or self.order


def order_of(found: re.Match[str] | None) -> str | None:
    """The only order that makes it a date."""
    return found and ("dmy" if int(found["one"]) > 12 else "mdy" if int(found["other"]) > 12 else None)


def combined(day: date, clock: re.Match[str]) -> datetime | None:
    hour, zone = int(clock["hour"]), None
    if clock["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    try:
        if clock["utc"] or clock["sign"]:
            offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
            zone = timezone(-offset if clock["sign"] == "-" else offset)
        return datetime(day.year, day.month, day.day, hour, int(clock["minute"]), int(clock["second"] or 0), 0, zone)
    except ValueError:
        return None
