cimport cython
from engine cimport bits, codes, reasons, rows
from engine.accounts cimport Account, ClearingLink, Holding
from engine.bits cimport i64
from engine.book cimport Book
from engine.holding_index cimport pair_key
from engine.ladder cimport Ladder
from engine.register cimport Register
from engine.rows cimport order_t
from engine.table cimport Table

@cython.final
cdef class Matcher:
    cdef readonly Register register
    cdef readonly Table orders
    cdef ClearingLink link
    cdef int self_trade
    cdef object triggered
    cpdef inline Holding holding(self, Account account, int series)
    cdef inline Holding owner(self, order_t* order)
    @cython.locals(is_market=bint)
    cdef inline int enter(self, Holding holding, int number) except -1
    cdef inline int rest(self, Holding holding, int number) except -1
    cdef wait(self, Holding holding, int number, i64 stop_price)
    @cython.locals(shown=int)
    cdef requeue(self, int number)
    cdef inline int lift(self, Holding holding, int number) except -1
    cdef inline int finish(self, int number, int status, int reason) except -1 nogil
    cdef withdraw(self, int number, int status, int reason)
    cdef shrink(self, Holding holding, int number, int remaining)
    cdef inline fill_resting(self, Holding holding, int number, int quantity)
    cdef inline int trade(self, Holding buyer, Holding seller, i64 price, i64 quantity, int maker_side) except -1
    cdef strike(self, int number, int taker, i64 price, int quantity, bint in_auction)
    cdef inline int observe(self, Book book, i64 price) except -1
    cdef inline int _unqueue(self, Holding holding, int number) except -1
    cdef inline bint _is_own(self, order_t* resting, order_t* incoming) noexcept nogil
    cdef _track(self, Holding holding, int number)
    @cython.locals(holding=Holding, book=Book)
    cdef int _look_up(self, Account account, int series) except -1
    cdef _match(self, Holding taker, int number, Ladder opposite, i64 last_rank)
    @cython.locals(number=int, needed=i64, left=i64, shown=i64, before=i64)
    cdef bint _can_fill(self, Book book, order_t* incoming, Ladder opposite, i64 last_rank) except -1
    cdef _trigger(self, Book book, i64 price)
    cdef _trim_to_position(self, Holding holding, int side)
    cdef int _finish_used_up(self, int number) except -1 nogil
    cdef int _next_part(self, int number, int remaining) except -1
    cdef inline int _take_id(self, int number) except -1 nogil
