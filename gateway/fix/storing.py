"""Reads back the FIX sessions that a journal holds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gateway.journal.format import SESSION
from gateway.journal.state import StoredState


class StoredSession(NamedTuple):
    name: str
    next_in: int
    next_out: int
    untold_from: int
    cancels_on_disconnect: bool
    # For each record that holds messages to it: the number of the first, and the record's offset.
    firsts: Any
    offsets: Any
    unproved: int = 0
    is_copy: bool = False
    earlier: tuple[tuple[int, int], ...] = ()  # for each closed day that holds any: the first number, and the day


def stored_sessions(state: StoredState) -> Iterator[StoredSession]:
    """In the order of their numbers. Those that only formats 1 and 2 have stored have none yet, and come last."""
    names = {int(number): facts for number, facts in state.present("fix_names").items()}
    rows, earlier = np.frombuffer(b"".join(state.sessions), SESSION), dict(sessions_of_format_2(state))
    rows = rows[np.argsort(rows["session"], kind="stable")]
    for number, facts in sorted(names.items()):
        name, is_copy = facts["name"], facts.get("is_copy", False)
        own = rows[slice(*rows["session"].searchsorted([number, number + 1]))]
        resets, older = np.flatnonzero(own["was_reset"]), None if is_copy else earlier.pop(name, None)
        sent = own[resets[-1] :] if len(resets) else own
        firsts, offsets = (sent[column][sent["first"] > 0] for column in ("first", "offset"))
        if older and not len(resets):
            firsts, offsets = np.concatenate([older.firsts, firsts]), np.concatenate([older.offsets, offsets])
        numbers = own[["next_in", "next_out", "untold_from"]][-1].tolist()
        days = () if len(resets) else tuple(map(tuple, state.present("fix_days").get(str(number), ())))
        cancels, unproved = own[["cancels_on_disconnect", "unproved"]][-1].tolist()
        yield StoredSession(name, *numbers, bool(cancels), firsts, offsets, unproved, is_copy, days)  # type: ignore[call-arg]
    yield from earlier.values()


def sessions_of_format_2(state: StoredState) -> Iterator[tuple[str, StoredSession]]:
    places: dict[str, list[tuple[int, int]]] = {}
    for name, first, offset in state.lists.get("fix_sent", ()):
        if first:
            places.setdefault(name, []).append((first, offset))
        else:  # a reset
            places[name] = []
    for name, numbers in state.present("fix_sessions").items():
        firsts, offsets = np.array(places.get(name, []), np.int64).reshape(-1, 2).T
        yield name, StoredSession(name, *numbers, firsts, offsets)  # type: ignore[call-arg]
