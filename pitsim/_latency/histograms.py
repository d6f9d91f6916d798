"""HdrHistograms of nanoseconds, to three significant digits, and their standard log."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from hdrh.histogram import HdrHistogram
from msgspec import Struct
from numpy.typing import NDArray

from engine.reference.timetable import SECOND
from pitsim._latency.settings import LONGEST_RUN

HIGHEST = 4 * LONGEST_RUN
KEPT_BITS = 11  # three significant digits need this many leading bits
PERCENTILES = {"p50_us": 50, "p90_us": 90, "p99_us": 99, "p999_us": 99.9, "p9999_us": 99.99}
Times = NDArray[np.int64]


class Spread(Struct):
    """Percentiles of a set of times. `histogram` has the full distribution, in HdrHistogram's compressed Base64."""

    count: int
    p50_us: float
    p90_us: float
    p99_us: float
    p999_us: float
    p9999_us: float
    max_us: float
    histogram: str

    def at(self, percentiles: list[float]) -> list[float]:
        return microseconds_at(HdrHistogram.decode(self.histogram), percentiles)


def histogram_of(times: Times) -> Any:
    """Times that share a bucket go in together, since a call for each would take seconds."""
    histogram, times = HdrHistogram(1, HIGHEST, 3), np.clip(times, 0, HIGHEST)
    shifts = np.maximum(np.frexp(times)[1] - KEPT_BITS, 0)
    buckets, counts = np.unique(times >> shifts << shifts, return_counts=True)
    for value, count in zip(buckets.tolist(), counts.tolist(), strict=True):
        histogram.record_value(value, count)
    return histogram


def microseconds_at(histogram: Any, percentiles: list[float]) -> list[float]:
    found = histogram.get_percentile_to_value_dict(list(percentiles))
    return [found[each] / 1000 for each in percentiles]


def spread_of(times: Times) -> Spread | None:
    if not len(times):
        return None
    histogram = histogram_of(times)
    figures = dict(zip(PERCENTILES, microseconds_at(histogram, list(PERCENTILES.values())), strict=True))
    return Spread(len(times), **figures, max_us=histogram.get_max_value() / 1000, histogram=histogram.encode().decode())


def interval_log(began: float, measures: Mapping[str, tuple[Times, Times]]) -> bytes:
    """An HdrHistogram interval log, with a histogram for each second.

    Each measure is a pair of arrays: when each message was due, and its latency. The first measure has no tag.
    The library's own writer is not used, because it has no tags and fails on a start time.
    """
    lines = [
        "#[Histogram log format version 1.3]",
        f"#[StartTime: {began:.3f} (seconds since epoch), {datetime.fromtimestamp(began, UTC):%a %b %d %X UTC %Y}]",
        '"StartTimestamp","Interval_Length","Interval_Max","Interval_Compressed_Histogram"',
    ]
    for second in range(max(int(due[-1]) for due, _ in measures.values() if len(due)) // SECOND + 1):
        for number, (tag, (due, times)) in enumerate(measures.items()):
            first, end = due.searchsorted([second * SECOND, (second + 1) * SECOND])
            if end > first:
                histogram = histogram_of(times[first:end])
                cells = f"{second:.3f},1.000,{histogram.get_max_value() / 1e6:.3f},{histogram.encode().decode()}"
                lines.append(f"Tag={tag},{cells}" if number else cells)
    return "\n".join([*lines, ""]).encode()
