cimport cython
from engine cimport rows
from engine.bits cimport i64
from engine.table cimport Table

cdef i64 SECOND

@cython.final
cdef class Allowance:
    cdef i64 most
    cdef Table times
    cdef Py_ssize_t oldest
    cpdef bint take(self, i64 now) except -1

@cython.final
cdef class Allowances:
    cdef readonly object most
    cdef dict by_account
    @cython.locals(allowance=Allowance)
    cpdef bint take(self, account, i64 now) except -1
