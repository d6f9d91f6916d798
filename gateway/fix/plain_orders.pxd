cimport cython
from engine cimport bits, codes, limits, rows
from engine.accounts cimport Account
from engine.book cimport Book
from engine.ids cimport Ids
from engine.register cimport Register
from engine.table cimport Table
from gateway.fix cimport tags
from gateway.fix.wire cimport Message
from gateway.reading.numerals cimport Numeral

cdef frozenset NO_EFFECT
cdef dict TIF_BY_CODE

@cython.final
cdef class PlainOrders:
    cdef Register register
    cdef readonly Table commands
    cdef readonly Ids ids
    cdef Numeral numeral
    cdef bytes symbol
    cdef readonly bytes label
    cdef readonly bint has_label
    cdef str code

    @cython.locals(book=Book, place=Py_ssize_t)
    cpdef Book read(self, Message request, Account account)
    cdef Book _book(self, Message request, Py_ssize_t place)

cdef bint has_no_effect(int tag) except -1
@cython.locals(at=Py_ssize_t)
cdef bint is_plain_id(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
