cimport cython
from engine cimport bits, codes, limits, reasons, rows
from engine.accounts cimport Account, ClearingLink
from engine.bits cimport i64, i128
from engine.book cimport Book, rank_on
from engine.floors cimport Floors
from engine.holdings cimport Holdings, exposure
from engine.ids cimport Ids, OpenIds
from engine.register cimport Register
from engine.rows cimport command_t, order_t

@cython.final
cdef class Checks:
    cdef Register register
    cdef OpenIds open_ids
    cdef Holdings holdings
    cdef Floors floors
    cdef ClearingLink link
    cdef public bint market_closed
    cdef inline int sender(self, Account account, Book book, Ids ids, i64 id) noexcept nogil
    cdef inline int state(self, Account account, Book book) noexcept nogil
    cdef inline int terms(self, command_t* command, Book book, order_t* order, i64 price) noexcept nogil
    cdef inline int _unusable(self, i64 price) noexcept nogil
    cdef int _rarer_terms(self, command_t* command, Book book) noexcept nogil
    cdef bint _display_fits(self, i64 display, i64 quantity) noexcept nogil
    @cython.locals(is_passed=bint)
    cdef int stop(self, Book book, int side, i64 stop_price) noexcept nogil
    @cython.locals(is_market=bint)
    cdef inline int entry(self, Book book, int holding, order_t* order) except -1 nogil
    @cython.locals(waiting=bint)
    cdef int amendment(self, command_t* command, Book book, int number, i64 price, int total) except -1 nogil
    cdef int reentry(self, Book book, int holding, order_t* order, i64 price, int remaining) except -1 nogil
    cdef inline int funds(self, Book book, int holding, int side, i64 quantity, int flags) except -1 nogil
    cdef inline int _increase(self, Book book, int number, order_t* order, i64 quantity) except -1 nogil
    cdef int _post_only(self, Book book, int side, i64 price) noexcept nogil
    @cython.locals(market=i128)
    cdef inline bint _over_share(self, Book book, i128 reach) noexcept nogil
