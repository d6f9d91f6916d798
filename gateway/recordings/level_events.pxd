cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.reading.numerals cimport Numeral
from gateway.recordings cimport kinds, tape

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
    cpdef add_levels(self, int side, bytes text, int flags)
    cpdef add_one(self, int kind, int side, bytes price, bytes size, int flags)
    @cython.locals(head=i64[:, ::1], shown_now=i64[:, :, :, ::1], shown_before=i64[:, :, ::1], row=Py_ssize_t, side=int,
                   series=int, traded_at=i64)
    cpdef add_views(self, heads, levels)
    @cython.locals(depth=Py_ssize_t, old=Py_ssize_t, new=Py_ssize_t, sign=i64, old_rank=i64, new_rank=i64)
    cdef int _add_view(self, int side, i64[:, :, ::1] before, i64[:, :, :, ::1] now, Py_ssize_t row, int flags) except -1
    cdef inline int _add(self, int kind, int flags, int side, i64 price, i64 size) except -1 nogil
    cdef inline i64 _price(self, bytes text) except? -1
    cdef inline i64 _size(self, bytes text) except? -1
    cdef int _read_number(self, bytes text, str what) except -1
