cimport cython
from engine cimport rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.fix.session cimport Store

cdef class Sent(Store):
    cdef readonly int session
    cdef object name, journal
    cdef Table firsts, offsets
    cdef list unstored
    cdef readonly i64 first_unstored
    cdef public list unproved, missed, earlier
    cdef public bint was_reset
    cdef public i64 untold_from

    cpdef keep(self, i64 number, bytes message)
    cpdef bytes take(self, i64 offset)
