"""Checks what a journal holds before the engine is given it.

A checksum shows only that a record is as it was written. Compiled code follows an index without looking, so each must
be in range here. These are checks of form, never of a market's rules: what happened stands.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from engine import codes, limits, reasons
from engine.errors import InputError
from engine.register import Register
from engine.values import LONGEST_TIME
from gateway.commands.instructions import is_rate
from gateway.journal import schema
from gateway.journal.format import CHANGE, GROWING, ORDER, PLACE, SESSION, Delta
from gateway.journal.state import StoredState

Rows = NDArray[Any]
FIRST_ROWS = {"trades": (1,), "refusals": (0,), "ids": (0,), "fills": (0, 1)}
MOST_HELD = limits.MAX_ROWS * limits.MAX_QUANTITY
EARLIEST, LATEST = -LONGEST_TIME, codes.NEVER - 2 * LONGEST_TIME  # of the clock, with room for its timers
NOT_ASCII = 0x8080_8080_8080_8080


class Unsound(InputError):
    """A stored file is not as any exchange could have written it. The error names the file and the remedy."""


@contextmanager
def blaming(journal: object) -> Iterator[None]:
    """Wraps the reading of stored values, and reports any error in them as damage to the journal."""
    try:
        yield
    except Unsound:
        raise
    except (msgspec.ValidationError, ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise Unsound(f"{journal}: is damaged ({problem[:200]}); restore its folder from a backup") from error


def require(holds: Any, what: str) -> None:
    if not np.all(holds):
        raise ValueError(f"impossible {what}")


def within(numbers: Any, lowest: Any, highest: Any) -> Any:
    return (lowest <= numbers) & (numbers <= highest)


def is_ticks(prices: Any) -> Any:
    return within(prices, -limits.MAX_TICKS, limits.MAX_TICKS)


def check_columns(rows: Rows, what: str, **bounds: tuple[int, int]) -> None:
    for column, (lowest, highest) in ({"time": (codes.NO_TIME, codes.NEVER)} | bounds).items():
        require(within(rows[column], lowest, highest), f"{column} of {what}")


def is_well_formed(delta: Delta) -> bool:
    """Whether a delta's sizes and time are sound enough for `StoredState.add`."""
    count, rest = divmod(len(delta.orders), ORDER.itemsize)
    if rest or len(delta.places) != count * PLACE.itemsize or len(delta.changes) % CHANGE.itemsize:
        return False
    if len(delta.sessions) % SESSION.itemsize or not 0 <= delta.reports <= 2**62 or delta.entered < 0:
        return False
    for name, (start, content) in delta.rows.items():
        if name not in GROWING or not 0 <= start <= limits.MAX_ROWS or len(content) % GROWING[name].itemsize:
            return False
    return EARLIEST <= delta.now <= LATEST or delta.now == codes.NO_TIME


def check_things(state: StoredState) -> None:
    msgspec.convert(state.things, schema.Things, builtin_types=[bytes])
    msgspec.convert(state.lists, schema.Lists)
    for name, (first, content) in state.rows.items():
        follows_closed_days = "progress" in state.things
        is_later = follows_closed_days and name != "fills" and first > FIRST_ROWS[name][0]
        require((first in FIRST_ROWS[name] or is_later) and name not in state.gaps, f"start of the {name}")
        require(first + len(content) >= max(FIRST_ROWS[name]), f"end of the {name}")


def check_values(state: StoredState) -> None:
    """Checks every value that `capture.restore` reads."""
    check_things(state)
    listed = set(map(int, state.present("listings")))
    require([timer[2] in listed for timer in state.things["house"]["timers"]], "series of a timer")
    for book, marking in state.present("books").values():
        price, volume, carried_at, turnover, numerator, denominator = map(int, marking)
        prices = [price, carried_at, *(each for each in book[2:4] if each != codes.FAR)]
        require(all(map(is_ticks, prices)), "price of a series")
        require(0 <= volume <= MOST_HELD and abs(turnover) <= volume * limits.MAX_TICKS, "turnover of a series")
        require(numerator >= 0 and denominator > 0, "worth of a tick")
    first, content = state.rows.get("fills", (1, bytearray()))
    fills = np.frombuffer(content, GROWING["fills"])[1 - first :]
    require(is_ticks(fills["price"]) & within(fills["quantity"], -MOST_HELD, MOST_HELD), "fill")
    require((fills["previous"] >= 0) & (fills["previous"] <= np.arange(len(fills))), "chain of fills")
    for key, numbers in state.present("positions").items():
        held, carried, last_fill = map(int, numbers[:3])
        is_in_range = max(abs(held), abs(carried)) <= MOST_HELD and 0 <= last_fill <= len(fills)
        require(int(key.split()[1]) in listed and is_in_range, "position")
    for key, charges in state.present("charges").items():
        require(state.things["positions"][key] is not None, "position of a fee")
        require([size <= MOST_HELD and 0 <= int(ticks) <= size * limits.MAX_TICKS for _, size, ticks in charges], "fee")
    require([Decimal(value) > 0 for name, _, value in state.lists.get("fixings", ()) if is_rate(name)], "rate")
    check_sessions(state)


def check_sessions(state: StoredState) -> None:
    sessions, numbers = np.frombuffer(b"".join(state.sessions), SESSION), sorted(map(int, state.present("fix_names")))
    require(np.unique(sessions["session"]).tolist() == numbers == list(range(len(numbers))), "number of a FIX session")
    for column in ("next_in", "next_out", "untold_from", "first", "offset"):
        require(within(sessions[column], column == "next_out", 2**62), f"{column} of a FIX session")


def check_records(records: list[Any]) -> None:
    for field in msgspec.structs.fields(records[0]) if records else ():
        if field.name == "time":
            msgspec.convert([record.time for record in records], list[schema.Instant])
        elif field.type is Decimal:
            msgspec.convert([str(getattr(record, field.name)) for record in records], list[schema.Number])


def check_numbers(numbers: Rows, first_order: int) -> None:
    """`numbers` are those of the stored orders, and rise. From `first_order` on, none may be missing."""
    own = numbers[numbers >= first_order]
    require(np.all(numbers > 0) and np.all(own == np.arange(first_order, first_order + len(own))), "number of an order")


def check_register(register: Register, state: StoredState, orders: Rows, places: Rows) -> None:
    """Checks a restored register. Call it once its tables are filled, and before any order is queued."""
    trades = register.trades.array()[max(register.trades.first, 1) :]
    refusals, held = register.refusals.array()[register.refusals.first :], places["number"]
    numbers, accounts = (1, register.orders.count - 1), (0, len(register.accounts) - 1)
    known_reasons = 0, len(reasons.NAMES)
    require(within(places["turn"], 0, 2**62), "turn of an order")
    check_columns(
        orders,
        "an order",
        account=accounts,
        series=(0, len(register.books) - 1),
        side=(codes.BUY, codes.SELL),
        tif=(0, len(codes.TIFS) - 1),
        flags=(0, codes.RECORDED - 1),
        status=(codes.OPEN, codes.REJECTED),
        reason=known_reasons,
        filled=(0, limits.MAX_QUANTITY),
        remaining=(0, limits.MAX_QUANTITY),
    )
    require(is_ticks(orders["price"]) | (orders["places"] != codes.IN_TICKS), "price of an order")
    ticks, quantities = (-limits.MAX_TICKS, limits.MAX_TICKS), (1, limits.MAX_QUANTITY)
    check_columns(trades, "a trade", maker=numbers, taker=numbers, price=ticks, quantity=quantities)
    check_columns(refusals, "a refusal", account=accounts, reason=known_reasons, action=(0, len(codes.ACTIONS) - 1))
    renamed = np.array([*map(int, state.present("fix_ids"))], np.int64)
    for named, what in ((trades["maker"], "a trade"), (trades["taker"], "a trade"), (renamed, "a ClOrdID")):
        require(within(named, state.first_order, numbers[1]) | np.isin(named, register.orders.kept), f"order of {what}")
    for rows in (orders, refusals):
        check_ids(register, rows["id"], rows["account"])
    with_extras = held[orders["flags"] & codes.HAS_EXTRAS != 0]
    require(with_extras.tolist() == sorted(register.extras), "terms of an order")


def check_live_orders(register: Register, numbers: Rows, progress: Mapping[int, tuple[int, int]]) -> None:
    live = register.orders.array().take(numbers)
    waits, is_iceberg = live["status"] == codes.WAITING, live["flags"] & codes.ICEBERG != 0
    require(np.array([book.listed for book in register.books], np.bool_)[live["series"]], "series of an open order")
    require((live["places"] == codes.IN_TICKS) | (waits & (live["places"] == codes.NO_PRICE)), "price of an open order")
    require(live["filled"] == [progress.get(each, (0, 0))[0] for each in numbers.tolist()], "fills of an open order")
    require(within(live["quantity"], 1, limits.MAX_QUANTITY), "quantity of an open order")
    require(within(live["remaining"], 1, live["quantity"] - live["filled"]), "remainder of an open order")
    least_shown = np.where(is_iceberg, 1, live["remaining"])
    require(waits | within(live["shown"], least_shown, live["remaining"]), "display of an open order")
    require([register.extras[each].display > 0 for each in numbers[is_iceberg].tolist()], "part of an iceberg")
    require([is_ticks(register.extras[each].stop_price) for each in numbers[waits].tolist()], "stop price")


def check_ids(register: Register, keys: Rows, accounts: Rows) -> None:
    """Checks that each key stands for a valid id. `engine.ids` describes the keys."""
    seeds = np.array([account.seed for account in register.accounts], np.int64)
    require((keys ^ seeds[accounts])[keys > 0].view(np.uint64) & np.uint64(NOT_ASCII) == 0, "id")
    first = register.ids.words.first
    words, starts = register.ids.words.array()["word"][first:], (~keys[keys < 0] >> 31) - first
    require(within(starts, 0, len(words) - 1), "place of an id")
    lengths = (words[starts] & np.uint64(255)).astype(np.int64)
    ends = starts + lengths // 8 + 1
    require((lengths <= limits.MAX_NAME_BYTES) & (ends <= len(words)), "length of an id")
    foreign = np.concatenate([[0], np.cumsum(words & np.uint64(NOT_ASCII) != 0)])
    for key in keys[keys < 0][foreign[ends] > foreign[starts]].tolist():
        register.ids.text(key, 0)  # which raises unless it is UTF-8


def check_changes(register: Register, changes: Rows, since: int) -> None:
    """Checks the stored log of changes, which only a replay reads."""
    last_order = register.orders.count - 1
    check_columns(
        changes,
        "a change",
        time=(EARLIEST, LATEST),
        order=(1, last_order),
        other=(0, last_order),
        quantity=(0, limits.MAX_QUANTITY),
        series=(0, len(register.books) - 1),
        side=(codes.BUY, codes.SELL),
        kind=(codes.ENTERED, codes.WAITS),
    )
    is_trade = within(changes["kind"], codes.TAKEN, codes.CROSSED)
    require(is_ticks(changes["price"]) | ((changes["price"] == codes.FAR) & ~is_trade), "price of a change")
    require((changes["quantity"] > 0) | ~is_trade, "quantity of a trade")
    require(np.diff(changes["time"], prepend=since) >= 0, "order of times")
