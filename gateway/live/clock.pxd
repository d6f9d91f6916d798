cdef class Clock:
    cdef public object start
    cdef readonly object speed, since, numerator, denominator
    cpdef now(self)
