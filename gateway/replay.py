"""Gives recorded orders to the engine, and compares its trades with those that the real exchange made."""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from engine import codes, exact
from engine.errors import InputError, shown
from engine.ids import name_seed
from engine.market import Market
from engine.timetable import HOUR, Timetable
from engine.values import SettingError
from gateway.flow import Flow
from gateway.instructions import Instruction
from gateway.order_file import Progress
from gateway.recording import CLEAR_BOOK, Recording
from gateway.venue import Venue

ACCOUNT = "recorded"  # a log names no accounts
LIMITS = ("price_limit", "long_limit", "short_limit", "max_share", "limit_move_after", "initial_margin")
HOURS = ("open", "close", "opening_auction")


class Fidelity(NamedTuple):
    records: int
    recorded_trades: int
    reproduced: int  # the same maker, taker, price and quantity
    extra: int


def replay(
    recordings: Sequence[Recording], market: Market | None, series: str | None, progress: Progress | None = None
) -> tuple[Venue, Fidelity]:
    chosen = without_overlaps(choose(recordings, series))
    events = np.concatenate([recording.events for recording in chosen])
    if not len(events):
        raise InputError(f"{chosen[0].source}: holds no order to replay")
    order = np.argsort(events["time"], kind="stable")
    origins = np.repeat(np.arange(len(chosen)), [len(recording.events) for recording in chosen])[order]
    events = events[order]
    venue = Venue(unrestricted(market or market_for(chosen), events["time"]))
    for recording in chosen:
        if venue.office.listing(recording.series) is None:
            raise InputError(f"{recording.source}: the market file does not list its series, {recording.series}")
    venue.process(as_flow(chosen, events, origins), progress=progress)
    venue.close_day()
    venue.inputs += [recording.source for recording in recordings]
    return venue, compare(venue, chosen, events["id"][events["action"] == codes.NEW])


def choose(recordings: Sequence[Recording], series: str | None) -> list[Recording]:
    chosen = [recording for recording in recordings if series in (None, recording.series)]
    if not chosen:
        present = ", ".join(sorted({recording.series for recording in recordings}))
        raise InputError(f"the series {shown(series)} is not in the recordings, which hold {present}")
    return chosen


def without_overlaps(recordings: list[Recording]) -> list[Recording]:
    """One day's file ends with the evening that the next day's starts with, and that must count once."""
    ordered = sorted(
        (recording for recording in recordings if len(recording.events)),
        key=lambda recording: (recording.series, recording.events["time"][0], recording.events["time"][-1]),
    )
    for index, (early, late) in enumerate(pairwise(ordered.copy())):
        if early.series == late.series:
            cut = late.events["time"][0]
            events, trades = (rows[rows["time"] < cut] for rows in (early.events, early.trades))
            ordered[index] = replace(early, events=events, trades=trades)
    return ordered or recordings


def market_for(recordings: list[Recording]) -> Market:
    """Each series on its finest tick, at one rouble a point, and with no expiry."""
    ticks = {r.series: r.tick for r in sorted(recordings, key=lambda recording: -recording.tick)}
    document = {
        "market": {"timezone": "Europe/Moscow", "calendar": "moscow"},
        "families": [{"name": "recorded", "currency": "RUB"}],
        "series": [{"code": c, "family": "recorded", "tick": t, "tick_value": t} for c, t in ticks.items()],
    }
    try:
        return Market(document, [])
    except SettingError as error:
        raise InputError(f"{recordings[0].source}: {error}") from None


def unrestricted(market: Market, times: NDArray[np.int64]) -> Market:
    """The market without anything that could refuse an order which the real exchange took."""
    active = {market.timetable.local(int(hour) * HOUR).date() for hour in np.unique(times // HOUR)}
    free = copy(market)
    free.settings = msgspec.structs.replace(
        market.settings,
        **dict.fromkeys(HOURS),
        self_trade="allow",
        holidays=tuple(set(market.settings.holidays) - active),
        trading_days=(*market.settings.trading_days, *active),
    )
    free.timetable = Timetable(free.settings)
    free.contracts = [contract.changed(**dict.fromkeys(LIMITS)) for contract in market.contracts]
    free.accounts = []
    return free


def as_flow(recordings: list[Recording], events: NDArray[Any], origins: NDArray[np.intp]) -> Flow:
    """`origins` says which recording each event came from."""
    flow = Flow(recordings[0].source)
    flow._accounts.append(ACCOUNT)
    flow._series += [recording.series for recording in recordings]
    flow._commands.reserve(len(events))
    flow._commands.count = len(events)
    commands = flow._commands.array()
    for column in ("time", "action", "side", "tif", "quantity"):
        commands[column] = events[column]
    commands["account"], commands["series"] = 1, origins + 1
    digits, places = np.array([exact.split(exact.trimmed(recording.tick)) for recording in recordings]).T
    commands["price"], commands["places"] = without_end_zeros(events["price"] * digits[origins], places[origins])
    commands["stop_places"], commands["display"] = codes.NO_PRICE, codes.NO_QUANTITY
    commands["expire_time"] = codes.NO_TIME
    ids, which = np.unique(events["id"], return_inverse=True)
    seed = name_seed(ACCOUNT)
    stored = [flow._ids.add(text, 0, len(text), seed) for text in ids.astype("S20").tolist()]
    commands["id"] = np.array(stored, np.int64)[which]
    for index in np.flatnonzero(events["action"] == CLEAR_BOOK).tolist():
        flow._instructions[index] = Instruction("cancel_all", recordings[origins[index]].series, ACCOUNT)
    return flow


def without_end_zeros(digits: NDArray[Any], places: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    while (spare := (places > 0) & (digits % 10 == 0)).any():
        digits, places = np.where(spare, digits // 10, digits), places - spare
    return digits, places


def compare(venue: Venue, recordings: list[Recording], ids: NDArray[np.int64]) -> Fidelity:
    """`ids` has the recorded id of each order, in the order of their registration numbers."""
    recorded: Counter[tuple[object, ...]] = Counter()
    for recording in recordings:
        book = venue.register.book(recording.series)
        scale = venue.house.listings[book].contract.ticks(recording.tick)
        for _, maker, taker, price, quantity in recording.trades.tolist():
            recorded[book.index, maker, taker, price if scale == 1 else price * scale, quantity] += 1
    trades = venue.register.trades.array()[1:]
    series = venue.register.orders.array()["series"][trades["maker"]]
    columns = (series, ids[trades["maker"] - 1], ids[trades["taker"] - 1], trades["price"], trades["quantity"])
    ours = Counter(zip(*(column.tolist() for column in columns), strict=True))
    reproduced = (recorded & ours).total()
    return Fidelity(sum(r.records for r in recordings), recorded.total(), reproduced, len(trades) - reproduced)
