cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.recordings cimport kinds, mbo_codes, tape
from gateway.recordings.tape cimport dbnrecord_t

@cython.final
cdef class MboOrder:
    cdef object series_of, fault
    cdef Table given, series_times
    cdef readonly Table held
    cdef bint is_sorted
    cdef Py_ssize_t waiting
    cdef i64 earliest, latest, released, received, received_in_order, day
    cdef i64[256] keys
    cdef int[256] series
    cdef dict known
    cdef readonly i64 off_book

    @cython.locals(at=i64[::1])
    cpdef add(self, records, places)
    @cython.locals(low=Py_ssize_t, high=Py_ssize_t, middle=Py_ssize_t, settled=i64)
    cpdef Py_ssize_t ready(self, bint is_last) except -1
    cdef inline int _add(self, dbnrecord_t* record, i64 place) except -1 nogil
    @cython.locals(time=i64)
    cdef inline int _hold(self, dbnrecord_t* record, int series, i64 place) except -1 nogil
    @cython.locals(key=i64, day=i64)
    cdef inline int _series(self, dbnrecord_t* record) except -1 nogil
    @cython.locals(early=i64, is_order=bint)
    cdef inline int _check(self, dbnrecord_t* record, i64 time, i64 place) except -1 nogil
    @cython.locals(slot=int)
    cdef int _look_up(self, dbnrecord_t* record, i64 key, i64 day) except -1 with gil
    cdef int _refuse_codes(self, dbnrecord_t* record, bint is_order, i64 place) except -1 with gil
    cdef int _refuse_early(self, i64 place, i64 early) except -1 with gil
    cdef int _refuse_range(self, i64 place, str column, i64 value) except -1 with gil

cdef inline bint is_among(int letter, i64 letters) noexcept nogil
