cimport cython
from engine cimport bits
from engine.bits cimport i64, u64
from gateway.fix cimport tags

cdef int LONGEST_NUMBER

@cython.final
cdef class Draft:
    cdef bytearray buffer
    cdef Py_ssize_t used

    cdef int text(self, int tag, bytes value) except -1
    cdef int number(self, int tag, u64 value) except -1
    @cython.locals(size=u64, unit=u64, _=int)
    cdef int decimal(self, int tag, i64 digits, int places) except -1
    cdef int ready(self, bytes fields) except -1
    cdef bytes take(self)
    cdef int begin(self, bytes begin_string, Py_ssize_t body_length) except -1
    cdef bytes take_message(self)
    @cython.locals(count=int, end=size_t, place=int)
    cdef inline void _digits(self, u64 value, int fewest, int ending) noexcept
    cdef inline int _make_room(self, Py_ssize_t size) except -1

@cython.locals(count=int)
cdef int digits_in(u64 value) noexcept
