cimport cython
from engine cimport codes
from engine.bits cimport i64, i128

@cython.final
cdef class Curve:
    cdef public i128 value
    cdef readonly i128 highest, lowest, drawdown
    cdef readonly i64 drawdown_at
    cpdef void observe(self, i64 now) noexcept nogil
