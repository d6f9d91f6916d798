cimport cython
from engine cimport bits
from engine.bits cimport i64
from gateway.fix cimport tags
from gateway.fix.dictionary cimport Version
from gateway.fix.draft cimport Draft, digits_in
from gateway.fix.wire cimport Message, Reader

cdef frozenset ADMIN
cdef int HEADER_PUNCTUATION

cdef class Store:
    cpdef keep(self, i64 number, bytes message)

cdef class Application:
    cpdef on_message(self, session, Message message)
    cpdef on_change(self)

@cython.final
cdef class Acceptor:
    cdef readonly bytes name, stamp
    cdef readonly Application application
    cdef readonly object clock
    cdef readonly list changed
    cdef readonly double now
    cdef long long millisecond

    cpdef read_clock(self)

cdef class Session:
    cdef readonly Acceptor acceptor
    cdef readonly bytes name
    cdef Draft draft
    cdef readonly Store store
    cdef public Version version
    cdef public i64 next_in, next_out, last_kept, proved, logon_number, last_repeated
    cdef public Connection connection
    cdef public bint has_changed

    cpdef send(self, bytes type, bytes fields, bint keep=*)
    cpdef note_change(self)
    @cython.locals(sender=bytes, stamp=bytes, header=Py_ssize_t)
    cdef bytes _message(self, bytes type, i64 number, bytes fields)

@cython.final
cdef class Connection:
    cdef Acceptor acceptor
    cdef Reader reader
    cdef readonly object peer
    cdef readonly str ending
    cdef readonly list outbox
    cdef readonly Session session
    cdef dict early
    cdef object early_size, awaited, interval, logout_sent, probe
    cdef double last_sent, last_heard, last_probed
    cdef bint is_testing
    cdef bytes _good_second

    @cython.locals(message=Message)
    cpdef receive(self, bytes data)
    @cython.locals(session=Session, number=i64)
    cdef _handle(self, Message message)
    cdef bint _is_next(self, Session session, Message message, i64 number) except -1
    cdef _check_header(self, Session session, Message message)
