cimport cython

@cython.final
cdef class StoredState:
    cdef readonly object source, now, reports
    cdef public Py_ssize_t first_order
    cdef readonly list orders, places, sessions
    cdef readonly set gaps
    cdef readonly dict rows, lists, things

    cpdef add(self, delta)
