cimport cython
from gateway.fix cimport tags
from engine cimport codes, rows
from engine.bits cimport i64
from engine.book cimport Book
from engine.register cimport Register
from gateway.fix.draft cimport Draft
from gateway.journal.order_events cimport OrderEvent

cdef int REFUSED, RESTATED
cdef tuple SIDES, TIFS
cdef dict ENDINGS, EXEC_TYPES

@cython.final
cdef class Reports:
    cdef Register register
    cdef public i64 count
    cdef dict symbols
    cdef i64 millisecond
    cdef bytes stamp
    cdef Draft draft

    @cython.locals(book=Book, stop_price=i64)
    cpdef bytes of(self, OrderEvent event, bytes id, bytes label, bytes exec_type=*)
    cpdef i64 next_id(self) noexcept
    cpdef bytes time(self)
    cdef int _write_price(self, int tag, Book book, i64 ticks) except -1
    cdef int _write_average(self, Book book, OrderEvent event) except -1

cpdef bytes order_status(OrderEvent event)
