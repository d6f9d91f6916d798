cimport cython
from clearing.fees cimport Fee
from engine.bits cimport i64, i128

cdef i128 divide(i128 numerator, i128 denominator) noexcept

@cython.final
cdef class MarkToMarket:
    cdef readonly str currency
    cdef public list positions
    cdef readonly i64 price, volume
    cdef public i64 carried_at
    cdef public bint call_bars_trading, calls_continuously, is_watched
    cdef readonly bint rounds_difference, rounds_position, has_one_fee, is_plain
    cdef public i128 initial_margin
    cdef readonly i128 fee, price_worth
    cdef readonly i128 turnover, numerator, denominator
    cdef i128 stray, grain
    cdef readonly i64 edition
    cdef readonly Fee maker_fee, taker_fee
    cdef readonly object rate
    cpdef set_fees(self, Fee maker_fee, Fee taker_fee)
    @cython.locals(worth=i128)
    cdef inline i128 swing(self, i64 old_price) noexcept
    @cython.locals(loss=i128, cost=i128, ticks=i128)
    cdef inline i128 most_cost(self, i128 price, i64 quantity) noexcept
    cpdef inline i128 worth(self, i64 price) noexcept
    @cython.locals(turnover=i128, volume=i128)
    cpdef inline i64 price_after(self, i128 price, i64 quantity) noexcept
    cdef inline bint add_trade(self, i128 price, i64 quantity) noexcept
    cdef bint add_print(self, i128 price, i64 quantity, i128 grain) noexcept
    cdef void _move(self, i64 price) noexcept
