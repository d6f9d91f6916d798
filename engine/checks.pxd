cimport cython
from engine cimport codes, limits, reasons, rows
from engine.accounts cimport Account, ClearingLink, Holding
from engine.bits cimport i64, i128
from engine.book cimport Book
from engine.ids cimport Ids
from engine.register cimport Register
from engine.rows cimport command_t, order_t

@cython.final
cdef class Checks:
    cdef Register register
    cdef ClearingLink link
    cdef public bint market_closed
    cdef inline int sender(self, Account account, Book book, Ids ids, i64 id) noexcept nogil
    cdef inline int state(self, Account account, Book book) noexcept nogil
    cdef inline int terms(self, command_t* command, Book book, order_t* order, i64 price) noexcept nogil
    cdef inline int _unusable(self, i64 price) noexcept nogil
    cdef int _rarer_terms(self, command_t* command, Book book) noexcept nogil
    cdef bint _display_fits(self, i64 display, i64 quantity) noexcept nogil
    cdef int stop(self, Book book, int side, i64 stop_price) except -1
    @cython.locals(is_market=bint)
    cdef inline int entry(self, Holding holding, order_t* order) except -1
    @cython.locals(waiting=bint)
    cdef int amendment(self, command_t* command, Book book, int number, i64 price, int total) except -1
    cdef int reentry(self, Holding holding, order_t* order, i64 price, int remaining) except -1
    cdef inline int _increase(self, Holding holding, order_t* order, i64 quantity) except -1
    cdef int _post_only(self, Book book, int side, i64 price) except -1
    @cython.locals(market=i128)
    cdef inline bint _over_share(self, Holding holding, i128 reach) noexcept
