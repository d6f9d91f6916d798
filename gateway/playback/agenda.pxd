cimport cython
from engine cimport codes
from engine.bits cimport i64

@cython.final
cdef class Agenda:
    cdef readonly i64 now, first
    cdef list jobs
    cdef i64 serial

    cpdef add(self, i64 time, i64 rank, job)
    cdef do_first(self)
