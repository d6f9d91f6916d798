cimport cython
from clearing.cash_accounts cimport CashAccount
from engine.register cimport Register

@cython.final
cdef class Ledger:
    cdef Register register
    cdef readonly list entries
    cdef readonly object house, outside
    cpdef settle(self, CashAccount cash_account, amount, str kind, str series)
    cdef _post(self, CashAccount cash_account, str other, amount, str kind, str series)
