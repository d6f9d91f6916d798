cimport cython
from engine cimport bits, codes, rows
from engine.accounts cimport Account
from engine.book cimport Book
from engine.floors cimport Floors
from engine.holdings cimport Holdings
from engine.ids cimport OpenIds
from engine.ladder cimport Ladder
from engine.rows cimport order_t
from engine.table cimport Table

@cython.final
cdef class Lookahead:
    cdef Table orders, levels, commands
    cdef OpenIds open_ids
    cdef Holdings holdings
    cdef Floors floors
    cdef list accounts, books, all_books
    cdef bint has_many_series, has_many_accounts
    cdef int[8] guesses
    cdef int[4] series
    cdef inline void step(self, Py_ssize_t index) noexcept nogil
    @cython.locals(series=int)
    cdef void _step_holdings(self, Py_ssize_t index, order_t* order) noexcept nogil
    cdef void _step_accounts(self, Py_ssize_t index) noexcept nogil
    cdef inline int _latest(self, Py_ssize_t index) noexcept nogil
    cdef inline int _account(self, Py_ssize_t index) noexcept nogil
