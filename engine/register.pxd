cimport cython
from engine cimport bits, codes, limits, rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.book cimport Book
from engine.floors cimport Floors
from engine.holdings cimport Holdings
from engine.ids cimport Ids, OpenIds
from engine.ladder cimport Forest
from engine.rows cimport change_t, command_t
from engine.table cimport Table

@cython.final
cdef class Extras:
    cdef readonly int display, line
    cdef public i64 expire_time, stop_price

@cython.final
cdef class Register:
    cdef readonly bint accepts_anyone
    cdef public i64 now
    cdef readonly Table orders, trades, refusals, changes
    cdef public bint watched, recycles
    cdef Table arrivals
    cdef readonly Forest forest
    cdef int vacant
    cdef readonly dict extras, accounts_by_name, books_by_code
    cdef readonly Ids ids
    cdef readonly OpenIds open_ids
    cdef readonly Holdings holdings
    cdef readonly Floors floors
    cdef readonly list accounts, books
    cpdef Account account(self, str name)
    cpdef Book book(self, str code)
    cpdef bint is_live(self, i64 number) noexcept nogil
    cdef int display(self, int number) except? -1 with gil
    cdef inline int add_order(self, command_t* command, Ids ids, Account account, Book book) except -1 nogil
    cdef inline int add_trade(self, int maker, int taker, i64 price, int quantity, bint in_auction) except -1 nogil
    cdef inline int note(self, int kind, int number, int quantity) except -1 nogil
    cdef void release(self, int number) noexcept nogil
    cdef int older(self, int one, int other) noexcept nogil
    cdef int _reuse_row(self) except -1 nogil
    cdef change_t* _log(self, int kind, int number, int quantity) except NULL nogil
    cpdef int add_refusal(self, int action, int line, int account, i64 id, int reason) except -1 nogil
    cdef int _add_extras(self, command_t* command, int number) except -1 with gil
