cimport cython
from engine cimport limits

@cython.final
cdef class Table:
    cdef readonly object layout, buffer, view
    cdef bint zeroed
    cdef readonly size_t address
    cdef public Py_ssize_t count
    cdef readonly Py_ssize_t capacity
    cpdef reserve(self, Py_ssize_t more)
