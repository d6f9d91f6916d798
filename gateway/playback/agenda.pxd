cimport cython
from engine cimport codes, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.recordings cimport tape

@cython.final
cdef class Agenda:
    cdef public i64 now
    cdef readonly i64 first, last
    cdef Table dues
    cdef list jobs
    cdef i64 serial

    @cython.locals(index=Py_ssize_t)
    cpdef add(self, i64 time, i64 rank, job)
    @cython.locals(index=Py_ssize_t, child=Py_ssize_t)
    cpdef do_first(self)
    cdef inline bint _precedes(self, Py_ssize_t index, Py_ssize_t other) noexcept nogil
    cdef inline Py_ssize_t _swap(self, Py_ssize_t index, Py_ssize_t other) except -1

@cython.final
cdef class Alarm:
    cdef object now, call_at, next_multiple, length, timer, call, due
    cdef bint is_even
