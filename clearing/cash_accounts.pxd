cimport cython
from clearing.positions cimport Position, Positions
from engine cimport rows
from engine.accounts cimport Account
from engine.bits cimport i128, u64

cdef class ClearingAccount

@cython.final
cdef class CashAccount:
    cdef readonly ClearingAccount client
    cdef readonly str currency
    cdef public i128 cash, collateral
    cdef int floor
    cdef public bint used
    cdef bint is_called, is_due
    cdef u64 tiers
    cpdef list positions(self)
    @cython.locals(position=Position, total=i128)
    cpdef i128 funds(self) except *
    @cython.locals(position=Position, total=i128)
    cpdef i128 spare(self) except *
    @cython.locals(position=Position, total=i128)
    cpdef i128 position_margin(self) except *
    cpdef i128 shortfall(self) except *

@cython.final
cdef class ClearingAccount:
    cdef readonly Account account
    cdef Positions all_positions
    cdef readonly dict cash_accounts
    cdef public int calls
    cdef public bint closing_out
    @cython.locals(cash_account=CashAccount)
    cpdef CashAccount cash_account(self, str currency)
