cimport cython
from engine cimport codes, limits, rows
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
    cdef i64 earliest, latest, released, received, received_in_order, day, key
    cdef int series
    cdef dict known
    cdef readonly i64 off_book

    @cython.locals(at=i64[::1])
    cpdef add(self, records, places)
    @cython.locals(low=Py_ssize_t, high=Py_ssize_t, middle=Py_ssize_t, settled=i64)
    cpdef Py_ssize_t ready(self, bint is_last) except -1
    cdef inline int _add(self, dbnrecord_t* record, i64 place) except -1
    @cython.locals(time=i64)
    cdef inline int _hold(self, dbnrecord_t* record, int series, i64 place) except -1
    @cython.locals(key=i64, day=i64)
    cdef inline int _series(self, dbnrecord_t* record) except -1
    @cython.locals(early=i64)
    cdef inline int _check(self, dbnrecord_t* record, i64 time, i64 place) except -1
    cdef _out_of_range(self, place, str column, value)

cdef inline bint is_among(int letter, i64 letters) noexcept
