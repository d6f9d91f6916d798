"""The benchmarks' flow as a market-by-order feed, which both pitsim and hftbacktest can take."""

import struct
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.workload import Workload
from gateway.recordings.databento import RECORD
from gateway.recordings.mbo_codes import MBO

START = 1_703_170_800 * 10**9  # 2023-12-21 09:00 in Chicago
SPACING = 10**6  # so 100 ms of market time is 100 operations


def feed(workload: Workload) -> NDArray:
    """Adds, cancels and fills, each fill followed by the cancel or the new size that it leaves."""
    fills = defaultdict(list)
    for maker, taker, _, quantity in workload.fills:
        fills[taker].append((maker, quantity))
    resting, rows = {}, []
    for index, (id, _, buys, quantity, price, immediate, amends, _) in enumerate(
        workload.opening + workload.operations
    ):
        time = START + index * SPACING
        if not quantity:
            rows.append((time, id, "C", *resting.pop(id)))
        elif amends:
            resting[id] = (resting[id][0], price, resting[id][2])
            rows.append((time, id, "M", *resting[id]))
        elif not immediate:
            resting[id] = ("B" if buys else "A", price, quantity)
            rows.append((time, id, "A", *resting[id]))
        for maker, traded in fills[id] if immediate else ():
            side, price, left = resting.pop(maker)
            rows.append((time, maker, "F", side, price, traded))
            if left > traded:
                resting[maker] = (side, price, left - traded)
            rows.append((time, maker, *(("M", *resting[maker]) if left > traded else ("C", side, price, left))))
    records = np.zeros(len(rows), RECORD)
    times, ids, actions, sides, prices, sizes = zip(*rows, strict=True)
    records["length"], records["rtype"], records["publisher_id"] = RECORD.itemsize // 4, MBO, 1
    records["ts_event"] = records["ts_recv"] = times
    records["order_id"], records["price"], records["size"] = ids, np.array(prices) * 10**9, sizes
    records["action"], records["side"] = list(map(ord, actions)), list(map(ord, sides))
    return records


def write_dbn(path: Path, records: NDArray, repeats: int = 1) -> Path:
    """Writes the records `repeats` times, end to end. Each repeat starts by clearing the book."""
    clear = records[:1].copy()
    clear["action"], clear["side"] = ord("R"), ord("N")
    length = int(records["ts_event"][-1]) - START + SPACING
    with path.open("wb") as file:
        file.write(b"DBN\x01" + struct.pack("<I", 120) + bytes(120))
        for repeat in range(repeats):
            shifted = np.concatenate([clear, records])
            shifted["ts_event"] = shifted["ts_recv"] = shifted["ts_event"] + repeat * length
            file.write(shifted.tobytes())
    return path
