cimport cython
from engine.bits cimport i64
from engine.table cimport Table
from gateway.recordings cimport tape

@cython.final
cdef class ReplayStats:
    cdef readonly Table trades, ended
    cdef bint keeps_orders
    cdef readonly i64 orders, recorded_trades, reproduced, extra, fills, explained, unknown_orders, gaps, crossed_books
    cdef readonly i64 traded_while_closed, stale_fills, unexplained_trades, places_estimated, books_lost
    cdef readonly i64 missing, most_missing, displaced, diverted, unfilled

    @cython.locals(common=i64)
    cdef i64 common(self, Table events, Py_ssize_t start, Py_ssize_t end, Py_ssize_t first, i64 tick) except -1
