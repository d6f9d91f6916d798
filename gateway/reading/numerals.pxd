cimport cython
from engine cimport bits, codes, limits
from engine.bits cimport i64
from gateway.reading cimport cell_kinds

@cython.final
cdef class Numeral:
    cdef public i64 digits
    cdef public int places
    @cython.locals(byte=int, zeros=i64, exponent=i64, negative=bint, fits=bint, seen=bint, in_fraction=bint)
    cpdef bint read(self, bytes text, Py_ssize_t start, Py_ssize_t end) except -1
    @cython.locals(may_be_thousands=bint)
    cdef bint read_cell(self, bytes text, Py_ssize_t start, Py_ssize_t end, marks) except -1
    @cython.locals(digits=i64, place=int, _=int)
    cdef i64 billionths(self) except? -1
    cdef i64 exact_billionths(self) except? -1
    @cython.locals(digits=i64, places=int)
    cdef i64 packed_size(self) except -1
    cdef int quantity(self) noexcept
    cdef inline bint _scale(self, i64 powers) noexcept
    cdef i64 _exponent(self, bytes text, Py_ssize_t start, Py_ssize_t end) except? -1
