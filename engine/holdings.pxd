cimport cython
from engine cimport bits, codes, rows
from engine.accounts cimport Account, Exposure
from engine.bits cimport i64
from engine.book cimport Book
from engine.rows cimport holding_t
from engine.table cimport Table

cdef i64 reducible(holding_t* holding, int side) noexcept nogil
cdef i64 pair_hash(i64 account, i64 series) noexcept nogil
cdef i64 exposure(holding_t* holding, int side) noexcept nogil

@cython.final
cdef class HoldingExtras:
    cdef i64 waiting_stops
    cdef dict reduce_only
    cdef i64[2] reducing, most_reducing

@cython.final
cdef class Holdings:
    cdef list accounts, books
    cdef readonly Table table
    cdef Table slots
    cdef i64 mask
    cdef dict extras
    cpdef inline int find(self, int account, int series) noexcept nogil
    @cython.locals(number=int)
    cdef int open(self, Account account, int series, int floor) except -1
    @cython.locals(account=Account)
    cdef int drop(self, int number) except -1
    @cython.locals(number=int)
    cdef int newest(self, Account account) noexcept nogil
    cdef inline int add_open(self, int number, int side, i64 quantity) except -1 nogil
    cdef inline int add_position(self, int number, Book book, i64 quantity) except -1 nogil
    cdef HoldingExtras extras_of(self, int number)
    cdef i64 reducing(self, int number, int side) except -1
    cdef bint has_orders(self, int number) except -1
    cdef i64 rest_of_member(self, holding_t* holding, int side) except -1 with gil
    cdef inline void prefetch_slot(self, int account, int series) noexcept nogil
    cdef inline int guess(self, int account, int series) noexcept nogil
    cdef inline i64 _probe(self, i64 hashed, i64 index) noexcept nogil
    @cython.locals(hashed=i64, index=i64)
    cdef inline int _row_of(self, int account, int series) noexcept nogil
    @cython.locals(hashed=i64, index=i64)
    cdef void _index(self, int account, int series, int number) noexcept nogil
    cdef int _grow(self) except -1
    cdef inline int _first_kept(self, int number) noexcept nogil
    cdef inline bint _has_extras(self, int number) noexcept nogil
    @cython.locals(account=Account)
    cdef Exposure _shared(self, holding_t* holding)
    cdef int _tell_member(self, holding_t* holding, int side, i64 change) except -1 with gil
