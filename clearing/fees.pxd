cimport cython
from engine.bits cimport i64, i128

@cython.final
cdef class Fee:
    cdef readonly object number, quoted, tick_value, per_contract, per_tick
    cdef i128 most_per_contract, most_per_tick
    cdef inline i128 most(self, i128 ticks, i64 quantity) noexcept nogil
    cpdef parts(self, ticks, quantity, rate)

@cython.final
cdef class Charge:
    cdef readonly i64 quantity
    cdef readonly i128 ticks
