cimport cython
from gateway.fix.application cimport AccountSession, FixApplication
from gateway.fix.session cimport Connection
from gateway.live.exchange cimport Listener, LiveExchange

cdef Py_ssize_t PIECE
cdef class Link

cdef class FixPort(Listener):
    cdef readonly FixApplication application
    cdef readonly LiveExchange exchange
    cdef readonly dict links
    cdef public long dropped

    cpdef write_soon(self, Connection connection)
    @cython.locals(link=Link)
    cpdef release(self)

cdef class Link:
    cdef FixPort port
    cdef readonly Connection connection
    cdef readonly object transport, ready
    cdef Py_ssize_t waiting
    cdef readonly double paused_at
    cdef bint is_pumping_soon

    @cython.locals(plain=list, outbox=list)
    cdef take_outbox(self)
    cdef _queue(self, piece)
    cdef _pump(self)
