cimport cython
from engine cimport bits
from engine.bits cimport i64, i128

cdef tuple FIELDS, LEVEL_FIELDS
cdef i64 ADD, LONG_STEP, LARGEST, MOST_QUOTES

@cython.final
cdef class Instrument:
    cdef bint has_deals
    cdef i64 time, last_added, price, quantity, deal, deal_price, interest

@cython.final
cdef class Frames:
    cdef object pieces
    cdef bytes data
    cdef Py_ssize_t passed, position
    cdef readonly list instruments
    cdef public i64 received, count
    cpdef int byte(self) except -1
    @cython.locals(cells=i64[::1], stream=Instrument)
    cpdef records(self, Py_ssize_t most)
    @cython.locals(cells=i64[::1], stream=Instrument, entries=i64, at=Py_ssize_t, count=Py_ssize_t)
    cpdef level_records(self, Py_ssize_t least)
    cdef inline int _stream(self) except -1
    cdef int _advance_deal(self, Instrument stream) except -1
    cdef inline bint _has_more(self) except -1
    cdef i64 _advance(self, Instrument stream, int present, int flags) except? -1
    @cython.locals(value=i128, unit=i128)
    cdef i128 _number(self, bint is_signed) except *
    cdef i128 _step(self) except *
    cdef i64 _bounded(self, i128 value) except? -1
