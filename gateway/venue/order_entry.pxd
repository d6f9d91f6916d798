cimport cython
from engine cimport bits, codes, limits, reasons, rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.book cimport Book
from engine.ids cimport Ids
from engine.register cimport Register
from engine.rows cimport command_t
from engine.table cimport Table
from engine.trading cimport Engine
from gateway.reading.numerals cimport Numeral

cdef dict TIF_CODES

# A venue holds no ack, so none can be part of a cycle.
@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Ack:
    cdef object _venue
    cdef int _number, _status, _reason, _filled, _first_trade, _end_trade

cdef class OrderEntry:
    cdef readonly object _venue
    cdef Engine _engine
    cdef Register _register
    cdef Table _commands
    cdef Ids _ids
    cdef Numeral _numeral
    cdef Book _last_book
    cdef bint _free, _is_matching
    @cython.final
    cdef inline int _claim(self) except -1
    cdef _submit_row(self, command_t* command, Ids ids, Account sender, Book book)
    @cython.final
    cdef inline Ack _change(self, int action, order, quantity, price, stop_price)
    @cython.locals(number=i64, account=Account)
    @cython.final
    cdef inline Ack _change_order(self, command_t* command, order)
    @cython.locals(ack=Ack)
    @cython.final
    cdef inline Ack _ack(self, int number, int refusal, int first_trade)
    @cython.final
    cdef inline command_t* _command(self, int action, quantity, price, stop_price) except NULL
    @cython.final
    cdef inline int _number(self, str key, value) except -9
    @cython.final
    cdef int _read_number(self, str key, value) except -1
    @cython.locals(whole=i64)
    @cython.final
    cdef inline int _quantity(self, str key, value) except? -1
    @cython.final
    cdef inline int _tif(self, word) except? -9
    cdef i64 _id(self, id, Account sender) except? -1
    @cython.final
    cdef inline Account _account(self, name)
    @cython.final
    cdef inline Book _book(self, code)
