"""The state that a run of deltas comes to."""

from __future__ import annotations

from typing import Any

import numpy as np

from gateway.journal.format import GROWING, ORDER, PLACE, Delta


class StoredState:
    """The stored state of an exchange: the result of applying its deltas in order."""

    def __init__(self, source: object = None) -> None:
        self.source = source  # the journal, for an error to name
        self.now: int | None = None
        self.first_order = 1  # of the orders before it, only those are here that were carried over
        self.orders: list[bytes] = []
        self.places: list[bytes] = []
        self.sessions: list[bytes] = []
        self.reports = 0
        self.rows: dict[str, tuple[int, bytearray]] = {}
        self.gaps: set[str] = set()  # the tables of which some rows are missing
        self.lists: dict[str, list[Any]] = {}
        self.things: dict[str, dict[str, Any]] = {}

    def add(self, delta: Delta) -> None:
        self.now = delta.now
        self.orders.append(delta.orders)
        self.places.append(delta.places)
        self.sessions.append(delta.sessions)
        self.reports = delta.reports or self.reports
        for name, (start, content) in delta.rows.items():
            first, held = self.rows.get(name, (start, bytearray()))
            if start > first + len(held) // GROWING[name].itemsize:
                self.gaps.add(name)
            del held[max(start - first, 0) * GROWING[name].itemsize :]
            held += content
            self.rows[name] = min(first, start), held
        for name, added in delta.lists.items():
            self.lists.setdefault(name, []).extend(added)
        for kind, things in delta.things.items():
            self.things.setdefault(kind, {}).update(things)

    def latest_orders(self) -> tuple[Any, Any]:
        """The last ORDER and PLACE of each order, by number."""
        orders, places = np.frombuffer(b"".join(self.orders), ORDER), np.frombuffer(b"".join(self.places), PLACE)
        last = len(places) - 1 - np.unique(places["number"][::-1], return_index=True)[1]
        return orders.take(last), places.take(last)

    def present(self, kind: str) -> dict[str, Any]:
        return {key: value for key, value in self.things.get(kind, {}).items() if value is not None}

    def as_delta(self) -> Delta:
        orders, places = self.latest_orders()
        rows = {name: (start, bytes(content)) for name, (start, content) in self.rows.items()}
        fix = b"".join(self.sessions), self.reports
        return Delta(self.now or 0, orders.tobytes(), places.tobytes(), rows, self.lists, self.things, *fix)
