cimport cython
from engine.bits cimport i64

cdef class Clock:
    cdef public object start, speed
    cdef readonly object numerator, denominator
    cdef i64 since
    cdef bint is_at_full_speed, is_held
    cdef readonly bint follows_wall
    @cython.locals(start=i64)
    cpdef i64 at(self, i64 monotonic) except? -1
