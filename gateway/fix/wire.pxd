cimport cython
from engine cimport bits

cdef int SOH
cdef frozenset LENGTH_TAGS
cdef list TRAILERS

@cython.final
@cython.no_gc
cdef class Message:
    cdef readonly tuple tags
    cdef readonly list values
    cdef readonly dict fields
    cdef readonly bytes type
    cdef readonly Py_ssize_t size

@cython.final
cdef class Reader:
    cdef Py_ssize_t longest, at
    cdef bytes data

    @cython.locals(start=Py_ssize_t, at=Py_ssize_t, length=Py_ssize_t, trailer=Py_ssize_t, end=Py_ssize_t, stated=int)
    cpdef Message next(self)
    cdef _wait(self, Py_ssize_t start)

@cython.locals(total=cython.uint)
cdef int checksum(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
@cython.locals(at=Py_ssize_t, first=Py_ssize_t, least=Py_ssize_t, sign=int, number=long, tag=object, value=bytes)
cpdef Message split(bytes data, Py_ssize_t start, Py_ssize_t end)
@cython.locals(message=bytes)
cpdef bytes frame(bytes body)
