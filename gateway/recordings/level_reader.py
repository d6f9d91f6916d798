"""What the readers of price levels and trades share."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from engine import codes
from engine.errors import InputError
from gateway.reading.cell_kinds import EMPTY
from gateway.reading.notation import UNSAID, Notation
from gateway.recordings import crypto, kinds
from gateway.recordings.level_events import LevelEvents
from gateway.recordings.reader import BILLION, Definition, Reader, Rows

NOTABLE_LEAD = 10**7  # nanoseconds by which a receive clock must run early to be warned of


class LevelReader(Reader):
    """Its events have the exchange's time. A time of receipt only orders the records."""

    def __init__(self, path: Path, day: date | None = None, notation: Notation = UNSAID) -> None:
        super().__init__(path, day, notation)
        self.events = LevelEvents()
        self.latest = codes.NO_TIME
        self.longest_lead = 0

    def finish(self) -> None:
        if self.longest_lead >= NOTABLE_LEAD:
            early = f"{self.early_receipts:,} records were received up to {self.longest_lead / BILLION:.3g} s"
            self.warn(
                f"{early} before the exchange made them, so the receive clock is wrong; "
                "the strategy sees nothing before its time, and --data-latency says how long after"
            )

    def note_leads(self, leads: Rows) -> None:
        """Each is a record's time at the exchange, less its time of receipt."""
        self.early_receipts += int((leads > 0).sum())
        self.longest_lead = max(self.longest_lead, int(leads.max(initial=0)))

    def never_earlier(self, times: Rows) -> Rows:
        """A record that is stamped before the last one is known no sooner than that one."""
        steady: Rows = np.maximum.accumulate(np.maximum(times, self.latest))
        self.latest = int(steady[-1]) if len(steady) else self.latest
        return steady

    def crypto_series(self, venue: str, symbol: str) -> int:
        """A symbol's second venue makes another series."""
        code = symbol if self.venues.setdefault(symbol, venue) == venue else f"{symbol}@{venue}"
        if code not in self._indexes:
            terms = crypto.terms_of(venue, symbol)
            self.define(Definition(-1, code, 0, terms.point_value, terms.currency, None))
            if terms.is_perpetual:
                self.perpetuals.add(code)
            if terms.is_inverse:
                self.notes[
                    f"{code} is an inverse contract, which pitsim does not value: its fills are right, but the profit "
                    "is in points of price times size, where the real one is in coins"
                ] = None
        return self.index(code)

    def views(self, levels: Rows, **columns: Any) -> Rows:
        """The events of rows that show the best levels. See `LevelEvents.add_views` for the columns."""
        heads = np.zeros((len(levels), 7), np.longlong)
        for place, name in enumerate(("time", "series", "place", "flags", "side", "price", "size")):
            heads[:, place] = columns.get(name, 0)
        levels = np.array(levels, np.longlong, order="C")
        prices, sizes = levels[..., 0], levels[..., 1]
        sizes[(sizes == EMPTY) | (prices <= -kinds.NO_PRICE) | (prices >= kinds.NO_PRICE)] = 0
        try:
            self.events.add_views(heads, levels)
        except InputError as error:
            raise self.fault(self.events.place, str(error)) from None
        return self.events.take()
