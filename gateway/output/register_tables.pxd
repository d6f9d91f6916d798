cimport cython
from engine cimport codes, rows
from engine.bits cimport i64
from engine.book cimport Book
from engine.register cimport Extras, Register
from gateway.output.csv_writer cimport CsvWriter

@cython.final
cdef class RegisterTables:
    cdef Register register
    cdef CsvWriter writer
    cdef int recorded
    cdef list accounts, seeds, series, sides, tifs, statuses, actions, reasons, flags
    @cython.locals(is_trades=bint, is_orders=bint)
    cdef int _write_from(self, str name, int index) except -1
    cdef _trade(self, int number)
    @cython.locals(extras=Extras)
    cdef _order(self, int number)
    cdef _refusal(self, int index)
    cdef _sender(self, int account, i64 id)
    cdef _ticks(self, Book book, i64 ticks)
    cdef _quantity(self, i64 quantity)
