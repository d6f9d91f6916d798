cimport cython
from gateway.fix cimport tags
from engine cimport codes, limits
from engine.accounts cimport Account
from engine.book cimport Book
from gateway.fix.plain_orders cimport PlainOrders
from gateway.fix.reports cimport Reports
from gateway.fix.session cimport Session
from gateway.fix.wire cimport Message
from gateway.live.exchange cimport LiveExchange
from gateway.journal.order_events cimport OrderEvent

cdef dict SIDES, TIFS, ORDER_TYPES

@cython.final
cdef class Orders:
    cdef LiveExchange exchange
    cdef dict sessions, current_ids, numbers, request
    cdef readonly Reports reports
    cdef readonly dict handlers
    cdef public dict new_ids
    cdef PlainOrders plain
    cdef int target
    cdef Message entering

    @cython.locals(event=OrderEvent, session=Session)
    cpdef hear(self, list events)
    @cython.locals(book=Book)
    cpdef new(self, Session session, Account account, Message request)
    cdef _check_not_renamed(self, Account account, Message request)

cdef bint is_resent(poss_dup, poss_resend) except -1
cdef str name(str key, bytes value)
@cython.locals(value=bytes)
cdef str needed(Message request, int tag, str key)
