"""Reads Databento's MBP-1, MBP-10, TBBO and trades, as DBN or as CSV."""

from collections.abc import Iterator

import numpy as np

from engine import codes, limits
from engine.errors import InputError
from gateway.reading.cell_kinds import EMPTY, PRICE, SIZE_SHIFT, WHOLE
from gateway.reading.columns import Reading
from gateway.recordings import kinds, mbo_codes
from gateway.recordings.databento import Databento, DatabentoCsv
from gateway.recordings.dbn import LIVE_CAPTURE, Dbn, schema_of
from gateway.recordings.level_reader import LevelReader
from gateway.recordings.reader import FIRST_INSTANT, LAST_INSTANT, Rows, has_columns

HEAD = [("length", "u1"), ("rtype", "u1"), ("publisher_id", "<u2"), ("instrument_id", "<u4"), ("ts_event", "<i8")]
HEAD += [("price", "<i8"), ("size", "<u4"), ("action", "u1"), ("side", "u1"), ("flags", "u1"), ("depth", "u1")]
HEAD += [("ts_recv", "<i8"), ("ts_in_delta", "<i4"), ("sequence", "<u4")]
LEVEL = np.dtype([("prices", "<i8", 2), ("sizes", "<u4", 2), ("orders", "<u4", 2)])
DEPTHS = {1: 1, 2: 10, 3: 1, 4: 0}  # by schema. A record's type is its depth too


def layout_with(depth: int) -> np.dtype[np.void]:
    return np.dtype([*HEAD, ("levels", LEVEL, (depth,))])


class DatabentoLevels(LevelReader, Databento):
    gives_whole_instants = False

    def read(self) -> Iterator[Rows]:
        received = FIRST_INSTANT
        for records, places in self.batches_of_records():
            if not len(records):
                continue
            is_trade = records["action"] == mbo_codes.TRADE
            checked = self._checked(records, places, is_trade)
            is_early = checked["ts_recv"] + mbo_codes.LONGEST_LAG < np.maximum.accumulate(checked["ts_recv"]).clip(
                received
            )
            if is_early.any():
                raise self.fault(
                    places[is_early.argmax()], "was received before the record above; sort the file by time"
                )
            received = int(checked["ts_recv"].max())
            series = self._series(records, checked["ts_recv"])
            self.left_out += int((series == 0).sum())
            self.flagged_gaps += int((records["flags"] & mbo_codes.MAYBE_GAP != 0).sum())
            yield self._with_rolls(self._events(records[series > 0], places[series > 0], series[series > 0]))

    def _checked(self, records: Rows, places: Rows, is_trade: Rows) -> Rows:
        columns = {self.unit: places, **{name: records[name] for name in ("ts_recv", "ts_event", "price", "size")}}
        checked: Rows = np.rec.fromarrays(list(columns.values()), [(name, np.int64) for name in columns])
        self.check_range(checked, "ts_recv", FIRST_INSTANT, LAST_INSTANT)
        self.check_range(checked, "size", 0, limits.MAX_QUANTITY, is_trade)
        self.check_range(checked, "price", 1 - kinds.NO_PRICE, kinds.NO_PRICE - 1, is_trade)
        is_strange = ~np.isin(records["action"], list(mbo_codes.ACTIONS))
        if is_strange.any():
            raise self.fault(places[is_strange.argmax()], "its action is none of Databento's; the file is damaged")
        return checked

    def _series(self, records: Rows, received: Rows) -> Rows:
        keys = records["instrument_id"].astype(np.uint64) << 32 | records["publisher_id"].astype(np.uint64) << 16
        distinct, firsts, which = np.unique(keys | (received // kinds.DAY).astype(np.uint64), True, True)
        series = np.zeros(len(distinct), np.int64)
        for index in np.argsort(firsts).tolist():
            key = int(distinct[index])
            series[index] = self._book_of(key >> 32, key >> 16 & 0xFFFF, key & 0xFFFF)
        return series[which]

    def _events(self, records: Rows, places: Rows, series: Rows) -> Rows:
        made, received, flags, side = (records[name] for name in ("ts_event", "ts_recv", "flags", "side"))
        is_snapshot = flags & mbo_codes.SNAPSHOT != 0
        made = np.where(is_snapshot | (abs(made - received) > kinds.DAY), received, made)
        self.note_leads(made - received)
        # A trade's record comes before the one that shows its effect. One with no aggressor met no order on display.
        trade_flags = kinds.AWAITED | np.where(side == mbo_codes.NEITHER, kinds.HIDDEN, 0)
        levels = records["levels"]
        sizes = levels["sizes"].astype(np.int64) << SIZE_SHIFT
        return self.views(
            np.stack([levels["prices"], sizes], axis=-1).transpose(0, 2, 1, 3),
            time=self.never_earlier(made),
            series=series,
            place=places,
            flags=is_snapshot * kinds.SNAPSHOT | trade_flags,
            side=np.select([side == mbo_codes.BID, side == mbo_codes.ASK], [codes.SELL, codes.BUY], kinds.NO_SIDE),
            price=records["price"],
            size=(records["action"] == mbo_codes.TRADE) * records["size"].astype(np.int64) << SIZE_SHIFT,
        )


class DbnLevels(DatabentoLevels, Dbn):
    name = "Databento MBP-1, MBP-10, TBBO or trades DBN"

    @staticmethod
    def recognises(start: bytes) -> bool:
        return Dbn.recognises(start) and depth_of(start) is not None

    def batches_of_records(self) -> Iterator[tuple[Rows, Rows]]:
        self.record_type = depth_of(self.stream.start) or 0
        self.layout, self.schemas = layout_with(self.record_type), (*DEPTHS, LIVE_CAPTURE)
        return super().batches_of_records()


def depth_of(start: bytes) -> int | None:
    """None if it holds no price levels or trades, or is a live capture that has orders too."""
    if schema_of(start) != LIVE_CAPTURE:
        return DEPTHS.get(schema_of(start))
    at, found = 8 + int.from_bytes(start[4:8], "little"), set()
    while at + 2 <= len(start) and start[at]:
        found.add(start[at + 1])
        at += 4 * start[at]
    return None if mbo_codes.MBO in found else max(found & set(DEPTHS.values()), default=None)


class DatabentoLevelsCsv(DatabentoLevels, DatabentoCsv):
    name = "Databento MBP-1, MBP-10, TBBO or trades CSV"

    @staticmethod
    def recognises(start: bytes) -> bool:
        is_trades = has_columns(start, "depth") and not has_columns(start, "channel_id")
        return has_columns(start, "ts_event") and (has_columns(start, "bid_px_00") or is_trades)

    def batches_of_records(self) -> Iterator[tuple[Rows, Rows]]:
        if not self.has_columns("action"):
            raise InputError("has prices sampled at intervals; ask Databento for mbp-1, mbp-10, tbbo or trades")
        depth = next(n for n in range(11) if n == 10 or not self.has_columns(f"bid_px_{n:02}"))
        wanted: dict[str, Reading] = {}
        for name in (f"{side}_%s_{n:02}" for n in range(depth) for side in ("bid", "ask")):
            wanted |= {name % "px": PRICE, name % "sz": WHOLE}
        for rows, series in self.rows_with(wanted):
            if not np.isin(rows["rtype"], (*DEPTHS.values(), mbo_codes.MBO)).all():  # the last stands in for none
                raise InputError(
                    "holds consolidated or sampled prices; ask Databento for mbp-1, mbp-10, tbbo or trades"
                )
            records = np.zeros(len(rows), layout_with(depth))
            self.check_range(rows, "size", 0, 2**32 - 1, rows["size"] != EMPTY)
            for column in ("ts_event", "ts_recv", "price", "flags", "action", "side"):
                records[column] = rows[column]
            records["size"], records["instrument_id"] = rows["size"].clip(0), series
            records["publisher_id"] = rows["publisher_id"].clip(0, 0xFFFF)
            for place, column in enumerate(wanted):
                if place % 2:
                    self.check_range(rows, column, 0, 2**32 - 1, rows[column] != EMPTY)
                field, cells = ("sizes", rows[column].clip(0)) if place % 2 else ("prices", rows[column])
                records["levels"][field][:, place // 4, place // 2 % 2] = cells
            yield records, rows["line"]
