cimport cython
from engine cimport bits, limits

@cython.final
cdef class Table:
    cdef readonly object layout, buffer, view
    cdef object pages
    cdef Py_ssize_t row_size
    cdef bint zeroed
    cdef readonly size_t address
    cdef public Py_ssize_t count
    cdef readonly Py_ssize_t capacity, first
    cdef readonly object kept
    cpdef reserve(self, Py_ssize_t more)
    cpdef bytes cut(self, Py_ssize_t start, Py_ssize_t end)
