cimport cython
from engine cimport reasons
from engine.bits cimport i64
from engine.book cimport Book

cdef class Exposure

@cython.final
cdef class Member:
    cdef readonly str name
    cdef public bint suspended
    cdef readonly list accounts
    cdef dict exposures
    cdef Exposure exposure_in(self, Book book)

@cython.final
cdef class Exposure:
    cdef i64[2] by_side

@cython.final
cdef class Account:
    cdef readonly int index
    cdef int latest, latest_series
    cdef public bint known, suspended
    cdef public Member member
    cdef readonly str name
    cdef readonly i64 seed
    cdef int newest_holding
    cdef bint has_dropped

cdef class ClearingLink:
    cdef int open_holding(self, Account account, Book book) except -1 with gil
    cdef int check_funds(self, int holding, int side, i64 quantity, int flags) except -1 with gil
    cdef int record_trade(self, Book book, int buyer, int seller, i64 price, i64 quantity, int maker_side) except -1 nogil
    cdef bint has_calls_to_make(self) except -1
