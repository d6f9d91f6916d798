cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.reading.numerals cimport Numeral
from gateway.recordings cimport kinds, tape

@cython.locals(unit=i64)
cpdef i64 nanoseconds(i64 stamp) except -1

@cython.final
cdef class LevelEvents:
    cdef readonly Table events
    cdef public i64 time, place
    cdef public int series
    cdef Numeral numeral
    cdef Py_ssize_t at
    cdef dict views

    cpdef mark(self, int kind, int flags)
    @cython.locals(depth=Py_ssize_t)
    cpdef int add_levels(self, int side, bytes text, Py_ssize_t start, int flags) except -1
    cpdef int add_one(self, int kind, int side, bytes text, Py_ssize_t price_at, Py_ssize_t size_at, int flags) except -1
    @cython.locals(head=i64[:, ::1], shown_now=i64[:, :, :, ::1], shown_before=i64[:, :, ::1], row=Py_ssize_t, side=int,
                   series=int, traded_at=i64)
    cpdef add_views(self, heads, levels)
    @cython.locals(depth=Py_ssize_t, old=Py_ssize_t, new=Py_ssize_t, sign=i64, old_rank=i64, new_rank=i64)
    cdef int _add_view(self, int side, i64[:, :, ::1] before, i64[:, :, :, ::1] now, Py_ssize_t row, int flags) except -1
    cdef inline int _add(self, int kind, int flags, int side, i64 price, i64 size) except -1 nogil
    cdef inline i64 _price(self, bytes text) except? -1
    cdef inline i64 _size(self, bytes text) except? -1
    cdef inline int _read_number(self, bytes text, str what) except -1
