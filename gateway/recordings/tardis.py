"""Reads Tardis' CSV files: increments of a book, snapshots of its best levels, quotes, and trades."""

from collections.abc import Iterator

import numpy as np

from engine import codes
from engine.errors import InputError
from engine.reference.timetable import HOUR
from gateway.reading.cell_kinds import EMPTY, EXACT_PRICE, LARGEST, SIZE, TEXT_ID, TIME
from gateway.reading.columns import Reading
from gateway.reading.headings import has_header
from gateway.recordings import kinds
from gateway.recordings.reader import FIRST_INSTANT, LAST_INSTANT, Rows, inserted, new_events, one_of, whole_instants
from gateway.recordings.trade_tables import TRUTHS, CryptoTable

MOST_LEVELS = 100
RESTING_SIDES = {"BUY": codes.SELL, "SELL": codes.BUY, "UNKNOWN": kinds.NO_SIDE, "": kinds.NO_SIDE}


class Tardis(CryptoTable):
    name = "Tardis CSV"

    @staticmethod
    def recognises(start: bytes) -> bool:
        return has_header(start, ("exchange", "local_timestamp"), 2)

    def read(self) -> Iterator[Rows]:
        if self.has_columns("is_snapshot"):
            yield from self._increments()
        elif self.has_columns("ask_price", "bid_amount") and not self.has_columns("strike_price"):
            yield from self._views([[(f"{side}_price", f"{side}_amount")] for side in ("bid", "ask")])
        elif self.has_columns("asks[0].price"):
            depth = next(
                n for n in range(MOST_LEVELS + 1) if n == MOST_LEVELS or not self.has_columns(f"asks[{n}].price")
            )
            sides = ("bids", "asks")
            yield from self._views([[(f"{s}[{n}].price", f"{s}[{n}].amount") for n in range(depth)] for s in sides])
        elif self.has_columns("side", "amount") and "liquidations" not in self.path.name:
            wanted: dict[str, Reading] = {
                "?id": TEXT_ID,
                "side": one_of("side", RESTING_SIDES),
                "price": EXACT_PRICE,
                "amount": SIZE,
            }
            for rows, times, series in self._rows(wanted):
                yield self.trades(rows, self.never_earlier(times), series, "amount", "id")
        else:
            raise InputError("of Tardis' files, pitsim reads incremental_book_L2, book_snapshot, quotes and trades")

    def _rows(self, wanted: dict[str, Reading]) -> Iterator[tuple[Rows, Rows, Rows]]:
        """Whole messages, with each row's time at the exchange and its series."""
        common: dict[str, Reading] = {
            "exchange": self.symbol,
            "symbol": self.symbol,
            "timestamp": TIME,
            "local_timestamp": TIME,
        }
        for rows in whole_instants(map(self._in_nanoseconds, self.table(common | wanted)), "local_timestamp"):
            made, received = rows["timestamp"], rows["local_timestamp"]
            # One wild time would hold up all that follow it.
            times = np.where(abs(made - received) > HOUR, received, made)
            # A day's file is cut by time of receipt, and its first rows must not make a day of their own.
            times = np.maximum(times, received - received % kinds.DAY)
            self.note_leads(made - received)
            yield rows, times, self.series_by_row(rows["symbol"], rows["exchange"])

    def _in_nanoseconds(self, rows: Rows) -> Rows:
        rows["timestamp"] = np.where(rows["timestamp"] == EMPTY, rows["local_timestamp"], rows["timestamp"])
        for column in ("local_timestamp", "timestamp"):
            is_raw = (rows[column] > 0) & (rows[column] < LAST_INSTANT // 1000)  # or else it was saved as a date
            rows[column] *= np.where(is_raw, 1000, 1)
            self.check_range(rows, column, FIRST_INSTANT, LAST_INSTANT)
        self.check_order(rows, rows["local_timestamp"])
        return rows

    def _views(self, columns: list[list[tuple[str, str]]]) -> Iterator[Rows]:
        """The names of a price and a size, by side and depth."""
        wanted: dict[str, Reading] = {}
        for price, size in (pair for side in columns for pair in side):
            wanted |= {price: EXACT_PRICE, size: SIZE}
        for rows, times, series in self._rows(wanted):
            levels = np.stack([rows[name] for name in wanted], axis=1).reshape(len(rows), 2, -1, 2)
            yield self.views(levels, time=self.never_earlier(times), series=series, place=rows["line"])

    def _increments(self) -> Iterator[Rows]:
        sides = one_of("side", {"BID": codes.BUY, "ASK": codes.SELL})
        wanted = {"is_snapshot": one_of("is_snapshot", TRUTHS), "side": sides, "price": EXACT_PRICE, "amount": SIZE}
        in_snapshot: dict[int, int] = {}  # by series, whether its last row was; absent before its first snapshot
        for rows, times, series in self._rows(wanted):
            self.check_range(rows, "price", 1 - kinds.NO_PRICE, kinds.NO_PRICE - 1)
            self.check_range(rows, "amount", 0, LARGEST)
            # The rows that were received together are one message, and so one instant.
            ends = np.searchsorted(rows["local_timestamp"], rows["local_timestamp"], "right") - 1
            terms = {"price": rows["price"], "other": rows["amount"], "side": rows["side"], "place": rows["line"] + 1}
            terms |= {"time": self.never_earlier(times)[ends], "flags": rows["is_snapshot"] * kinds.SNAPSHOT}
            events = new_events(len(rows), series=series, kind=kinds.DEPTH, **terms)
            starts, is_kept = np.zeros(len(rows), bool), np.ones(len(rows), bool)
            for each in np.unique(series).tolist():
                own = np.flatnonzero(series == each)
                snapshot = rows["is_snapshot"][own]
                starts[own] = np.diff(snapshot, prepend=in_snapshot.get(each, 0)) > 0
                # Some venues send only snapshots, each with both held.
                firsts = np.flatnonzero(np.diff(rows["local_timestamp"][own], prepend=0))
                held = np.bitwise_or.reduceat((1 << rows["side"][own]) * snapshot, firsts)
                starts[own[firsts[(held == 3) & (snapshot[firsts] == 1)]]] = True
                is_kept[own] = each in in_snapshot or np.maximum.accumulate(snapshot)
                if is_kept[own[-1]]:
                    in_snapshot[each] = int(snapshot[-1])
            self.left_out += int((~is_kept).sum())
            clears = new_events(int(starts.sum()), time=events["time"][starts], series=series[starts], kind=kinds.CLEAR)
            yield inserted(events[is_kept], np.flatnonzero(starts[is_kept]), clears)
        if self.records and not in_snapshot:
            raise InputError(
                "no row up to here is a snapshot, so the book is never known; give the file from its start"
            )
