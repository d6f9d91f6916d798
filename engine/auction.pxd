cimport cython
from engine cimport codes, reasons, rows
from engine.bits cimport i64
from engine.book cimport Book
from engine.matching cimport Matcher
from engine.rows cimport order_t
from engine.table cimport Table

@cython.final
cdef class Auction:
    cdef Matcher matcher
    cdef Table orders
    cdef Book book
    cdef dict own
    cdef enter(self, int holding, int number)
    cdef _pair(self, int buy, int sell, i64 price, int quantity)
    @cython.locals(quantity=i64, before=i64)
    cdef list _interest(self, int side)
    @cython.locals(demand=i64, supply=i64, price=i64)
    cdef tuple _choose(self, list buys, list sells)
    cdef _note(self, int number)
    cdef int _own_crossed(self, order_t* incoming) except -1
