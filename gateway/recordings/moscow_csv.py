"""Reads the Moscow Exchange's full order log as it is sold, in CSV."""

from collections.abc import Iterator

import numpy as np

from engine import codes, limits
from engine.reference.timetable import MINUTE
from gateway.reading.cell_kinds import BILLIONTHS, EMPTY, ID, WHOLE
from gateway.reading.headings import has_header
from gateway.recordings import kinds
from gateway.recordings.order_log import Indexes, OrderLog, evening_after, last_added, pair_fills
from gateway.recordings.reader import Rows, instants, new_events, one_of

ACTIONS = {"0": kinds.CANCEL, "1": kinds.ADD, "2": kinds.REDUCE}
SIDES = {"B": codes.BUY, "S": codes.SELL, "BUY": codes.BUY, "SELL": codes.SELL}


class MoscowCsv(OrderLog):
    name = "Moscow Exchange order-log CSV"
    last_reset = codes.NO_TIME

    @staticmethod
    def recognises(start: bytes) -> bool:
        return has_header(start, ("symbol", "moment", "action"), 3)

    def read(self) -> Iterator[Rows]:
        for rows in self.transactions(self._rows(), "moment"):
            is_fill = rows["is_fill"] != 0
            events = new_events(
                len(rows),
                time=rows["moment"],
                id=rows["id"],
                price=np.where(is_fill, rows["price_deal"], rows["price"]),
                place=rows["line"] + 1,
                quantity=rows["volume"],
                series=rows["symbol"],
                kind=rows["action"],
                side=rows["type"],
            )
            resets = self._resets(events)
            series = np.arange(1, len(self.series))
            takers, makers = self._aggressors_first(events, *pair_fills(rows["id_deal"], rows["symbol"], is_fill))
            kept = np.ones(len(rows), np.bool_)
            yield self.as_log(events, kept, takers, makers, resets.repeat(len(series)), np.tile(series, len(resets)))

    def _rows(self) -> Iterator[Rows]:
        for rows in self.table(
            {
                "symbol": self.index,
                "type": one_of("TYPE", SIDES),
                "moment": WHOLE,
                "id": ID,
                "action": one_of("ACTION", ACTIONS),
                "price": BILLIONTHS,
                "volume": WHOLE,
                "id_deal": ID,
                "price_deal": BILLIONTHS,
                "?is_fill": WHOLE,
            }
        ):
            is_fill = rows["is_fill"] = rows["action"] == kinds.REDUCE
            self.check_range(rows, "id", 0, kinds.LARGEST_ID)
            self.check_range(rows, "id_deal", 0, kinds.LARGEST_ID, is_fill)
            self.check_range(rows, "price", EMPTY + 1, limits.MAX_DIGITS)
            self.check_range(rows, "price_deal", EMPTY + 1, limits.MAX_DIGITS, is_fill)
            self.check_range(rows, "volume", 1, limits.MAX_QUANTITY, rows["action"] != kinds.CANCEL)
            local = self._local_times(rows)
            self.check_order(rows, local)
            rows["moment"] = self.never_earlier(instants(local, self.home.timezone))
            yield rows

    def _local_times(self, rows: Rows) -> Rows:
        minutes, which = np.unique(rows["moment"] // 100_000, return_inverse=True)
        milliseconds = rows["moment"] % 100_000
        starts = np.array([minute_start(minute) for minute in minutes.tolist()])[which]
        for wrong in np.flatnonzero((starts < 0) | (milliseconds >= 60_000))[:1]:
            moment = "is empty" if rows["moment"][wrong] == EMPTY else f"{rows['moment'][wrong]} is not a time"
            raise self.fault(rows["line"][wrong], f"MOMENT {moment}; it must be like 20181229100000123")
        return np.asarray(starts + milliseconds * 1_000_000)

    def _resets(self, events: Rows) -> Indexes:
        """No record marks the evening clearing. It is the first pause of a minute in the five from its usual time."""
        times = np.concatenate([[self.latest_event], events["time"]])
        resets = []
        for index in np.flatnonzero((np.diff(times) >= MINUTE) & (times[:-1] != codes.NO_TIME)).tolist():
            evening = evening_after(int(times[index]) - 5 * MINUTE - 1)
            if self.last_reset < evening <= times[index + 1]:
                self.last_reset = int(times[index + 1])
                resets.append(index)
        return np.array(resets, np.intp)

    def _aggressors_first(self, events: Rows, earlier: Indexes, later: Indexes) -> tuple[Indexes, Indexes]:
        """The two fills of a trade come in either order. The taker is the order just added, or else the newer."""
        ids = events["id"]
        newest = ids[last_added(events)[earlier]]
        swapped = (ids[earlier] != newest) & ((ids[later] == newest) | (ids[later] > ids[earlier]))
        return np.where(swapped, later, earlier), np.where(swapped, earlier, later)


def minute_start(digits: int) -> int:
    """YYYYMMDDhhmm as nanoseconds since 1970 on the same clock, or -1 if it is not a time."""
    text = str(digits)
    if len(text) != 12 or not limits.FIRST_YEAR <= int(text[:4]) <= limits.LAST_YEAR:
        return -1
    try:
        return int(np.datetime64(f"{text[:4]}-{text[4:6]}-{text[6:8]}T{text[8:10]}:{text[10:]}", "ns").astype(np.int64))
    except ValueError:
        return -1
