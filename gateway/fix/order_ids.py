"""An order's ClOrdIDs. The register keeps its first, and each replace or cancel gives it another."""

from __future__ import annotations

from typing import Any
from zlib import crc32

import numpy as np

from engine.accounts import Account
from gateway.fix import tags
from gateway.journal.state import StoredState
from gateway.live.exchange import LiveExchange

Unstored = dict[str, dict[str, Any]]  # for the next delta's `things`
PAST_IDS = "fix_past_ids"
LATER_IDS = "later_id_hashes"  # the part of a closed day's register


class LaterIds:
    """For each order, the id of its last request of one type."""

    def __init__(self, kind: str, state: StoredState, unstored: Unstored) -> None:
        self.kind, self.unstored = kind, unstored
        stored = state.present(kind)
        self.by_order: dict[int, bytes] = {int(number): id for number, (_, id) in stored.items()}
        self.orders: dict[tuple[int, bytes], int] = {
            (account, id): int(number) for number, (account, id) in stored.items()
        }

    def add(self, account: int, number: int, id: bytes) -> None:
        changes = self.unstored.setdefault(self.kind, {})
        if number in self.by_order:
            self.orders.pop((account, self.by_order[number]), None)
        if ended := self.orders.get((account, id)):
            self.by_order.pop(ended, None)
            changes[str(ended)] = None
        changes[str(number)] = account, id
        self.by_order[number], self.orders[account, id] = id, number

    def recall(self, number: int, day: StoredState) -> None:
        if later := day.things.get(self.kind, {}).get(str(number)):
            self.by_order[number] = later[1]

    def keep_only(self, numbers: set[int]) -> None:
        self.by_order = {number: id for number, id in self.by_order.items() if number in numbers}
        self.orders = {key: number for key, number in self.orders.items() if number in numbers}


class OrderIds:
    def __init__(self, exchange: LiveExchange, state: StoredState, unstored: Unstored) -> None:
        self.exchange = exchange
        self.replaces = LaterIds("fix_ids", state, unstored)
        self.cancels = LaterIds("fix_cancel_ids", state, unstored)
        self.unstored = unstored
        # The order of each id that a replace gave today and a later one took away, by `past_key`.
        self.past: dict[str, int] = state.present(PAST_IDS)

    def replace(self, account: int, number: int, id: bytes) -> None:
        if (earlier := self.replaces.by_order.get(number, id)) != id:
            key = past_key(account, earlier)
            self.past[key] = self.unstored.setdefault(PAST_IDS, {})[key] = number
        self.replaces.add(account, number, id)

    def live(self, account: Account, id: bytes) -> int:
        """The open order that has this id, or 0."""
        number = self.replaces.orders.get((account.index, id), 0)
        if not self.exchange.register.is_live(number):
            number = self.exchange.own_order(account, id=id, any_day=False)
        return number if self.exchange.register.is_live(number) else 0

    def find(self, account: Account, id: bytes) -> int:
        """An id may be used again once its order has ended. It names the open one, or else the latest."""
        if number := self.live(account, id):
            return number
        key = account.index, id
        later = max(self.replaces.orders.get(key, 0), self.cancels.orders.get(key, 0), self.past.get(past_key(*key), 0))
        if number := max(later, self.exchange.own_order(account, id=id, any_day=False)):
            return self.exchange.own_order(account, number)
        number = max(self.exchange.archive.find(account, id), self._find_in_closed_days(account.index, id))
        return number and self.exchange.own_order(account, number)

    def named(self, account: Account, request: dict[int, bytes], id_tag: int) -> int:
        """The order that a request names by an id or by OrderID. It is 0 if the two name different orders."""
        id, digits = request.get(id_tag), request.get(tags.ORDER_ID, b"").lstrip(b"0")
        by_id = self.find(account, id) if id else 0
        by_number = self.exchange.own_order(account, int(digits)) if digits.isdigit() and len(digits) < 11 else 0
        if not by_id or not by_number or by_id == by_number:
            return by_id or by_number
        later = self.replaces.by_order.get(by_number), self.cancels.by_order.get(by_number)
        return by_number if id in later or id == self.exchange.status(by_number).id else 0

    def forget_finished(self) -> None:
        self.replaces.keep_only({number for number in self.replaces.by_order if self.exchange.register.is_live(number)})
        self.cancels.keep_only(set())
        self.past = {}

    def index_of_the_day(self) -> dict[str, Any]:
        """For the register of a day that is closing."""
        hashes = [crc32(id, account) for each in (self.replaces, self.cancels) for account, id in each.orders]
        hashes += [
            crc32(id.encode("latin-1"), int(account)) for account, id in (key.split(" ", 1) for key in self.past)
        ]
        return {LATER_IDS: np.sort(np.array(hashes, "<u4"))}

    def _find_in_closed_days(self, account: int, id: bytes) -> int:
        """The latest order that a replace or a cancel gave this id."""
        archive, key = self.exchange.archive, past_key(account, id)
        for closed in reversed(archive.days):
            if archive.has_hash(closed, LATER_IDS, crc32(id, account)):
                state = archive.read(closed).state
                ids = [each for later in (self.replaces, self.cancels) for each in state.present(later.kind).items()]
                numbers = [int(number) for number, its in ids if its == [account, id]]
                if found := max(max(numbers, default=0), state.things.get(PAST_IDS, {}).get(key, 0)):
                    return int(found)
        return 0


def past_key(account: int, id: bytes) -> str:
    return f"{account} {id.decode('latin-1')}"
