cimport cython
from engine.accounts cimport Account
from gateway.fix cimport tags
from gateway.live.exchange cimport LiveExchange

@cython.final
cdef class LaterIds:
    cdef str kind
    cdef dict unstored
    cdef readonly dict by_order, orders

    @cython.locals(changes=dict)
    cpdef add(self, account, number, bytes id)

@cython.final
cdef class OrderIds:
    cdef LiveExchange exchange
    cdef readonly LaterIds replaces, cancels
    cdef dict unstored, past

    cpdef live(self, Account account, bytes id)
    cpdef find(self, Account account, bytes id)
    cpdef named(self, Account account, dict request, id_tag)
