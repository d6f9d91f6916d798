cimport cython
from clearing.fees cimport Charge, Fee
from clearing.mark_to_market cimport MarkToMarket
from engine cimport codes, rows
from engine.accounts cimport Account, Holding
from engine.bits cimport i64, i128, u64
from engine.table cimport Table

cdef class ClearingAccount
cdef class CashAccount

cdef i128 product(i128 price, i64 quantity) noexcept

@cython.final
cdef class Position(Holding):
    cdef readonly MarkToMarket marking
    cdef readonly CashAccount cash_account
    cdef Table fills
    cdef readonly i64 carried, last_fill
    cdef i64 edition
    cdef i128 cost, outlay
    cdef public i128 paid, fees
    cdef readonly dict charges
    cdef object all_fees_rate
    cdef i128 all_fees
    cdef inline int add_fill(self, i64 price, i64 quantity, i128 fees) except -1
    @cython.locals(charge=Charge)
    cpdef int charge(self, Fee fee, i128 ticks, i64 quantity) except -1
    cpdef inline i128 unpaid_fees(self) except *
    @cython.locals(each=Fee, charge=Charge)
    cpdef fees_with(self, Fee fee, ticks, quantity)
    cpdef forget_fees(self)
    cpdef list lots(self)
    cpdef carry(self)
    cpdef inline i128 unsettled(self) except *
    cpdef gain_with(self, running_price, price, quantity)
    cpdef inline i64 reach_on(self, int side) noexcept
    cpdef inline i64 reach(self) noexcept
    @cython.locals(total=i128, quantity=i64)
    cdef i128 contracts_marked(self) except *
    cpdef void revalue(self) noexcept

@cython.final
cdef class CashAccount:
    cdef readonly ClearingAccount client
    cdef readonly str currency
    cdef public i128 cash, collateral
    cdef readonly list positions
    cdef public bint used
    cdef bint is_called, is_due
    cdef i128 least_spare, cushion
    cdef i64 epoch
    cdef u64 horizon, tiers
    @cython.locals(position=Position, total=i128)
    cpdef i128 funds(self) except *
    @cython.locals(position=Position, total=i128)
    cpdef i128 spare(self) except *
    @cython.locals(position=Position, total=i128)
    cpdef i128 position_margin(self) noexcept
    cpdef i128 shortfall(self) except *

@cython.final
cdef class ClearingAccount:
    cdef readonly Account account
    cdef readonly dict cash_accounts
    cdef public int calls
    cdef public bint closing_out
    cpdef CashAccount cash_account(self, str currency)
