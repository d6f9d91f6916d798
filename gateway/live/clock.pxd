cdef class Clock:
    cdef public object start, speed
    cdef readonly object since, numerator, denominator
    cpdef now(self)
