cimport cython
from engine cimport codes, limits, reasons, rows
from engine.bits cimport i64, u64
from engine.ladder cimport Forest, Ladder

@cython.final
cdef class Book:
    cdef readonly int index
    cdef readonly str code
    cdef readonly Ladder bids, asks, buy_stops, sell_stops
    cdef tuple queues
    cdef public bint listed, in_auction, recording_crossed, uncross_waits
    cdef public int tick_places, closed, attention
    cdef public i64 tick_digits, coarse_step, coarse_from, reference, last_price, lowest, highest
    cdef public i64[2] position_limits
    cdef public i64 max_share, share_floor, open_interest, icebergs, edge_patience, at_edge_since
    cpdef inline Ladder queue(self, int side)
    cpdef Ladder stops(self, int side)
    @cython.locals(size=u64, tick=u64)
    cdef inline i64 ticks(self, i64 digits, int places) noexcept nogil
    cdef inline i64 last_rank(self, int side) noexcept nogil
    cpdef bint has_within_band(self, int side) noexcept
    cpdef bint at_edge(self) noexcept
