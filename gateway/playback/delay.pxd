cimport cython
from engine cimport bits
from engine.bits cimport i64, u64

@cython.final
cdef class Delay:
    cdef i64[::1] lengths, times
    cdef u64 seed

    @cython.locals(count=u64, low=u64, half=u64, drawn=u64)
    cpdef i64 at(self, i64 time) noexcept nogil
