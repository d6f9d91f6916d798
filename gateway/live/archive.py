"""A live exchange's closed days. They are on disk, and one at a time is read back when a client asks about it."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from engine import codes, rows
from engine.accounts import Account
from engine.errors import InputError
from engine.ids import Ids
from engine.register import Register
from gateway.journal import validation
from gateway.journal.closed_day import ClosedDay, id_hash
from gateway.journal.registers import carried_progress, restore_register
from gateway.journal.state import StoredState
from gateway.live.day import Day
from gateway.live.memory import release_freed_memory
from gateway.live.refusal import Refused

log = logging.getLogger("pitsim")


class Archive:
    def __init__(self, register: Register, days: list[ClosedDay]) -> None:
        """`days` is the journal's own list, which grows."""
        self.register, self.days = register, days
        # Each is given the account and the number of an order that has been recalled, and its day's values.
        self.on_recall: list[Callable[[int, int, StoredState], None]] = []
        self.last_read: tuple[ClosedDay, Day] | None = None

    def read(self, closed: ClosedDay) -> Day:
        """Any thread may call this."""
        if (last := self.last_read) and last[0] is closed:
            return last[1]
        self.last_read = last = None  # so that two days are not in memory at once
        with refusing_on_damage():
            self.last_read = closed, (day := self._restored(closed))
        release_freed_memory()
        return day

    def _restored(self, closed: ClosedDay) -> Day:
        state, register = StoredState(closed.register), Register(False)
        state.add(closed.delta())
        state.first_order = closed.head.opening.first_order
        register.accounts[:], register.books[:] = self.register.accounts, self.register.books
        with validation.blaming(closed.register):
            validation.check_things(state)
            restore_register(register, state)
        day = Day(register, carried_progress(state))
        day.state.things.update(state.things)
        day.catch_up()
        return day

    def has_hash(self, closed: ClosedDay, part: str, wanted: int) -> bool:
        with refusing_on_damage():
            return closed.has_hash(part, wanted)

    def day_of(self, number: int) -> Day:
        """The day on which an order ended, if that day has closed."""
        entered = bisect_right(self.days, number, key=lambda day: day.head.opening.first_order) - 1
        later = (day for day in self.days[entered + 1 :] if number in np.frombuffer(day.head.earlier_orders, "<i4"))
        return self.read(next(later, self.days[entered]))

    def is_forgotten(self, number: int) -> bool:
        """Whether an order has left memory. Its row is then all zeros, and no order is of account 0."""
        return 0 < number < self.register.orders.first and not rows.order(self.register.orders, number).account

    def recall(self, number: int) -> None:
        """Puts a finished order back into its row in the open day's register, until that day closes."""
        if not self.is_forgotten(number):
            return
        closed, register = self.day_of(number), self.register
        day = closed.register
        register.orders.array()[number] = day.orders.array()[number]
        order = rows.order(register.orders, number)
        order.id = restated_id(day.ids, register.ids, order.id, register.accounts[order.account])
        if order.flags & codes.HAS_EXTRAS:
            register.extras[number] = day.extras[number]
        for hear in self.on_recall:
            hear(order.account, number, closed.state)

    def find(self, account: Account, id: bytes) -> int:
        """The number of the account's latest order with an id in any closed day, or 0."""
        if not self.days or not id:
            return 0
        wanted = id_hash(np.array([Ids().add(id, 0, len(id), account.seed)], np.int64))[0]
        for closed in reversed(self.days):
            if self.has_hash(closed, "id_hashes", wanted):
                register = self.read(closed).register
                numbers = register.orders.held()
                orders = register.orders.array()[numbers]
                alike = (id_hash(orders["id"]) == wanted) & (orders["account"] == account.index)
                found = [
                    (status != codes.REJECTED, number)  # a refused duplicate must not hide the order that was taken
                    for number, (key, status) in zip(
                        numbers[alike].tolist(), orders[alike][["id", "status"]].tolist(), strict=True
                    )
                    if register.ids.text(key, account.seed).encode() == id
                ]
                if found:
                    return int(max(found)[1])
        return 0


@contextmanager
def refusing_on_damage() -> Iterator[None]:
    """A file that has been damaged since the start is the operator's affair, and no fault in a client's request."""
    try:
        yield
    except InputError as error:
        log.error("%s", error)
        raise Refused("unavailable", "a closed day cannot be read; see the server's log") from None


def restated_id(source: Ids, target: Ids, key: int, account: Account) -> int:
    """An id's key once its text, if that is too long for a row, has been added to the end of `target`."""
    text = source.text(key, account.seed).encode()
    return target.add(text, 0, len(text), account.seed)
