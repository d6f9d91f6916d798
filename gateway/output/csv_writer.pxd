cimport cython
from engine cimport codes
from engine.bits cimport i64, u64
from engine.ids cimport Ids

cdef i64 MINUTE

@cython.final
cdef class CsvWriter:
    cdef object timetable
    cdef readonly bint for_spreadsheets
    cdef unsigned char[::1] buffer
    cdef Py_ssize_t size, used
    cdef i64 minute
    cdef bytes minute_text, offset_text
    cdef bint is_full(self) noexcept
    cpdef bytes take(self)
    cpdef end_row(self)
    cdef void blank(self) noexcept
    cdef ready(self, bytes cell)
    cdef void whole(self, i64 value) noexcept
    cdef void decimal(self, i64 digits, int places) noexcept
    @cython.locals(seconds=i64, places=int)
    cpdef time(self, i64 instant)
    @cython.locals(byte=cython.uchar)
    cdef id(self, Ids ids, i64 key, i64 seed)
    @cython.locals(rest=u64, count=int)
    cdef void _digits(self, u64 value, int places, int least_whole) noexcept
    @cython.locals(byte=cython.uchar)
    cdef inline _copy(self, bytes text)
    cdef inline void _put(self, unsigned char byte) noexcept
