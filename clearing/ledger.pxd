cimport cython
from clearing.positions cimport Purse
from engine.register cimport Register

@cython.final
cdef class Ledger:
    cdef Register register
    cdef readonly list entries
    cdef readonly object house, outside
    cpdef settle(self, Purse purse, amount, str kind, str series)
    cdef _post(self, Purse purse, str other, amount, str kind, str series)
