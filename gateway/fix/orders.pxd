cimport cython
from gateway.fix cimport tags
from engine cimport codes
from engine.accounts cimport Account
from engine.book cimport Book
from gateway.fix.order_ids cimport OrderIds
from gateway.fix.plain_orders cimport PlainOrders
from gateway.fix.reports cimport Reports
from gateway.fix.session cimport Session
from gateway.fix.wire cimport Message
from gateway.live.exchange cimport LiveExchange
from gateway.journal.order_events cimport OrderEvent

cdef int AMENDED, ENDED, REFUSED

@cython.final
cdef class Client:
    cdef readonly Account account
    cdef readonly bytes name
    cdef public Session session, copy
    cdef public bytes label
    cdef public long label_from

@cython.final
cdef class Orders:
    cdef LiveExchange exchange
    cdef dict clients, noted, echo
    cdef public Session operator_copy
    cdef readonly Reports reports
    cdef readonly OrderIds ids
    cdef readonly object notes
    cdef readonly dict handlers, unstored
    cdef PlainOrders plain
    cdef long newest
    cdef bytes label
    cdef Message entering, changing
    cdef OrderEvent target

    @cython.locals(client=Client)
    cpdef Client client(self, account)
    @cython.locals(event=OrderEvent, client=Client, request=Message, is_news=bint)
    cpdef hear(self, list events)
    @cython.locals(replaced=dict)
    cpdef bytes id_of(self, OrderEvent order)
    cpdef bytes report(self, Client client, OrderEvent event, bytes id, bytes exec_type)
    @cython.locals(book=Book, client=Client)
    cpdef new(self, Session session, Account account, Message request)
    @cython.locals(request=dict)
    cpdef change(self, Session session, Account account, Message message)
    cpdef long contradiction(self, dict request, OrderEvent order) except -1
    cdef _tell(self, Client client, bytes report)
    @cython.locals(renamed=dict)
    cdef _take_in_hand(self, Client client, Message request, bytes label)
    cdef _enter(self, Client client, Message request)
    @cython.locals(label=bytes)
    cdef _note_new(self, Client client, long number, bint is_in_hand)
    @cython.locals(request=dict)
    cdef str _change(self, Account account, Message message, OrderEvent order)
    @cython.locals(request=Message, before=OrderEvent)
    cdef bint _answer(self, Client client, OrderEvent event) except -1

cdef bint is_resent(dict request) except -1
