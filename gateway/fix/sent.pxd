cimport cython

@cython.final
cdef class Sent:
    cdef object account, journal, firsts, offsets
    cdef public list unstored, missed
    cdef public bint was_reset
    cdef public object away_from

    cpdef keep(self, number, bytes message)
    cpdef note(self, first, offset)
