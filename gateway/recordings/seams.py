"""What becomes of a series' book where one file gives way to the next, and where its recording ends."""

from collections.abc import Sequence
from itertools import pairwise

from engine.errors import InputError
from engine.reference.timetable import Timetable
from gateway.recordings import kinds
from gateway.recordings.order_log import dropped_at, evening_after
from gateway.recordings.survey import Survey


def carries_on(late: Survey, late_code: str, early: Survey, early_code: str) -> bool:
    """Whether a stream with no snapshot starts with the update after another file's last."""
    return late.reader.starts_after.get(late_code, -1) == early.reader.ends_with.get(early_code)


class Seams:
    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self.cuts: dict[tuple[Survey, str], int] = {}  # when a later file takes a series over
        self.events: list[tuple[int, int, int]] = []  # the time, series and kind of each that no file holds
        self.notes: dict[str, None] = {}  # what the user should be warned of

    def join(self, index: int, series: str, files: Sequence[tuple[Survey, str]], end_of_all: int) -> None:
        """`files` are those that hold the series, each with its own code for it."""
        files = sorted(files, key=lambda file: (file[0].spans[file[1]].first, file[0].spans[file[1]].last))
        for (early, early_code), (late, late_code) in pairwise(files):
            before, after = early.spans[early_code], late.spans[late_code]
            evening = self._evening(before.last)
            # One day's file may end with the evening that the next one starts with.
            has_evening = early.reader.resets_each_evening and evening_after(before.first) <= before.last
            if late_code in late.reader.starts_after and before.last - after.first <= kinds.LONGEST_MESSAGE_LAG:
                if not carries_on(late, late_code, early, early_code):
                    self.events.append((after.first, index, kinds.CLEAR))
            elif after.first < before.last or (after.first == before.last and has_evening and after.starts_empty):
                paths = f"{early.reader.path} and {late.reader.path}"
                if not early.reader.resets_each_evening:
                    self.notes[f"{paths} overlap, so the first is not used from where the second starts"] = None
                if not after.starts_empty:
                    raise InputError(f"{paths} both hold {series} at the same times; give one of them")
                self.cuts[early, early_code] = after.first
            elif early.reader.resets_each_evening:
                if after.starts_empty or evening_after(before.last - 1) <= after.first:
                    self.events.append((dropped_at(before.last, after.first), index, kinds.CLEAR))
            elif evening <= after.first and early.reader.holds_whole_days:
                self.events.append((before.last + 1, index, kinds.CLEAR))
                if before.ends_halted:  # the restart came outside both files' hours
                    self.events.append((after.first, index, kinds.RESUME))
            elif evening <= after.first and (after.starts_empty or self._evening(evening) <= after.first):
                self.events.append((evening, index, kinds.CLEAR))
        last, code = files[-1]
        if (evening := self._evening(last.spans[code].last)) <= end_of_all:
            self.events.append((evening, index, kinds.CLEAR))

    def _evening(self, instant: int) -> int:
        return self.timetable.evening(self.timetable.trading_day(instant))
