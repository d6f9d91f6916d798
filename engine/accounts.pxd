cimport cython
from engine cimport codes, reasons
from engine.bits cimport i64
from engine.book cimport Book

cdef class Holding

@cython.final
cdef class Member:
    cdef readonly str name
    cdef public bint suspended
    cdef readonly list accounts
    cdef readonly dict exposures

@cython.final
cdef class Exposure:
    cdef i64[2] by_side

@cython.final
cdef class Account:
    cdef readonly int index
    cdef readonly str name
    cdef readonly i64 seed
    cdef public bint known, suspended
    cdef public Member member
    cdef readonly dict holdings
    cdef Holding latest
    cdef int latest_series

cdef class Holding:
    cdef readonly Account account
    cdef readonly Book book
    cdef bint is_dropped
    cdef readonly i64 position
    cdef readonly i64[2] open, reducing
    cdef i64 waiting_stops
    cdef dict reduce_only
    cdef i64[2] counted, most_reducing
    cdef Exposure shared
    @cython.final
    cdef inline i64 exposure(self, int side) noexcept nogil
    @cython.final
    cdef inline i64 reducible(self, int side) noexcept nogil
    @cython.final
    cdef inline void add_open(self, int side, i64 quantity) noexcept
    @cython.final
    cdef inline void add_position(self, i64 quantity) noexcept
    @cython.final
    cdef void _tell_member(self, Exposure shared) noexcept

cdef class ClearingLink:
    cdef Holding open_holding(self, Account account, Book book)
    cdef int check_funds(self, Holding holding, int side, i64 quantity, int flags) except -1
    cdef int record_trade(self, Holding buyer, Holding seller, i64 price, i64 quantity, int maker_side) except -1
    cdef bint has_calls_to_make(self) except -1
