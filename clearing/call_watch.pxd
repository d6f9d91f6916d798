cimport cython
from clearing.cash_accounts cimport CashAccount
from clearing.mark_to_market cimport MarkToMarket
from clearing.positions cimport Position, Positions, product
from engine cimport bits, rows
from engine.bits cimport i64, i128, u64

cdef int TIERS

@cython.final
cdef class CallWatch:
    cdef Positions positions
    cdef i128 travel, reviewed_at
    cdef list tiers
    cdef int lowest_tier
    cdef readonly list due
    cpdef int doubt(self, CashAccount cash_account) except -1 with gil
    cdef inline int add_fill(self, int holding, MarkToMarket marking, i64 quantity, i128 most_cost) except -1 nogil
    cdef inline bint needs_review(self) noexcept nogil
    @cython.locals(passed=i128, tier=int, horizon=u64, filed=list, cash_account=CashAccount, looked_at=list)
    cpdef bint review(self) except -1
    @cython.locals(position=Position, number=int, contracts=i128, is_holder=bint, spare=i128, bearable=i128, tier=int)
    cdef bint _is_short(self, CashAccount cash_account) except -1
    @cython.locals(filed=list)
    cdef int _file(self, CashAccount cash_account, int tier, i128 cushion) except -1
    @cython.locals(tier=int)
    cdef int admit(self, CashAccount cash_account, i128 margin) except -1
