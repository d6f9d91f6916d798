cimport cython
from engine cimport bits, codes, rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.book cimport Book
from engine.holding_index cimport HoldingIndex, pair_key
from engine.ids cimport OpenIds
from engine.rows cimport order_t
from engine.table cimport Table

@cython.final
cdef class Lookahead:
    cdef Table orders, levels, commands
    cdef OpenIds open_ids
    cdef HoldingIndex holding_index
    cdef list accounts, books
    cdef bint has_many_series
    cdef int[8] guesses
    cdef i64[4] keys
    cdef int[4] places
    cdef inline void step(self, Py_ssize_t index) noexcept
    @cython.locals(account=Account, book=Book, holdings=list)
    cdef void _step_holdings(self, Py_ssize_t index, order_t* order) noexcept
