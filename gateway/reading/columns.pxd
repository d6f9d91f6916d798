cimport cython
from engine cimport bits, codes, limits
from engine.bits cimport i64, i128, u64
from gateway.reading cimport cell_kinds
from gateway.reading.cells cimport Cells
from gateway.reading.numerals cimport Numeral
from gateway.reading.order_rows cimport Vocabulary
from gateway.reading.stamps cimport Stamps

@cython.final
cdef class Columns:
    cdef Cells cells
    cdef object marks
    cdef int width
    cdef list names, words
    cdef Py_ssize_t[::1] places, kinds
    cdef Numeral numeral
    cdef Stamps stamps
    cdef public bint holds_row

    @cython.locals(out=i64[::1], at=Py_ssize_t)
    cpdef read(self, Py_ssize_t most)
    @cython.locals(vocabulary=Vocabulary, whole=i128, kind=int, is_exact=bint, is_number=bint, is_long=bint)
    cdef i64 _cell(self, int column) except? -1
    @cython.locals(whole=i128, negative=bint, digit=int)
    cdef i128 _whole(self, bytes text, Py_ssize_t start, Py_ssize_t end) except *
    cdef i64 _decimal(self, int column, int kind) except? -1
    @cython.locals(hashed=u64)
    cdef i64 _hash(self, bytes text, Py_ssize_t start, Py_ssize_t end) except -1
    cdef i64 _time(self, Py_ssize_t place) except? -1
