"""Turns Databento's market-by-order records into events, and reads them from CSV."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import chain
from pathlib import Path

import numpy as np

from engine import codes, limits
from gateway.reading.cell_kinds import EMPTY, ID, PRICE, TIME, WHOLE
from gateway.reading.headings import has_header
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import kinds
from gateway.recordings.reader import (
    CHICAGO,
    FIRST_INSTANT,
    LAST_INSTANT,
    Mask,
    Reader,
    Rows,
    inserted,
    joined,
    new_events,
    one_of,
    whole_instants,
)

MBO, CME = 160, 1
LONGEST_LAG = 10**9
TOP_OF_BOOK, SNAPSHOT, BAD_RECEIVE_TIME, MAYBE_GAP = 64, 32, 8, 4
ADD, CANCEL, MODIFY, CLEAR, TRADE, FILL, NOTHING = ACTIONS = b"ACMRTFN"
BID, ASK, NEITHER = SIDES = b"BAN"


class Databento(Reader):
    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        super().__init__(path, day, notation)
        self.latest = np.zeros(limits.MAX_RECORDED_SERIES + 1, np.int64)  # by series
        self.in_snapshot = np.zeros(limits.MAX_RECORDED_SERIES + 1, np.bool_)  # by series

    def rows(self) -> Iterable[Rows]:
        """With a `symbol` that is an index, and EMPTY for no price."""
        raise NotImplementedError

    def read(self) -> Iterator[Rows]:
        for rows in whole_instants(by_exchange_time(map(self._checked, self.rows())), "ts_event"):
            yield self._interpret(rows.take(cancels_first(rows)))

    def _checked(self, rows: Rows) -> Rows:
        if not len(rows):
            return rows
        if rows["publisher_id"][0] == CME:
            self.home = CHICAGO
        for wrong in np.flatnonzero((rows["rtype"] != MBO) | (rows["flags"] & TOP_OF_BOOK != 0))[:1]:
            raise self.fault(
                rows[self.unit][wrong], "holds price levels, not orders; use the MBO schema of a full book"
            )
        for column, known in (("action", ACTIONS), ("side", SIDES)):
            for wrong in np.flatnonzero(~np.isin(rows[column], list(known)))[:1]:
                raise self.fault(
                    rows[self.unit][wrong], f"{column} {rows[column][wrong]} is not one of {known.decode()}"
                )
        # A snapshot's orders carry the times at which they were first sent.
        timed = (rows["flags"] & SNAPSHOT == 0) & (rows["ts_event"] > 0)
        rows["ts_event"] = np.where(timed, rows["ts_event"], rows["ts_recv"])
        self.check_range(rows, "ts_recv", FIRST_INSTANT, LAST_INSTANT)
        self.check_range(rows, "ts_event", FIRST_INSTANT, LAST_INSTANT)
        self.check_range(rows, "size", 0, limits.MAX_QUANTITY)
        self.check_range(rows, "order_id", 0, kinds.LARGEST_ID)
        # Files are sorted by the time of receipt. The exchange's own times are in order only within a channel.
        self.check_order(rows, rows["ts_recv"], rows["flags"] & BAD_RECEIVE_TIME == 0)
        # Within a series the file's order stands, so a record that seems earlier than the last takes its time.
        order = np.argsort(rows["symbol"].astype(np.int16), kind="stable")
        series, times = rows["symbol"][order], rows["ts_event"][order]
        before = np.where(np.diff(series, prepend=-1) != 0, self.latest[series], np.roll(times, 1))
        for each in np.unique(series[times < before]):
            own = slice(*np.searchsorted(series, [each, each + 1]))
            times[own] = np.maximum.accumulate(np.maximum(times[own], self.latest[each]))
        rows["ts_event"][order], self.latest[series] = times, times
        return rows

    def _interpret(self, rows: Rows) -> Rows:
        action, side, sizes = rows["action"], rows["side"], rows["size"].copy()
        is_trade, is_fill = action == TRADE, action == FILL
        trade = np.maximum.accumulate(np.where(is_trade, np.arange(len(rows)), 0))  # the one that a fill is part of
        belongs = is_fill & is_trade[trade] & (rows["ts_event"] == rows["ts_event"][trade])
        belongs &= rows["symbol"] == rows["symbol"][trade]
        in_auction = belongs & (side == NEITHER) & (side[trade] == NEITHER)
        resting = is_fill & ~in_auction & ~(belongs & (side == side[trade]))  # the rest are the aggressor's own
        parts = belongs & resting
        # What a trade's fills leave unexplained was hidden or implied, and is printed after them.
        np.subtract.at(sizes, trade[parts], sizes[parts])
        printed = is_trade & (sizes > 0)
        follows = np.zeros(len(rows), np.bool_)
        follows[parts] = np.diff(trade[parts], prepend=-1) == 0
        follows[trade[parts]] = True
        turns = np.arange(len(rows)) * 2
        turns[trade[parts]] = np.flatnonzero(parts) * 2 + 1  # the last assignment to an index stands
        auctions = np.zeros(len(rows), np.bool_)
        auctions[trade[in_auction]] = True

        own_side = np.select([side == BID, side == ASK], [codes.BUY, codes.SELL], kinds.NO_SIDE)
        aggressor = np.where(rows["order_id"][trade] > 0, rows["order_id"][trade], kinds.NO_ID)
        is_snapshot = rows["flags"] & SNAPSHOT != 0
        events = new_events(
            len(rows),
            time=rows["ts_event"],
            id=np.where(is_trade, kinds.NO_ID, rows["order_id"]),
            price=np.where(rows["price"] == EMPTY, kinds.NO_PRICE, rows["price"]),
            other=np.where(parts | is_trade, aggressor, kinds.NO_ID),
            quantity=sizes,
            series=rows["symbol"],
            flags=is_fill * kinds.AWAITED
            | follows * kinds.JOINED
            | in_auction * kinds.UNPRINTED
            | auctions * kinds.AUCTION
            | is_snapshot * kinds.SNAPSHOT,
            kind=np.select(
                [action == ADD, action == CANCEL, action == MODIFY, is_fill, is_trade],
                [kinds.ADD, kinds.REDUCE, kinds.MODIFY, kinds.EXECUTE, kinds.PRINT],
                kinds.CLEAR,
            ),
            side=np.where(is_trade & (side != NEITHER), 1 - own_side, own_side),
        )
        places = (action == ADD) | (action == MODIFY)
        unusable = ((places | printed) & (rows["price"] == EMPTY)) | ((action == ADD) & (side == NEITHER))
        self.left_out += int(unusable.sum())
        kept = np.flatnonzero(
            (places | (action == CANCEL) | (action == CLEAR) | resting | in_auction | printed) & ~unusable
        )
        clears, gaps = self._snapshots(rows, is_snapshot), np.flatnonzero(rows["flags"] & MAYBE_GAP)
        marked = np.concatenate([clears, gaps])
        marks = new_events(len(marked), time=rows["ts_event"][marked], series=rows["symbol"][marked], kind=kinds.GAP)
        marks["kind"][: len(clears)] = kinds.CLEAR
        kept = kept[np.argsort(turns[kept], kind="stable")]
        return inserted(events.take(kept), np.searchsorted(turns[kept], marked * 2), marks)

    def _snapshots(self, rows: Rows, is_snapshot: Mask) -> Rows:
        """Where a series' snapshot starts. Older files do not clear the book before one."""
        order = np.argsort(rows["symbol"], kind="stable")
        series, marked = rows["symbol"][order], is_snapshot[order]
        before = np.where(np.diff(series, prepend=-1) != 0, self.in_snapshot[series], np.roll(marked, 1))
        self.in_snapshot[series] = marked
        return np.sort(order[marked & ~before])


def by_exchange_time(batches: Iterable[Rows]) -> Iterator[Rows]:
    """Sorts the series among each other, so that none shifts the times of another unless it is LONGEST_LAG late."""
    held: list[Rows] = []
    released, waiting = 0, 0
    for batch in chain((each for each in batches if len(each)), [None]):
        held += [] if batch is None else [batch]
        if held and (batch is None or sum(map(len, held)) >= 2 * waiting):  # or a busy second would be sorted often
            rows = joined(held)
            rows["ts_event"] = rows["ts_event"].clip(released)
            if (np.diff(rows["ts_event"]) < 0).any():
                rows = rows.take(np.argsort(rows["ts_event"], kind="stable"))
            settled = codes.NEVER if batch is None else batch["ts_recv"][-1] - LONGEST_LAG
            cut = int(np.searchsorted(rows["ts_event"], settled))
            released = rows["ts_event"][cut - 1] if cut else released
            held, waiting = [rows[cut:]], len(rows) - cut
            yield rows[:cut]


def cancels_first(rows: Rows) -> Rows:
    """An order of the rows in which a cancel comes before the trades of its own instant that passed it over.

    CME cancels a resting order that would meet its owner's aggressor, but reports that after the fills.
    """
    order = np.arange(len(rows))
    instant = np.cumsum(np.diff(rows["ts_event"], prepend=0) != 0)
    trades = np.flatnonzero(rows["action"] == TRADE)
    first_trade = np.full(instant[-1] + 1, len(rows))
    np.minimum.at(first_trade, instant[trades], trades)
    late = np.flatnonzero(order > first_trade[instant])
    by_order = late[np.lexsort((rows["order_id"][late], instant[late]))]
    is_first = (np.diff(rows["order_id"][by_order], prepend=-1) != 0) | (np.diff(instant[by_order], prepend=-1) != 0)
    unfilled = by_order[is_first & (rows["action"][by_order] == CANCEL)]
    keys = order * 2 + 1
    keys[unfilled] = first_trade[instant[unfilled]] * 2
    return np.argsort(keys, kind="stable")


class DatabentoCsv(Databento):
    name = "Databento MBO CSV"

    @staticmethod
    def recognises(start: bytes) -> bool:
        return has_header(start, ("ts_event", "action"), 2)

    def rows(self) -> Iterator[Rows]:
        for rows in self.table(
            {
                **dict.fromkeys(("?rtype", "?publisher_id", "?instrument_id", "?flags", "size"), WHOLE),
                **dict.fromkeys(("?ts_recv", "ts_event"), TIME),
                "action": one_of("action", {chr(letter): letter for letter in ACTIONS}),
                "side": one_of("side", {chr(letter): letter for letter in SIDES}),
                "price": PRICE,
                "?order_id": ID,
                "?symbol": lambda code: self.index(code) if code else 0,
            }
        ):
            for column, usual in (("rtype", MBO), ("flags", 0), ("instrument_id", 0), ("ts_recv", rows["ts_event"])):
                rows[column] = np.where(rows[column] == EMPTY, usual, rows[column])
            unnamed = rows["symbol"] == 0
            ids, which = np.unique(rows["instrument_id"][unnamed], return_inverse=True)
            rows["symbol"][unnamed] = np.array([self.index(str(id)) for id in ids], np.int64)[which]
            yield rows
