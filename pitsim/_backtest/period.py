"""The part of a recording that a run covers."""

from copy import copy
from datetime import date, datetime
from functools import lru_cache

from engine import codes, values
from engine.errors import InputError
from gateway.commands import words
from gateway.recordings import kinds
from gateway.recordings.recording import Recording

Bound = date | datetime | None


class OutsideRecording(InputError):
    """Nothing is recorded between a run's start and its end."""


def bound(key: str, value: object) -> Bound:
    """A date alone stands for a whole trading day."""
    try:
        return None if value is None else values.day(value)
    except InputError:
        return values.keyed(key, values.moment, value)


def within(recording: Recording, start: Bound, until: Bound) -> tuple[Recording, date | None]:
    """The recording as far as it is played, and the last day to clear if that lies beyond it."""
    timetable, calendar = recording._market.timetable, recording._market.timetable.calendar
    first, stop = codes.NO_TIME, codes.NEVER
    if isinstance(start, datetime):
        first = values.keyed("start", lambda moment: words.instant(moment, timetable), start)
    elif start:
        first = timetable.evening(calendar.shift(calendar.roll(start, 1), -1))
    if isinstance(until, datetime):
        stop = values.keyed("until", lambda moment: words.instant(moment, timetable), until)
    elif until:
        stop = timetable.evening(calendar.roll(until, -1))
    if stop <= first:
        raise InputError(f"until: {until} is not after the start, {start}")
    last_day = timetable.trading_day(stop - 1) if isinstance(until, datetime) else until
    if first <= recording._first and stop > recording._horizon:
        return recording, last_day
    earliest, latest = events_between(recording, first, stop)
    if earliest > latest:
        recorded = " to ".join(f"{timetable.local(each):%Y-%m-%d %X}" for each in (recording._first, recording._last))
        asked = f" from {start}" * bool(start) + f" until {until}" * bool(until)
        raise OutsideRecording(f"nothing is recorded{asked}; the recording runs from {recorded} ({timetable.zone})")
    part = copy(recording)
    part._first = max(recording._first, first if isinstance(start, datetime) else earliest)
    if stop > recording._horizon:
        return part, last_day
    part._last = min(recording._last, stop - 1 if isinstance(until, datetime) else latest)
    part._horizon, part._stop = stop - 1, stop
    return part, None


@lru_cache(maxsize=1)  # a sweep repeats this call for each choice, and a report for the other mode
def events_between(recording: Recording, first: int, stop: int) -> tuple[int, int]:
    """The times of the first and last events from `first` up to `stop`."""
    earliest, latest = codes.NEVER, codes.NO_TIME
    for batch in recording._tape().batches:
        is_inside = batch["time"] - (batch["kind"] == kinds.CANCEL) >= first  # a clearing may end the last day's orders
        times = batch["time"][is_inside & (batch["time"] < stop) & (batch["kind"] <= kinds.PRINT)]
        if len(times):
            earliest, latest = min(earliest, int(times[0])), int(times[-1])
        if batch["time"][-1] >= stop or (len(times) and stop > recording._horizon):
            break
    return earliest, latest
