"""Turns Databento's market-by-order records into events, and reads them from CSV."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import chain
from pathlib import Path

import numpy as np

from engine import codes, limits, values
from engine.errors import InputError
from gateway.reading.cell_kinds import EMPTY, ID, PRICE, TIME, WHOLE
from gateway.reading.headings import has_header
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import kinds
from gateway.recordings.publishers import OFF_BOOK, home_of
from gateway.recordings.reader import (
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

MBO = 160
MANY_CONTRACTS = re.compile(r".+\.(?:[cnv]\.\d+|FUT|OPT)")  # a continuous symbol, or a parent
LONGEST_LAG = 10**9
TOP_OF_BOOK, SNAPSHOT, LEVEL, BAD_RECEIVE_TIME, MAYBE_GAP = 64, 32, 16, 8, 4
ADD, CANCEL, MODIFY, CLEAR, TRADE, FILL, NOTHING = ACTIONS = b"ACMRTFN"
BID, ASK, NEITHER = SIDES = b"BAN"
IS_OFF_BOOK = np.isin(np.arange(max(OFF_BOOK) + 2), OFF_BOOK)


class Databento(Reader):
    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        super().__init__(path, day, notation)
        self.latest = np.zeros(limits.MAX_RECORDED_SERIES + 1, np.int64)  # by series
        self.in_snapshot = np.zeros(limits.MAX_RECORDED_SERIES + 1, np.bool_)  # by series
        self.publishers = np.zeros(limits.MAX_RECORDED_SERIES + 1, np.int64)  # by series, the first that it came from
        self.standing_for: dict[str, int] = {}  # the series of each continuous symbol

    def rows(self) -> Iterable[Rows]:
        """Yields batches of records, in which `symbol` is a series' index and a missing price is EMPTY."""
        raise NotImplementedError

    def read(self) -> Iterator[Rows]:
        for rows in whole_instants(by_exchange_time(map(self._checked, self.rows())), "ts_event"):
            yield self._with_rolls(self._interpret(rows.take(cancels_first(rows))))

    def series_of(self, symbol: str, instrument: int) -> int:
        """A share keeps its series though its number changes. Each contract of a continuous symbol has its own."""
        if not MANY_CONTRACTS.fullmatch(symbol):
            return self.index(symbol or str(instrument))
        self.contracts[f"{symbol}@{instrument}"] = symbol, instrument
        return self.index(f"{symbol}@{instrument}")

    def _with_rolls(self, events: Rows) -> Rows:
        by_symbol: dict[str, list[int]] = {}
        for code, (symbol, _) in self.contracts.items():
            if symbol[-1].isdigit():
                by_symbol.setdefault(symbol, []).append(self.index(code))
        for symbol, contracts in by_symbol.items():
            own = np.flatnonzero(np.isin(events["series"], contracts))
            places = own[np.diff(events["series"][own], prepend=self.standing_for.get(symbol, 0)) != 0]
            if len(places):
                self.standing_for[symbol] = int(events["series"][own[-1]])
                rolls = new_events(len(places), time=events["time"][places], series=events["series"][places])
                rolls["kind"] = kinds.ROLL
                events = inserted(events, places, rolls)
        return events

    def _on_book(self, rows: Rows) -> Rows:
        """Each exchange keeps a book of its own, so a symbol's second one makes another series."""
        is_off_book = IS_OFF_BOOK.take(rows["publisher_id"], mode="clip")
        if is_off_book.any():
            self.left_out += int(is_off_book.sum())
            rows = rows.compress(~is_off_book)
        series, publishers = rows["symbol"], rows["publisher_id"]
        new = np.flatnonzero(self.publishers[series] == 0)[::-1]  # the last assignment to an index stands
        self.publishers[series[new]] = publishers[new]
        for index in np.unique(series[new][publishers[new] > 0]).tolist():
            self.venues[self.series[index]] = str(self.publishers[index])
        others = np.flatnonzero((self.publishers[series] != publishers) & (publishers > 0))
        for index, publisher in sorted({*zip(series[others].tolist(), publishers[others].tolist(), strict=True)}):
            code = f"{self.series[index]}@{publisher}"
            self.notes[f"{self.path}: {self.series[index]} has a second publisher's book, which is {code}"] = None
            series[others[(series[others] == index) & (publishers[others] == publisher)]] = self.index(code)
        return rows

    def _checked(self, rows: Rows) -> Rows:
        if not len(rows := self._on_book(rows)):
            return rows
        self.home = home_of(int(rows["publisher_id"][0]))
        for wrong in np.flatnonzero((rows["rtype"] != MBO) | (rows["flags"] & (TOP_OF_BOOK | LEVEL) != 0))[:1]:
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
        # Files are sorted by the time of receipt, and a live capture nearly. The exchange's own times are in order only
        # within a channel.
        self.check_order(rows, rows["ts_recv"], rows["flags"] & BAD_RECEIVE_TIME == 0, LONGEST_LAG // 2)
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
        # A share exchange prints a cross once, and the executions that make it up come with no trade.
        unprinted = in_auction | (is_fill & ~belongs & self.home.trades_us_shares)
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
            place=rows[self.unit] + 1,
            quantity=sizes,
            series=rows["symbol"],
            flags=is_fill * kinds.AWAITED
            | follows * kinds.JOINED
            | unprinted * kinds.UNPRINTED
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
        self.passed_over += int((action == NOTHING).sum())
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
        if held and (batch is None or sum(map(len, held)) >= 2 * waiting):
            # Waits until the held rows have doubled, or a busy second would be sorted many times.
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
    restates = (rows["flags"] & SNAPSHOT != 0) | (rows["action"] == CLEAR)  # no cancel may pass these
    instant = np.cumsum((np.diff(rows["ts_event"], prepend=0) != 0) | restates)
    # With no fills, the cancels are how a trade takes its makers off the book.
    has_fills = np.zeros(instant[-1] + 1, np.bool_)
    has_fills[instant[rows["action"] == FILL]] = True
    trades = np.flatnonzero(rows["action"] == TRADE)
    trades = trades[has_fills[instant[trades]]]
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
        symbols: list[str] = []

        def kept(symbol: str) -> int:
            if len(symbols) > limits.MAX_RECORDED_SERIES:
                raise InputError(f"holds more than {limits.MAX_RECORDED_SERIES:,} series")
            symbols.append(symbol and values.keyed("symbol", values.name, symbol))
            return len(symbols) - 1

        for rows in self.table(
            {
                **dict.fromkeys(("?rtype", "?publisher_id", "?instrument_id", "?flags", "size"), WHOLE),
                **dict.fromkeys(("?ts_recv", "ts_event"), TIME),
                "action": one_of("action", {chr(letter): letter for letter in ACTIONS}),
                "side": one_of("side", {chr(letter): letter for letter in SIDES}),
                "price": PRICE,
                "?order_id": ID,
                "?symbol": kept,
            }
        ):
            if ((rows["ts_recv"] == EMPTY) & (rows["flags"] > 0) & (rows["flags"] & SNAPSHOT != 0)).any():
                lack = (
                    "with no ts_recv, a snapshot's orders appear when they were first sent, in a book that lacks others"
                )
                self.notes[f"{self.path}: {lack}; keep pandas' index when you save it"] = None
            for column, usual in (("rtype", MBO), ("flags", 0), ("instrument_id", 0), ("ts_recv", rows["ts_event"])):
                rows[column] = np.where(rows[column] == EMPTY, usual, rows[column])
            self.check_range(rows, "instrument_id", 0, 2**32 - 1)
            keys, which = np.unique(rows["symbol"] << 32 | rows["instrument_id"], return_inverse=True)
            series = [self.series_of(symbols[key >> 32], key & 0xFFFF_FFFF) for key in keys.tolist()]
            rows["symbol"] = np.array(series, np.int64)[which]
            yield rows
