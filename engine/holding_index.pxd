cimport cython
from engine cimport bits, rows
from engine.accounts cimport Holding
from engine.bits cimport i64
from engine.rows cimport slot_t
from engine.table cimport Table

@cython.final
cdef class HoldingIndex:
    cdef Table slots
    cdef list holdings
    cdef inline int place(self, i64 key) noexcept nogil
    @cython.locals(place=i64)
    cdef int put(self, i64 key, Holding holding) except -1
    cdef inline void prefetch_slot(self, i64 key) noexcept nogil
    @cython.locals(index=Py_ssize_t)
    cdef inline slot_t* _slot(self, i64 key) noexcept nogil
    @cython.locals(old=Table, entry=i64)
    cdef int _grow(self) except -1

cdef i64 pair_key(i64 account, i64 series) noexcept nogil
