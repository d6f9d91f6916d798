cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t

cdef i64 UNIT

@cython.final
cdef class Messages:
    cdef object index_of
    cdef i64[::1] lengths, series, symbols, halts
    cdef Table events
    cdef bytes data
    cdef readonly bytes rest
    cdef Py_ssize_t at
    cdef i64 midnight, time, found, market
    cdef readonly i64 offset, count, passed_over, broken

    @cython.locals(start=Py_ssize_t, length=int)
    cpdef decode(self, bytes piece)
    @cython.locals(locate=int)
    cdef int _message(self, int type, int length) except -1
    cdef int _halt(self, int locate, int kind, bint is_on) except -1
    cdef int _name(self, int start) except -1
    cdef event_t* _event(self, int kind, i64 id, i64 quantity, i64 price) except NULL
    @cython.locals(number=i64)
    cdef inline i64 _number(self, int start, int size) except -1
