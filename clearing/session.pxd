cimport cython
from clearing.ledger cimport Ledger
from clearing.mark_to_market cimport MarkToMarket
from clearing.cash_accounts cimport CashAccount, ClearingAccount
from clearing.positions cimport Position
from clearing.risk cimport Risk

@cython.final
cdef class Session:
    cdef object day, fixings, records
    cdef str name
    cdef readonly dict warnings
    cdef readonly bint is_evening
    cdef Risk risk
    cdef Ledger ledger
    @cython.locals(client=ClearingAccount, cash_account=CashAccount)
    cpdef report_balances(self)
    cdef _balance(self, CashAccount cash_account)
    cdef _plan(self, listing)
    @cython.locals(position=Position, marking=MarkToMarket, cash_account=CashAccount, statements=list, held=object, due=object, fees=object, spared=object)
    cdef _mark(self, plan, price)
    @cython.locals(due=object)
    cdef _margin_due(self, Position position, margin)
    @cython.locals(position=Position)
    cdef _carry(self, MarkToMarket marking, list positions)
