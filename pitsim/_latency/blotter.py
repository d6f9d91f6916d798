"""One FIX session's orders, and which report answers which request."""

from gateway.fix import tags
from pitsim._latency.connections import Log
from pitsim._latency.fix_session import Fields, reason_in
from pitsim._latency.load import ADD, AMEND, CANCEL, TAKE, Load

EXEC_TRANS_TYPE = 20
# These are values of both ExecType and OrdStatus.
NEW, FILLED, DONE_FOR_DAY, CANCELED, REPLACED, REJECTED, EXPIRED = b"0", b"2", b"3", b"4", b"5", b"8", b"C"
PENDING_CANCEL, PENDING_NEW, PENDING_REPLACE = PENDING = b"6", b"A", b"E"
FILLS = b"F", b"1", FILLED  # FIX 4.2 has the last two
REMOVALS = CANCELED, EXPIRED, DONE_FOR_DAY
ENDINGS = FILLED, *REMOVALS
WORKING = NEW, b"1", REPLACED, *PENDING
STATUS = b"I"
OVERRULED = {(NEW, PENDING_NEW), (NEW, REJECTED), (CANCELED, PENDING_CANCEL)}  # ExecTypes that the OrdStatus belies
TOO_LATE, UNKNOWN_ORDER = b"0", b"1"  # of CxlRejReason

# The ExecTypes that show a request to have been carried out, when they come under its ClOrdID.
ACKNOWLEDGEMENTS = {
    ADD: {NEW, *FILLS, *REMOVALS},
    TAKE: {NEW, *FILLS, *REMOVALS},
    AMEND: {REPLACED, NEW, *FILLS},
    CANCEL: {CANCELED},
}


class Order:
    __slots__ = (
        "awaited",
        "cancels",
        "first",
        "held",
        "is_accepted",
        "is_cancel_pending",
        "is_cancel_refused",
        "is_cancel_stale",
        "is_over",
        "is_unknown",
        "names",
        "order_id",
        "refusal",
    )

    def __init__(self, first: int, name: int) -> None:
        self.first = first
        self.names = [name]  # the request last accepted, then the amends in flight
        self.awaited: list[int] = []
        self.held: list[int] = []
        self.order_id = b""
        self.is_accepted = self.is_over = False
        # The rest is about cancelling it after the run.
        self.cancels = 0
        self.refusal = ""  # why a cancel was last refused
        self.is_cancel_pending = self.is_cancel_refused = self.is_unknown = False
        self.is_cancel_stale = False  # an acknowledgement has come since it went, perhaps with another OrderID

    @property
    def is_disowned(self) -> bool:
        """One that is unknown and was never accepted may just be on its way to the book."""
        return self.is_unknown and self.is_accepted


class Blotter:
    """A request is known by its index in the load, and an order by that of its first request."""

    def __init__(self, load: Load, log: Log) -> None:
        self.load, self.log = load, log
        self.orders: dict[int, Order] = {}  # those that are open, or have a request in flight
        self.by_order_id: dict[bytes, int] = {}
        self.takes: set[int] = set()  # those that may yet be filled
        self.early: set[int] = set()  # requests sent while another about the same order was in flight
        self.is_one_at_a_time = False  # whether the gateway has refused an early request
        self.released: list[int] = []  # held requests that can now go
        self.progress = 0  # rises as requests are answered, and as the fate of orders is learnt

    def enter(self, index: int) -> Order | None:
        """Notes a request that is due, and returns its order unless the request must wait."""
        first = self.load.first[index]
        if index == first:
            order = self.orders[first] = Order(first, index)
            if self.load.kind[index] == TAKE:
                self.takes.add(index)
        elif first not in self.orders:
            order = self.orders[first] = Order(first, self.load.earlier[index])
            order.is_over = True
        elif (order := self.orders[first]).awaited:
            if self.is_one_at_a_time:
                order.held.append(index)
                self.log.incidents["held"] += 1
                return None
            self.early.add(index)
        order.awaited.append(index)
        return order

    def left(self) -> list[Order]:
        """The orders that may be in the book. An IOC order is one only if it was accepted and never ended."""
        orders = (order for order in self.orders.values() if not order.is_over)
        return [order for order in orders if order.is_accepted or order.first not in self.takes]

    def report(self, index: int, fields: Fields, now: int) -> None:
        """Takes an ExecutionReport under this request's ClOrdID. One that comes twice changes nothing."""
        event, status = event_in(fields), fields.get(tags.ORD_STATUS)
        if event == REJECTED:
            self.refuse(index, fields, now)
            return
        if event in FILLS:
            self.log.fill(index, now)
        if (order := self.orders.get(self.load.first[index])) is None:
            return
        self._note_order_id(order, index, fields)
        kind = self.load.kind[index]
        # A fill may come under the ClOrdID of an amend that is still pending.
        is_unsettled = kind == AMEND and event != REPLACED and status in (PENDING_REPLACE, PENDING_CANCEL)
        if event in PENDING:
            self.log.pend(index, now)
        elif event in ACKNOWLEDGEMENTS[kind] and index in order.awaited and not is_unsettled:
            if kind == AMEND and event == NEW:  # the gateway amends by cancelling and entering anew
                order.is_over = False
            self._acknowledge(order, index, now)
        elif kind == AMEND and event in REMOVALS and index in order.awaited:
            self.refuse(index, fields | {tags.ORD_STATUS: event}, now)  # it was cancelled in place of being amended
            return
        if event in REMOVALS or status in ENDINGS:
            self._end(order, kind != CANCEL and event in REMOVALS, now)
        self._tidy(order)

    def refuse(self, index: int, fields: Fields, now: int) -> None:
        """Takes a reject of any kind."""
        order, is_new = self.orders.get(self.load.first[index]), self.load.first[index] == index
        if order and not order.is_over and (is_new or is_too_late(fields)):
            self._end(order, False, now)
        is_gone = not is_new and (order is None or order.is_over)
        is_early = index in self.early and not is_gone
        self.is_one_at_a_time |= is_early
        self.log.refuse(index, now, reason_in(fields), is_excused=is_gone or is_early)
        if order:
            if index in order.names and len(order.names) > 1:
                order.names.remove(index)
            if index in order.awaited:
                self._settle(order, index)
            self._tidy(order)

    def last_cancel(self, first: int, type: bytes, fields: Fields, now: int) -> None:
        """Takes the reply to a cancel that was sent after the run."""
        if (order := self.orders.get(first)) is None:
            return
        event = event_in(fields) if type == b"8" else REJECTED
        if event in REMOVALS or is_too_late(fields):
            self._end(order, False, now)
        elif event in PENDING:
            order.is_cancel_pending = True
        elif event == REJECTED:
            order.refusal, order.is_cancel_pending, order.is_cancel_refused = reason_in(fields), False, True
            is_conclusive = order.cancels >= len(order.names) and not order.is_cancel_stale
            if is_conclusive and fields.get(tags.CXL_REJ_REASON) == UNKNOWN_ORDER:
                self.progress += not order.is_unknown
                order.is_unknown = True
        self._tidy(order)

    def _note_order_id(self, order: Order, index: int, fields: Fields) -> None:
        """An amend may change it, and a report under an earlier ClOrdID then has the old one."""
        order_id = fields.get(tags.ORDER_ID)
        if order_id and order_id not in (order.order_id, b"NONE") and (index in order.names or not order.order_id):
            self.by_order_id.pop(order.order_id, None)
            order.order_id, self.by_order_id[order_id] = order_id, order.first

    def _acknowledge(self, order: Order, index: int, now: int) -> None:
        self.log.answer(index, now)
        order.is_accepted, order.is_unknown, order.is_cancel_stale = True, False, True
        if index in order.names:
            del order.names[: order.names.index(index)]
        self._settle(order, index)

    def _settle(self, order: Order, index: int) -> None:
        order.awaited.remove(index)
        self.early.discard(index)
        self.progress += 1

    def _end(self, order: Order, is_removed: bool, now: int) -> None:
        """`is_removed` says that it was cancelled, but not under the ClOrdID of a cancel."""
        if order.is_over:
            return
        if is_removed:
            cancel = next((index for index in order.awaited if self.load.kind[index] == CANCEL), None)
            if cancel is not None:  # some gateways confirm under the order's ClOrdID; if not, a reject will follow
                self._acknowledge(order, cancel, now)
            elif order.first not in self.takes and not order.awaited and not self.log.is_closed:
                self.log.incidents["unsolicited"] += 1
        order.is_over = True
        self.takes.discard(order.first)
        self.progress += 1

    def _tidy(self, order: Order) -> None:
        if order.awaited:
            return
        if order.held and not self.log.is_closed:
            self.released.append(order.held.pop(0))
        elif order.is_over:
            del self.orders[order.first]
            self.by_order_id.pop(order.order_id, None)


def event_in(fields: Fields) -> bytes | None:
    """What an ExecutionReport says has happened, as an ExecType."""
    if fields.get(EXEC_TRANS_TYPE, b"0") != b"0":  # FIX 4.2's way to give a status, or to correct or bust a fill
        return STATUS
    status = fields.get(tags.ORD_STATUS)
    event = fields.get(tags.EXEC_TYPE, status)
    return status if (event, status) in OVERRULED else event


def is_too_late(fields: Fields) -> bool:
    """Whether a reply to a cancel or an amend says that the order has ended."""
    status = fields.get(tags.ORD_STATUS)
    return status in ENDINGS or (fields.get(tags.CXL_REJ_REASON) == TOO_LATE and status not in WORKING)
