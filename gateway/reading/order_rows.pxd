cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.ids cimport Ids
from engine.rows cimport command_t
from engine.table cimport Table
from gateway.reading.cells cimport Cells
from gateway.reading.numerals cimport Numeral
from gateway.reading.stamps cimport Stamps

@cython.final
cdef class Vocabulary:
    cdef int column
    cdef object read
    cdef dict known
    cdef int code(self, Cells cells) except? -2

@cython.final
cdef class OrderRows:
    cdef Cells cells
    cdef Table commands
    cdef Ids ids
    cdef Stamps stamps
    cdef Numeral numeral
    cdef object flow, marks, dates
    cdef bint has_literal_ids
    cdef dict at
    cdef list unnamed, seeds
    cdef i64 last_time
    cdef int width, last_count, time, date, id, quantity, display, price, stop_price, expire_time, name, value
    cdef Vocabulary action, side, tif, flags, account, series
    cpdef bint read(self, int most) except -1
    cdef _read_order(self, command_t* command)
    cdef i64 _time(self) except? -1
    cdef i64 _id(self, i64 seed) except? -1
    cdef int _number(self, str key, int column) except -9
    cdef int _quantity(self, str key, int column) except? -1
    cdef inline _require(self, str key, int column, int action)
    cdef inline _forbid(self, str key, int column)
    cdef _check_width(self)
