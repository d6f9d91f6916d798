cimport cython
from engine cimport bits, codes, limits, reasons, rows
from engine.bits cimport i64, packed_i128, u64
from engine.ladder cimport Forest, Ladder
from engine.rows cimport order_t

cdef i64 rank_on(int side, i64 price) noexcept nogil

@cython.final
cdef class Book:
    # What every order reads comes first, in three cache lines.
    cdef void* queues[2]
    cdef readonly int index
    cdef public bint listed, in_auction
    cdef public int tick_places, closed, attention
    cdef public i64 tick_digits, coarse_step, lowest, highest
    cdef public i64[2] position_limits
    cdef public i64 max_share, share_floor, open_interest
    cdef public packed_i128 initial_margin
    cdef public i64 last_price
    cdef readonly Ladder buy_stops, sell_stops, bids, asks
    cdef readonly str code
    cdef public bint recording_crossed, uncross_waits
    cdef public i64 coarse_from, reference, icebergs, edge_patience, at_edge_since
    cpdef inline Ladder queue(self, int side)
    cdef inline i64 best_rank(self, int side) noexcept nogil
    cdef inline int front(self, int side) noexcept nogil
    cdef inline int add(self, order_t* order, int number) except -1 nogil
    cdef inline void remove(self, order_t* order) noexcept nogil
    cdef inline void show(self, order_t* order, int shown) noexcept nogil
    cpdef Ladder stops(self, int side)
    @cython.locals(size=u64, tick=u64, _=int)
    cdef inline i64 ticks(self, i64 digits, int places) noexcept nogil
    cdef inline i64 last_rank(self, int side) noexcept nogil
    cpdef bint has_within_band(self, int side) noexcept
    cpdef bint at_edge(self) noexcept
