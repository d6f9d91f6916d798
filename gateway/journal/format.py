"""The stored form of the exchange, format 3. A later release must read this as it is, so add and never alter.

A `Delta` says what has changed, as outcomes: the rows and the values that now hold. The journal has one for each group
of commands, and a snapshot is one that covers all since the last snapshot. Restoring applies them in order and runs no
rule, so what happened stands even if a rule has been corrected since. The commands are kept too, for audit.

Format 2 added the kind `charges`, and a listing's `tariffs`, its rates and some terms. A journal opened in format 1
gets them when it is next written to.

Format 3 keeps FIX sessions in `sessions`, `messages`, `reports` and the kind `fix_names`. Before, they were in
`sent`, the list `fix_sent` and the kinds `fix` and `fix_sessions`. It added the kinds `fix_cancel_ids`, `fix_terms` and
`fix_labels`, by order, and `fix_past_ids`.

It also closes days. The next day's journal starts with a delta of all that is carried over, which has the kinds
`progress` and `fix_days`.
"""

from typing import Annotated, Any

import msgspec
import numpy as np

FORMAT = 3
# Little-endian and without padding. The small integers are those of `engine.codes` and `engine.reasons`.
ORDER = np.dtype(
    [
        *((name, "<i8") for name in ("time", "price", "id")),
        *(
            (name, "<i4")
            for name in ("quantity", "filled", "remaining", "shown", "account", "level", "ahead", "behind")
        ),
        ("series", "<i2"),
        *((name, "i1") for name in ("side", "tif", "flags", "places", "status", "reason")),
    ]
)
PLACE = np.dtype([("number", "<i8"), ("turn", "<i8")])  # a lower turn took its place in a queue earlier
CHANGE = np.dtype(
    [
        ("time", "<i8"),
        ("price", "<i8"),
        ("order", "<i4"),
        ("other", "<i4"),
        ("quantity", "<i4"),
        ("series", "<i2"),
        ("side", "i1"),
        ("kind", "i1"),
    ]
)
SESSION = np.dtype(
    [
        *((name, "<i8") for name in ("next_in", "next_out")),
        ("untold_from", "<i8"),  # the first message that the client may not have had
        ("first", "<i8"),  # the number of the first of its messages in this record, or 0
        ("offset", "<i8"),  # of this record
        ("size", "<i4"),  # of its messages, in bytes
        ("session", "<i4"),  # its key in the kind `fix_names`
        *((name, "<i2") for name in ("cancels_on_disconnect", "was_reset")),
        ("unproved", "<i4"),  # how many of the last messages the client has not shown that it received
    ]
)
# These only grow, but for `fills`, which each evening clearing empties.
GROWING = {
    "trades": np.dtype(
        [("time", "<i8"), ("price", "<i8"), *((name, "<i4") for name in ("quantity", "maker", "taker", "in_auction"))]
    ),
    "refusals": np.dtype(
        {
            "names": ["time", "id", "line", "account", "action", "reason"],
            "formats": ["<i8", "<i8", "<i4", "<i4", "i1", "i1"],
            "itemsize": 32,
        }
    ),
    "ids": np.dtype([("word", "<u8")]),
    "fills": np.dtype([("price", "<i8"), ("quantity", "<i8"), ("previous", "<i8")]),
}
BY_ORDER = {"extras", "fix_ids", "fix_cancel_ids", "fix_terms"}  # the kinds whose keys are orders' numbers
# The kinds that are of one day alone, or of formats 1 and 2.
NOT_CARRIED = {"progress", "fix_labels", "fix_past_ids", "fix", "fix_sessions", "clock"}


class Delta(msgspec.Struct, omit_defaults=True):
    now: int
    orders: bytes = b""  # ORDER rows
    places: bytes = b""  # a PLACE for each
    rows: dict[str, tuple[int, bytes]] = {}  # of a GROWING table: from which row on, and the rows
    lists: dict[str, list[Any]] = {}  # what has been added to the records of clearing, the fixings and FIX's indexes
    things: dict[str, dict[str, Any]] = {}  # by kind and key, the whole present value; None once it is gone
    sessions: bytes = b""  # a SESSION for each FIX session that has changed
    reports: int = 0  # the last ExecID used, if a session has changed

    # In the journal alone
    commands: list[Any] = []
    entered: int = 0  # how many more commands there were, each a plain order whose row has all of it
    changes: bytes = b""  # CHANGE rows
    messages: bytes = b""  # the FIX messages of each SESSION in turn
    sent: dict[str, list[tuple[int, bytes]]] = {}  # FIX messages and their numbers, by account

    # In a snapshot alone: how much of the journal it covers, and the CRC-32 of that
    covers: int = 0
    crc: int = 0
    since: int = 0  # where the snapshot before it ends
    day: int = 0  # how many closed days come before that journal

    # It was made by `pitsim recover` from snapshots, in place of lost records, and lacks their `changes`
    is_recovered: bool = False


class Opening(msgspec.Struct, omit_defaults=True):
    """The first record of a journal."""

    format: int
    release: str
    market: str  # the text of the market file
    began_in: int = 0  # the format of the exchange's first journal, if this is a later one
    days: list[Annotated[str, msgspec.Meta(pattern=r"\A[0-9-]{1,40}\Z")]] = []  # the names of the closed days
    follows: int = 0  # the CRC-32 of the last closed day's journal
    first_order: Annotated[int, msgspec.Meta(ge=1, le=2**31 - 1)] = 1  # orders before it were carried over

    @property
    def market_format(self) -> int:
        """The format by whose rules the market was accepted."""
        return self.began_in or self.format

    def followed(self, day: str, crc: int, first_order: int, release: str) -> "Opening":
        """The next journal's, once this one has closed under that name."""
        return Opening(FORMAT, release, self.market, self.market_format, [*self.days, day], crc, first_order)


class DayHead(msgspec.Struct):
    """What is kept in memory of a closed day."""

    opening: Opening
    size: int  # of its journal
    crc: int
    earlier_orders: bytes = b""  # the numbers, as `<i4`, of the orders that were carried into it and ended in it
    ordered_series: set[int] = set()
    traded_series: set[int] = set()
    traders: set[int] = set()  # accounts
    last_trade: int = 0  # its number, or 0 if it had none
    last_trade_time: int = 0
