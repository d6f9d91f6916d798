cimport cython
from engine cimport bits
from engine.bits cimport i64, u64

@cython.final
cdef class Delay:
    cdef i64[::1] lengths, times
    cdef i64 fixed
    cdef u64 seed

    cpdef inline i64 at(self, i64 time) noexcept nogil
    @cython.locals(count=u64, low=u64, half=u64, drawn=u64)
    cdef i64 _varying(self, i64 time) noexcept nogil
