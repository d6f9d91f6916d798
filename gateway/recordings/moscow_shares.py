"""Reads the order log of the Moscow Exchange's share market: a file a day, with the date in its name."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from engine import limits
from engine.reference.timetable import HOUR, MINUTE, SECOND
from gateway.reading.cell_kinds import BILLIONTHS, EMPTY, ID, WHOLE
from gateway.reading.headings import has_header
from gateway.recordings import kinds
from gateway.recordings.homes import MOSCOW_SHARES
from gateway.recordings.moscow_csv import ACTIONS, SIDES, MoscowCsv
from gateway.recordings.order_log import Indexes
from gateway.recordings.reader import Rows, instants, one_of

COLUMNS = {"seccode": "symbol", "buysell": "type", "time": "moment", "orderno": "id", "tradeno": "id_deal"}
COLUMNS |= {"tradeprice": "price_deal"}
MILLISECOND_DIGITS = 10**9  # hhmmss and three more; later files have six


class MoscowShares(MoscowCsv):
    """Its icebergs show only their tips, so the engine could not make its trades afresh."""

    name = "Moscow Exchange share-market order log"
    resets_each_evening = is_rematched = False
    holds_whole_days = True
    home = MOSCOW_SHARES

    @staticmethod
    def recognises(start: bytes) -> bool:
        return has_header(start, ("seccode", "buysell", "orderno"), 3)

    def _rows(self) -> Iterator[Rows]:
        day = self.named_day((r"(?<!\d)\d{8}(?!\d)", "%Y%m%d"), (r"\d{4}-\d\d-\d\d", "%Y-%m-%d"))
        midnight = (day - date(1970, 1, 1)).days * 24 * HOUR
        for rows in self.table(
            {
                "seccode": self.index,
                "buysell": one_of("BUYSELL", SIDES),
                "time": WHOLE,
                "orderno": ID,
                "action": one_of("ACTION", ACTIONS),
                "price": BILLIONTHS,
                "volume": WHOLE,
                "tradeno": ID,
                "tradeprice": BILLIONTHS,
                "?is_fill": WHOLE,
            }
        ):
            is_fill = rows["is_fill"] = rows["action"] == kinds.REDUCE
            self.check_range(rows, "orderno", 0, kinds.LARGEST_ID)
            self.check_range(rows, "tradeno", 0, kinds.LARGEST_ID, is_fill)
            self.check_range(rows, "price", 0, limits.MAX_DIGITS)
            self.check_range(rows, "tradeprice", 0, limits.MAX_DIGITS, is_fill)
            self.check_range(rows, "volume", 1, kinds.LARGEST_ID, rows["action"] != kinds.CANCEL)
            local = midnight + self._times_of_day(rows)
            self.check_order(rows, local)
            rows["time"] = instants(local, self.home.timezone)
            rows["price"][rows["price"] == 0] = kinds.NO_PRICE  # a market order
            too_large = (rows["volume"] > limits.MAX_QUANTITY) & (rows["action"] != kinds.CANCEL)
            self.left_out += int(too_large.sum())  # the cheapest shares have orders above MAX_QUANTITY
            rows["volume"] = rows["volume"].clip(0, limits.MAX_QUANTITY)
            yield rows.view([(COLUMNS.get(name, name), np.longlong) for name in rows.dtype.names or ()])[~too_large]

    def _times_of_day(self, rows: Rows) -> Rows:
        digits = rows["time"]
        clock, microseconds = np.divmod(np.where(digits < MILLISECOND_DIGITS, digits * 1000, digits), 10**6)
        hours, minutes, seconds = clock // 10_000, clock // 100 % 100, clock % 100
        for wrong in np.flatnonzero((digits < 0) | (hours > 23) | (minutes > 59) | (seconds > 59))[:1]:
            time = "is empty" if digits[wrong] == EMPTY else f"{digits[wrong]} is not a time"
            raise self.fault(rows["line"][wrong], f"TIME {time}; it must be like 100000123 or 100000123456")
        return np.asarray(hours * HOUR + minutes * MINUTE + seconds * SECOND + microseconds * 1000)

    def _resets(self, events: Rows) -> Indexes:
        return np.array([], np.intp)
