cimport cython
from gateway.fix cimport tags
from engine cimport bits, rows
from engine.bits cimport i64
from engine.table cimport Table

cdef int SOH
cdef dict DATA_TAGS
cdef list TRAILERS

@cython.final
cdef class Message:
    cdef bytes data, shape, bounds
    cdef dict _fields
    cdef readonly bytes type
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t count, first_empty
    cpdef bytes value(self, Py_ssize_t place)
    cdef inline int tag(self, Py_ssize_t place) noexcept
    cdef inline Py_ssize_t start(self, Py_ssize_t place) noexcept
    cdef inline Py_ssize_t end(self, Py_ssize_t place) noexcept
    cdef bint holds(self, Py_ssize_t place, bytes value) noexcept
    cpdef bint says(self, int tag, bytes value) noexcept
    @cython.locals(number=i64)
    cpdef i64 whole_number(self, int tag) except -2
    cpdef bytes get(self, int tag)
    cpdef bytes required(self, int tag)
    cpdef bint has(self, int tag) noexcept
    @cython.locals(place=Py_ssize_t)
    cdef Py_ssize_t place(self, int tag) noexcept

@cython.final
cdef class Reader:
    cdef Py_ssize_t longest, at
    cdef bytes data, last_shape
    cdef Table shape, bounds

    cpdef feed(self, bytes data)
    @cython.locals(start=Py_ssize_t, at=Py_ssize_t, length=Py_ssize_t, trailer=Py_ssize_t, end=Py_ssize_t, stated=int)
    cpdef Message next(self)
    @cython.locals(at=Py_ssize_t, first=Py_ssize_t, least=Py_ssize_t, sign=int, number=long, data_tag=long, first_empty=Py_ssize_t, message=Message)
    cdef Message _split(self, bytes data)
    @cython.locals(same=Py_ssize_t)
    cdef bytes _shape(self)
    cdef _wait(self, Py_ssize_t start)

cdef int checksum(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
@cython.locals(at=Py_ssize_t, same=Py_ssize_t)
cdef Py_ssize_t find(bytes data, bytes wanted, Py_ssize_t start) except -2
cdef int push(Table table, int number) except -1 nogil
