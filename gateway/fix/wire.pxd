cimport cython
from gateway.fix cimport tags as fix_tags
from engine cimport bits, rows
from engine.bits cimport u64
from engine.table cimport Table

cdef int SOH, LONGEST_NUMBER
cdef dict DATA_TAGS
cdef list TRAILERS

@cython.final
cdef class Message:
    cdef bytes data, shape, bounds
    cdef dict _fields
    cdef readonly bytes type
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t count, first_empty
    cpdef inline bytes value(self, Py_ssize_t place)
    cpdef bytes get(self, int tag)
    cpdef bytes required(self, int tag)
    cpdef bint has(self, int tag) noexcept
    @cython.locals(place=Py_ssize_t)
    cdef inline Py_ssize_t _place(self, int tag) noexcept

@cython.final
cdef class Reader:
    cdef Py_ssize_t longest, at
    cdef bytes data
    cdef Table shape, bounds

    @cython.locals(start=Py_ssize_t, at=Py_ssize_t, length=Py_ssize_t, trailer=Py_ssize_t, end=Py_ssize_t, stated=int)
    cpdef Message next(self)
    @cython.locals(at=Py_ssize_t, first=Py_ssize_t, least=Py_ssize_t, sign=int, number=long, data_tag=long, first_empty=Py_ssize_t, message=Message)
    cdef Message _split(self, bytes data)
    cdef _wait(self, Py_ssize_t start)

cdef int checksum(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
@cython.locals(at=Py_ssize_t, same=Py_ssize_t)
cdef Py_ssize_t find(bytes data, bytes wanted, Py_ssize_t start) except -2
cdef int push(Table table, int number) except -1 nogil

@cython.final
cdef class Draft:
    cdef bytearray buffer
    cdef Py_ssize_t used

    cdef int text(self, int tag, bytes value) except -1
    cdef int number(self, int tag, u64 value) except -1
    cdef int ready(self, bytes fields) except -1
    cdef bytes take(self)
    @cython.locals(body=bytes, message=bytes)
    cdef bytes take_message(self)
    @cython.locals(count=size_t, rest=u64, end=size_t, place=size_t)
    cdef inline int _digits(self, u64 value, int ending) except -1
    cdef inline int _make_room(self, Py_ssize_t size) except -1

cpdef bytes frame(bytes body)
