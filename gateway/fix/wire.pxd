cimport cython
from gateway.fix cimport tags
from engine cimport bits
from engine.bits cimport u64

cdef int SOH
cdef dict DATA_TAGS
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

cdef int checksum(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
@cython.locals(at=Py_ssize_t, first=Py_ssize_t, least=Py_ssize_t, sign=int, number=long, data_tag=long, tag=object,
               value=bytes)
cpdef Message split(bytes data, Py_ssize_t start, Py_ssize_t end)

@cython.final
@cython.no_gc
cdef class Draft:
    cdef bytearray buffer
    cdef Py_ssize_t used

    cdef int text(self, int tag, bytes value) except -1
    cdef int number(self, int tag, u64 value) except -1
    cdef int ready(self, bytes fields) except -1
    cdef bytes take(self)
    @cython.locals(body=bytes, message=bytes)
    cdef bytes take_message(self)
    @cython.locals(count=size_t, rest=u64, buffer=bytearray, end=size_t, place=size_t)
    cdef int _digits(self, u64 value, int ending) except -1
    cdef inline int _make_room(self, Py_ssize_t size) except -1

cpdef bytes frame(bytes body)
