cimport cython
from engine cimport codes
from engine.bits cimport i64

@cython.final
cdef class Timers:
    cdef readonly object pending
    cdef i64 serial, timetable_due
    cdef readonly i64 first, due, on_series
