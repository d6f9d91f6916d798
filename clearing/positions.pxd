cimport cython
from engine cimport codes, rows
from engine.accounts cimport Account, Holding
from engine.bits cimport i64, i128
from engine.table cimport Table

cdef class Client
cdef class Purse

cdef i128 divide(i128 numerator, i128 denominator) noexcept

@cython.final
cdef class Marker:
    cdef readonly str currency
    cdef public list positions
    cdef readonly i64 price, volume
    cdef public i64 carried_at
    cdef public bint call_bars_trading
    cdef bint rounds_difference
    cdef public i128 initial_margin, fee
    cdef readonly i128 price_worth
    cdef readonly i128 turnover, numerator, denominator
    cdef i128 stray, grain
    cdef readonly i64 edition
    cpdef inline i128 worth(self, i64 price) noexcept
    @cython.locals(turnover=i128, volume=i128)
    cpdef inline i64 price_after(self, i128 price, i64 quantity) noexcept
    cdef inline bint add_trade(self, i128 price, i64 quantity) noexcept
    cdef bint add_print(self, i128 price, i64 quantity, i128 grain) noexcept
    cdef void _move(self, i64 price) noexcept

@cython.final
cdef class Position(Holding):
    cdef readonly Marker marker
    cdef readonly Purse purse
    cdef Table fills
    cdef readonly i64 carried, last_fill
    cdef i64 edition
    cdef i128 cost
    cdef public i128 paid, fees
    cdef inline int add_fill(self, i64 price, i64 quantity, i128 fees) except -1
    cpdef list lots(self)
    cpdef carry(self)
    cpdef inline i128 unsettled(self) noexcept
    cdef inline i64 reach(self) noexcept
    cpdef void revalue(self) noexcept

@cython.final
cdef class Purse:
    cdef readonly Client client
    cdef readonly str currency
    cdef public i128 cash, collateral
    cdef readonly list positions
    cdef public bint used
    cdef i128 least_spare
    cdef i64 epoch
    @cython.locals(position=Position, total=i128)
    cpdef i128 funds(self) noexcept
    @cython.locals(position=Position, total=i128)
    cpdef i128 spare(self) noexcept
    @cython.locals(position=Position, total=i128)
    cpdef i128 position_margin(self) noexcept
    cpdef i128 shortfall(self) noexcept

@cython.final
cdef class Client:
    cdef readonly Account account
    cdef readonly dict purses
    cdef public int calls
    cdef public bint closing_out
