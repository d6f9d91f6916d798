cimport cython

@cython.final
cdef class StoredState:
    cdef readonly object source, now
    cdef readonly list orders, places
    cdef readonly dict rows, lists, things

    cpdef add(self, delta)
