cimport cython
from engine cimport codes, limits
from engine.bits cimport i64
from engine.book cimport Book
from engine.register cimport Register
from engine.table cimport Table
from gateway.output.csv_writer cimport CsvWriter
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport entry_t, print_t

@cython.final
cdef class TapeTables:
    cdef Register register, history
    cdef CsvWriter writer
    cdef list ours, theirs, series, sides, tifs, statuses

    cdef Py_ssize_t _write_from(self, Table table, Py_ssize_t index, bint is_trades) except -1
    cdef _trade(self, i64 number, print_t* trade)
    cdef _order(self, entry_t* entry)
    @cython.locals(book=Book, digits=i64, unit=i64, places=int)
    cdef _price(self, int series, i64 ticks, i64 stray)
    cdef _sender(self, int sender, i64 label)
