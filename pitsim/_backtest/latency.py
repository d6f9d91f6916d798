"""Reads a latency: a fixed time, a distribution, or a file."""

import math
import os
import re
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from statistics import NormalDist
from zlib import crc32

import numpy as np

from engine import values
from engine.errors import InputError
from engine.reference.timetable import Timetable
from gateway.playback.delay import Delay
from gateway.reading.headings import Layout
from gateway.reading.notation import Notation
from gateway.reading.small_tables import Row, read_rows
from gateway.reading.table_file import TableFile

Latency = str | timedelta | os.PathLike[str] | int
QUANTILES = 1 << 14
NORMAL = NormalDist()
# Each maps its two times and a probability to a latency.
DISTRIBUTIONS: dict[str, Callable[[int, int, float], float]] = {
    "uniform": lambda lowest, highest, p: lowest + (highest - lowest) * p,
    "normal": lambda mean, deviation, p: max(mean + deviation * NORMAL.inv_cdf(p), 0),
    "lognormal": lambda median, p99, p: (
        median * math.exp(math.log(p99 / median) * NORMAL.inv_cdf(p) / NORMAL.inv_cdf(0.99))
    ),
}
COLUMNS = ("latency", "latency_ns", "latency_us", "latency_ms", "latency_s")
FORMS = (
    "a time such as 10ms, of up to 366 days; "
    "uniform(LOW,HIGH), normal(MEAN,DEVIATION) or lognormal(MEDIAN,P99); or a CSV file"
)


def read_latency(latency: Latency, channel: str, seed: int, timetable: Timetable, notation: Notation) -> Delay:
    """The channel's name is mixed into the seed, so that orders, replies and market data draw independently."""
    seed = seed << 32 | crc32(channel.encode())
    if path := file_of(latency):
        return from_file(path, seed, timetable, notation)
    found = re.fullmatch(r"(\w+)\(([^,]+),([^,]+)\)", str(latency).strip())
    if not found:
        try:
            return Delay(np.array([values.length_of_time(latency)]))
        except InputError:
            raise values.must_be(FORMS, latency) from None
    name = values.choice(*DISTRIBUTIONS)(found[1])
    first, second = values.length_of_time(found[2]), values.length_of_time(found[3])
    if (name != "normal" and first > second) or (name == "lognormal" and not first):
        raise values.must_be(f"{name}(A,B) with A {'above zero and ' * (name == 'lognormal')}at most B", latency)
    lengths = np.array([DISTRIBUTIONS[name](first, second, (n + 0.5) / QUANTILES) for n in range(QUANTILES)])
    return Delay(lengths.clip(0, values.LONGEST_TIME).round(), seed=seed)


def file_of(latency: Latency | None) -> Path | None:
    if isinstance(latency, os.PathLike) or (isinstance(latency, str) and re.search(r"\.[a-z]\w*$|/", latency, re.I)):
        return Path(latency)
    return None


def from_file(path: Path, seed: int, timetable: Timetable, notation: Notation) -> Delay:
    """With a `time` column, each latency holds from then on. Without one, they are a sample to draw from."""
    times: list[int] = []
    lengths: list[int] = []

    def read(row: Row, table: TableFile) -> None:
        column = next(name for name in row if name in COLUMNS)
        number, unit = row[column], column.partition("_")[2]
        if found := not unit and re.fullmatch(r"(.*\d) ?(\D+)", number):
            number, unit = values.keyed(column, lambda cell: table.marks.plain(str(cell)), found[1]), found[2].lower()
        lengths.append(values.keyed("latency", values.length_of_time, number + unit))
        if "time" in row:
            time = table.dates.joined(row["date"], row["time"]) if row.get("date") else row["time"]
            times.append(values.keyed("time", lambda cell: table.dates.instant(str(cell)), time))
            if times[-1] < times[max(len(times) - 2, 0)]:
                raise InputError("time: is earlier than the row before; sort the file by time")

    read_rows(path, Layout(("time", "date", *COLUMNS), COLUMNS, ["time", "date"]), [COLUMNS], notation, timetable, read)
    return Delay(np.array(lengths), np.array(times), seed)
