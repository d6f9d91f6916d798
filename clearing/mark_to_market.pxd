cimport cython
from clearing.fees cimport Fee
from engine cimport bits
from engine.bits cimport i64, i128
from engine.book cimport Book

cdef i128 divide(i128 numerator, i128 denominator) noexcept nogil

@cython.final
cdef class MarkToMarket:
    cdef readonly str currency
    cdef readonly Book book
    cdef object all_positions
    cdef readonly int newest_position
    cdef readonly i64 price, volume
    cdef public i64 carried_at
    cdef public bint call_bars_trading, calls_continuously, is_watched
    cdef readonly bint rounds_difference, rounds_position, has_one_fee, is_plain
    cdef readonly i128 fee, price_worth
    cdef readonly i128 turnover, numerator, denominator
    cdef i128 stray, grain
    cdef readonly i64 edition
    cdef readonly Fee maker_fee, taker_fee
    cdef readonly object rate
    cpdef set_fees(self, Fee maker_fee, Fee taker_fee)
    @cython.locals(worth=i128)
    cdef inline i128 swing(self, i64 old_price) noexcept nogil
    @cython.locals(loss=i128, cost=i128, ticks=i128)
    cdef inline i128 most_cost(self, i128 price, i64 quantity) noexcept nogil
    cpdef inline i128 worth(self, i64 price) noexcept nogil
    cdef inline i128 unit_cost(self, i64 price) noexcept nogil
    @cython.locals(turnover=i128, volume=i128)
    cpdef inline i64 price_after(self, i128 price, i64 quantity) noexcept nogil
    cdef inline bint add_trade(self, i128 price, i64 quantity) noexcept nogil
    cdef bint add_print(self, i128 price, i64 quantity, i128 grain) noexcept nogil
    cdef void _move(self, i64 price) noexcept nogil
