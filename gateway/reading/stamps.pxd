cimport cython
from engine cimport bits
from engine.bits cimport i64

cdef Py_ssize_t MINUTE_WIDTH

@cython.final
cdef class Stamps:
    cdef bytes text, minute, offset, last_cell
    cdef object dates
    cdef i64 minute_instant, last_instant
    @cython.locals(past_minute=i64, unit=i64)
    cdef i64 read(self, bytes text, Py_ssize_t start, Py_ssize_t end) except? -1
    cdef i64 _read_slowly(self, Py_ssize_t start, Py_ssize_t end) except? -1
    @cython.locals(digit=i64)
    cdef inline i64 _digit(self, Py_ssize_t at) except? -2
    cdef inline bint _holds(self, bytes expected, Py_ssize_t start, Py_ssize_t end) except -1
