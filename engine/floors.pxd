cimport cython
from engine cimport bits, rows
from engine.bits cimport i64, i128
from engine.table cimport Table

@cython.final
cdef class Floors:
    cdef Table table
    cdef i64 epoch
    cdef i128 drift
    cdef inline bint take(self, int number, i128 amount) noexcept nogil
    cdef void lay(self, int number, i128 spare) noexcept nogil
    cdef void forget(self) noexcept nogil
