cimport cython
from engine cimport bits, codes, reasons, rows
from engine.accounts cimport Account, ClearingLink
from engine.bits cimport i64
from engine.book cimport Book, rank_on
from engine.holdings cimport Holdings, reducible
from engine.ids cimport OpenIds
from engine.register cimport Register
from engine.rows cimport order_t
from engine.table cimport Table

@cython.final
cdef class Matcher:
    cdef readonly Register register
    cdef readonly Table orders
    cdef OpenIds open_ids
    cdef Holdings holdings
    cdef ClearingLink link
    cdef int self_trade
    cdef object triggered
    cpdef inline int holding(self, Account account, int series) except -1 nogil
    cdef inline int owner(self, order_t* order) except -1 nogil
    cdef inline i64 room_to_reduce(self, int holding, int side) noexcept nogil
    @cython.locals(is_market=bint, other_side=int)
    cdef inline int enter(self, Book book, int holding, int number) except -1 nogil
    cdef inline int rest(self, Book book, int holding, order_t* order, int number) except -1 nogil
    cdef int wait(self, Book book, int holding, int number, i64 stop_price) except -1 with gil
    @cython.locals(shown=int, book=Book)
    cdef requeue(self, int number)
    cdef inline int lift(self, Book book, int holding, order_t* order, int number) except -1 nogil
    cdef inline int finish(self, order_t* order, int number, int status, int reason) except -1 nogil
    cdef int withdraw(self, int number, int status, int reason) except -1 nogil
    cdef int shrink(self, Book book, int holding, int number, int remaining) except -1 nogil
    cdef inline int fill_resting(self, Book book, int holding, int number, int quantity) except -1 nogil
    @cython.locals(book=Book, buyer=int, seller=int)
    cdef strike(self, int number, int taker, i64 price, int quantity, bint in_auction)
    cdef inline int trade(self, Book book, int buyer, int seller, i64 price, i64 quantity, int maker_side) except -1 nogil
    cdef inline int observe(self, Book book, i64 price) except -1 nogil
    cdef inline int _fill_part(self, Book book, int holding, order_t* order, int number, int quantity) except -1 nogil
    cdef inline int _unqueue(self, Book book, int holding, order_t* order, int number) except -1 nogil
    cdef inline int _lower_open(self, int holding, order_t* order, int quantity) except -1 nogil
    cdef int _lower_reducing(self, int holding, int side, int quantity) except -1 with gil
    cdef int _stop_waiting(self, Book book, int holding, order_t* order) except -1 with gil
    cdef int _track(self, Book book, int holding, int number) except -1 with gil
    cdef int _untrack(self, Book book, int holding, int number) except -1 with gil
    cdef int _look_up(self, Account account, int series) except -1 nogil
    @cython.locals(maker_side=int)
    cdef int _match(self, Book book, int taker, int number, i64 last_rank) except -1 nogil
    cdef inline bint _is_own(self, order_t* resting, order_t* incoming) noexcept nogil
    @cython.locals(number=int, needed=i64, left=i64, shown=i64, before=i64)
    cdef bint _can_fill(self, Book book, order_t* incoming, i64 last_rank) except -1 with gil
    cdef int _trigger(self, Book book, i64 price) except -1 with gil
    @cython.locals(number=int, may_be_too_large=bint)
    cdef int _trim_to_position(self, Book book, int holding, int side) except -1 with gil
    cdef inline int _finish_used_up(self, order_t* order, int number) except -1 nogil
    cdef int _next_part(self, int number, int remaining) except -1 with gil
    cdef inline int _take_id(self, order_t* order, int number) except -1 nogil
