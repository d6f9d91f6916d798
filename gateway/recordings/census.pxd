cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64, u64
from engine.table cimport Table
from gateway.reading cimport cell_kinds
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport count_t, event_t

@cython.locals(power=i64, _=i64)
cdef i64 power_of_ten(i64 exponent) noexcept nogil
cdef u64 common_divisor(u64 divisor, i64 number) except? 0 with gil

@cython.final
cdef class Census:
    cdef readonly Table counts
    cdef Table events
    cdef readonly i64 executions
    cdef readonly bint needs_selection
    cdef readonly set traded_at
    cdef i64 quarter_ends

    cpdef add(self, events)
    @cython.locals(size=u64, is_level=bint, is_finer=bint, digits=u64, places=int)
    cdef inline int _count(self, event_t* event, count_t* count) except -1 nogil
    cdef int _note_quarter(self, i64 time) except -1 with gil

@cython.final
cdef class Selection:
    cdef Table indexes, cuts, exponents, events
    cdef i64 file

    @cython.locals(kept=Py_ssize_t)
    cpdef of(self, events)
    @cython.locals(digits=i64, shift=i64)
    cdef inline void _count_contracts(self, event_t* event, i64 exponent) noexcept nogil
