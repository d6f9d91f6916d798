cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.recordings cimport kinds, mbo_codes, tape
from gateway.recordings.tape cimport event_t, mbo_t

@cython.final
cdef class MboEvents:
    cdef Table records, events, in_snapshot
    cdef public bint prints_crosses_once
    cdef readonly i64 left_out, passed_over
    cdef Py_ssize_t trade, last_part
    cdef i64 unexplained
    cdef bint has_parts, is_auction

    @cython.locals(reordered_to=Py_ssize_t)
    cpdef take(self, Table records, Py_ssize_t count)
    @cython.locals(end=Py_ssize_t, filled=Py_ssize_t, has_fills=bint, is_as_filled=bint)
    cdef Py_ssize_t _put_cancels_first(self, Py_ssize_t start, Py_ssize_t count) except -1 nogil
    cdef int _move_unnamed(self, Py_ssize_t start, Py_ssize_t end) except -1 with gil
    @cython.locals(is_snapshot=bint)
    cdef inline int _read(self, Py_ssize_t index, Py_ssize_t count) except -1 nogil
    cdef int _start_trade(self, Py_ssize_t index, Py_ssize_t count) except -1 nogil
    cdef int _fill(self, mbo_t* row, Py_ssize_t index) except -1 nogil
    cdef int _print_rest(self) except -1 nogil
    cdef int _mark(self, int kind, mbo_t* row) except -1 nogil
    cdef inline event_t* _event(self, int kind, mbo_t* row) except NULL nogil
