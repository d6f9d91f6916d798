cimport cython
from engine cimport bits
from gateway.fix.wire cimport Message

@cython.final
cdef class Dictionary:
    cdef readonly object fields, layouts, is_whole
    cdef dict _plans

    @cython.locals(plan=list, empty=Py_ssize_t, index=Py_ssize_t)
    cpdef check(self, Message message)

cpdef bint is_count(bytes value) except -1
@cython.locals(digits=Py_ssize_t, points=Py_ssize_t)
cpdef bint is_decimal(bytes value) except -1
cpdef bint is_letter(bytes value) except -1
