"""What the crypto venues' CSV files share: rows that name their symbol, and trades that may be given twice."""

from datetime import date
from pathlib import Path

import numpy as np

from engine import limits, values
from engine.errors import InputError
from gateway.reading.cell_kinds import EMPTY, LARGEST
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import kinds
from gateway.recordings.homes import CRYPTO
from gateway.recordings.level_reader import LevelReader
from gateway.recordings.reader import Rows, new_events

TRADES_REMEMBERED = 1 << 16
TRUTHS = {"TRUE": 1, "FALSE": 0, "1": 1, "0": 0}


class CryptoTable(LevelReader):
    home = CRYPTO

    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        super().__init__(path, day, notation)
        self.words: list[str] = []
        self.recent: Rows = np.zeros(0, np.int64)  # a hash of each of the last trades

    def symbol(self, word: str) -> int:
        """A number for a symbol or a venue."""
        if len(self.words) > limits.MAX_RECORDED_SERIES:
            raise InputError(f"holds more than {limits.MAX_RECORDED_SERIES:,} series")
        self.words.append(values.keyed("symbol", values.name, word))
        return len(self.words) - 1

    def series_by_row(self, symbols: Rows, venues: Rows) -> Rows:
        keys, firsts, which = np.unique(symbols << 32 | venues, return_index=True, return_inverse=True)
        series = np.zeros(len(keys), np.int64)
        for index in np.argsort(firsts).tolist():
            symbol, venue = divmod(int(keys[index]), 1 << 32)
            series[index] = self.crypto_series(self.words[venue].lower(), self.words[symbol])
        return series[which]

    def trades(self, rows: Rows, times: Rows, series: Rows, size: str, id: str) -> Rows:
        """A venue may send its last trades again when a collector reconnects. One with no id is taken as new."""
        self.check_range(rows, "price", 1 - kinds.NO_PRICE, kinds.NO_PRICE - 1)
        self.check_range(rows, size, 0, LARGEST)
        hashes = rows[id]
        for column in (series, rows["timestamp"], rows["price"], rows[size]):
            hashes = (hashes ^ column) * 0x2545_F491_4F6C_DD1D
        is_new = np.zeros(len(rows), bool)
        is_new[np.unique(hashes, return_index=True)[1]] = True
        is_new = (is_new & ~np.isin(hashes, self.recent)) | (rows[id] == EMPTY)
        self.recent = np.concatenate([self.recent, hashes])[-TRADES_REMEMBERED:]
        self.repeated_trades += int((~is_new).sum())
        terms = {"price": rows["price"], "other": rows[size], "side": rows["side"], "place": rows["line"] + 1}
        return new_events(len(rows), time=times, series=series, kind=kinds.TRADE, **terms).compress(is_new)
