"""A load's requests as FIX messages, and the request that each reply is about."""

import time
from functools import cache

from gateway.fix import tags
from gateway.fix.wire import encoded
from pitsim._latency.blotter import Blotter, Order
from pitsim._latency.connections import NEVER, Log
from pitsim._latency.fix_session import NO_REQUEST, Fields, FixSession, number_in, reason_in, stamp_now
from pitsim._latency.load import ADD, AMEND, CANCEL, TAKE, Load
from pitsim._latency.settings import Acceptor, Access

BUSINESS_REJECT_REF_ID = 379
TYPES = {ADD: b"D", TAKE: b"D", CANCEL: b"F", AMEND: b"G"}
# Templates, because the time that it takes to write a request is in every figure.
REQUEST = encoded(
    {tags.CL_ORD_ID: "%b", tags.SYMBOL: "%b", tags.SIDE: "%d", tags.TRANSACT_TIME: "%b", tags.ORDER_QTY: "%d"}
)
LIMIT = encoded({tags.ORD_TYPE: 2, tags.PRICE: "%b", tags.TIME_IN_FORCE: "%b"})
EARLIER, ORDER_ID = encoded({tags.ORIG_CL_ORD_ID: "%b"}), encoded({tags.ORDER_ID: "%b"})


def last_cancel_of(first: int) -> int:
    """The request number of an order's cancel after the run. These lie below NO_REQUEST; it is its own inverse."""
    return NO_REQUEST - 1 - first


class FixConnection(FixSession):
    def __init__(self, acceptor: Acceptor, number: int, access: Access, load: Load, log: Log) -> None:
        super().__init__(acceptor, number, access, load, log)
        self.blotter = Blotter(load, log)
        self.symbol = acceptor.symbol.encode()
        self.price = cache(lambda ticks: f"{acceptor.price + ticks * acceptor.tick:f}".encode())
        self.endings = {kind: self.dialect.ending(type.decode()) for kind, type in TYPES.items()}
        self.prefix = b"%x-" % (time.time_ns() // 10**6 % 16**7)  # so that no run repeats a ClOrdID of the last
        self.retried: dict[int, bytes] = {}  # the ClOrdIDs of opening orders that were sent again

    def cl_ord_id(self, index: int) -> bytes:
        return self.retried.get(index) or b"%b%d" % (self.prefix, index)

    def rename(self, index: int, attempt: int) -> None:
        self.retried[index] = b"%b%d.%d" % (self.prefix, index, attempt)

    def send(self, index: int) -> None:
        if order := self.blotter.enter(index):
            kind, name = self.load.kind[index], order.names[-1]
            self._request(kind, self.cl_ord_id(index), index, name if kind == CANCEL else index, order, name)
            if kind == AMEND:
                order.names.append(index)

    def cancel(self, order: Order) -> None:
        """Cancels after the run. An unanswered amend may or may not have been made, so each name is tried in turn."""
        name = order.names[-1 - order.cancels % len(order.names)]
        order.cancels += 1
        order.is_cancel_refused = order.is_cancel_stale = False
        id = b"%bx%d.%d" % (self.prefix, order.first, order.cancels)
        self._request(CANCEL, id, last_cancel_of(order.first), name, order, name)

    def expects_fills(self) -> bool:
        return bool(self.blotter.takes)

    def is_worth_resending(self, request: int) -> bool:
        return request < NO_REQUEST or (self.log.answered[request] == NEVER and not self.log.is_closed)

    def on_message(self, type: bytes, fields: Fields, now: int) -> None:
        if type not in (b"8", b"9", b"3", b"j"):
            return
        blotter, request = self.blotter, self._named(fields.get(tags.CL_ORD_ID, b""))
        if request == NO_REQUEST:
            request = self._referred_to(type, fields)
        if type == b"9" and request > NO_REQUEST:
            request = self._change_refused(request)
        if request < NO_REQUEST:
            blotter.last_cancel(last_cancel_of(request), type, fields, now)
        elif request == NO_REQUEST:
            if type != b"8" and not self.log.is_closed:
                self.log.incidents["stray rejects"] += 1
                self.log.stray_refusal = self.log.stray_refusal or reason_in(fields)
        elif type == b"8":
            blotter.report(request, fields, now)
        else:
            blotter.refuse(request, fields, now)
        while blotter.released:
            self.send(blotter.released.pop())

    def _request(self, kind: int, id: bytes, request: int, terms: int, order: Order, name: int) -> None:
        """`terms` is the index that has the side, quantity and price."""
        load, stamp = self.load, stamp_now()
        fields = REQUEST % (id, self.symbol, load.side[terms] + 1, stamp, load.quantity[terms])
        if kind != CANCEL:
            fields += LIMIT % (self.price(load.ticks[terms]), b"3" if kind == TAKE else self.dialect.resting_tif)
        if kind in (CANCEL, AMEND):
            fields += EARLIER % self.cl_ord_id(name)
            if order.order_id:
                fields += ORDER_ID % order.order_id
        self.write(TYPES[kind], fields + self.endings[kind], request, stamp)

    def _named(self, id: bytes) -> int:
        """The request that has this ClOrdID."""
        number = id[len(self.prefix) :].partition(b".")[0]
        digits = number.removeprefix(b"x")
        if not (id.startswith(self.prefix) and digits.isdigit() and len(digits) < 10 and int(digits) < len(self.load)):
            return NO_REQUEST
        index = int(digits)
        if digits != number:
            return last_cancel_of(index)
        return index if self.retried.get(index, id) == id else NO_REQUEST

    def _referred_to(self, type: bytes, fields: Fields) -> int:
        """The request that a reply with no ClOrdID of ours is about."""
        if type in (b"3", b"j"):
            request = self._named(fields.get(BUSINESS_REJECT_REF_ID, b""))
            return self.request_at(number_in(fields, tags.REF_SEQ_NUM)) if request == NO_REQUEST else request
        request = self._named(fields.get(tags.ORIG_CL_ORD_ID, b""))
        if request == NO_REQUEST and tags.CL_ORD_ID not in fields:
            request = self.blotter.by_order_id.get(fields.get(tags.ORDER_ID, b""), NO_REQUEST)
        if type == b"8" and fields.get(tags.EXEC_TYPE) == b"8":  # it does not say that the order itself is rejected
            return NO_REQUEST
        return request

    def _change_refused(self, request: int) -> int:
        """An OrderCancelReject is about a cancel or an amend, even if it names only the order."""
        first = self.load.first[request]
        if request != first:
            return request
        if (order := self.blotter.orders.get(first)) is None:
            return NO_REQUEST
        changes = (index for index in order.awaited if index != first)
        return next(changes, last_cancel_of(first) if order.cancels else NO_REQUEST)
