cimport cython
from engine cimport codes
from engine.bits cimport i64
from gateway.recordings cimport binance_codes, kinds
from gateway.recordings.binance_messages cimport LineScanner, StreamMessage
from gateway.recordings.level_events cimport LevelEvents, nanoseconds

cdef i64 NO_BOOK

@cython.final
cdef class Symbol:
    cdef readonly int series
    cdef readonly i64 applied, starts_after
    cdef i64 last_trade
    cdef bint has_depth, has_single_trades, is_lost
    cdef object waiting

@cython.final
cdef class BinanceBooks:
    cdef object reader
    cdef LevelEvents events
    cdef LineScanner scanner
    cdef readonly dict symbols
    cdef list held
    cdef readonly i64 line, records, early_receipts, longest_lead
    cdef i64 lead, last_time, snapshots_held
    cdef bint is_futures
    cpdef add(self, bytes text)
    @cython.locals(message=StreamMessage, count=Py_ssize_t)
    cpdef release(self, i64 before)
    @cython.locals(symbol=Symbol, received=i64)
    cdef int _hold(self, StreamMessage message) except -1
    @cython.locals(symbol=Symbol)
    cdef int _apply(self, StreamMessage message) except -1
    cdef int _apply_to(self, Symbol symbol, StreamMessage message) except -1
    @cython.locals(symbol=Symbol)
    cdef bytes _only_unbuilt(self)
    @cython.locals(is_stale=bint, flags=int)
    cdef int _ticker(self, Symbol symbol, StreamMessage message) except -1
    cdef int _update(self, Symbol symbol, StreamMessage message) except -1
    cdef int _snapshot(self, Symbol symbol, StreamMessage message) except -1
    cdef int _levels(self, StreamMessage message, int flags) except -1
    @cython.locals(side=int, is_aggregate=bint)
    cdef int _trade(self, Symbol symbol, StreamMessage message) except -1
