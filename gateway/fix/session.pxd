cimport cython
from engine cimport bits
from engine.bits cimport i64
from gateway.fix cimport tags
from gateway.fix cimport wire
from gateway.fix.dictionary cimport Dictionary
from gateway.fix.wire cimport Draft, Message, Reader

cdef frozenset ADMIN

@cython.final
cdef class Acceptor:
    cdef readonly bytes name, stamp
    cdef readonly Dictionary dictionary
    cdef readonly object application, clock
    cdef readonly double now
    cdef long long millisecond

    cpdef read_clock(self)

cdef class Session:
    cdef readonly Acceptor acceptor
    cdef readonly bytes name
    cdef Draft draft
    cdef readonly object store
    cdef public object next_in, next_out
    cdef public Connection connection

    cpdef send(self, bytes type, bytes fields, bint keep=*)
    cdef bytes _message(self, bytes type, number, bytes fields)

@cython.final
cdef class Connection:
    cdef Acceptor acceptor
    cdef Reader reader
    cdef readonly object peer, outbox, ending
    cdef readonly Session session
    cdef dict early
    cdef object early_size, awaited, interval, logout_sent
    cdef double last_sent, last_heard
    cdef bint is_testing
    cdef bytes _good_second

    @cython.locals(message=Message)
    cpdef receive(self, data)
    @cython.locals(session=Session)
    cdef _handle(self, Message message)
    cdef bint _is_next(self, Session session, Message message, number) except -1
    cdef _check_header(self, Session session, Message message)

@cython.locals(text=bytes, number=i64)
cdef sequence_number(Message message)
