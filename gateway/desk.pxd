cimport cython
from engine cimport codes, limits, reasons, rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.book cimport Book
from engine.ids cimport Ids
from engine.register cimport Register
from engine.rows cimport command_t
from engine.table cimport Table
from engine.trading cimport Engine
from gateway.numerals cimport Numeral

cdef dict SIDE_CODES, TIF_CODES

@cython.final
@cython.no_gc
cdef class Ack:
    cdef object _venue
    cdef int _number, _status, _reason, _filled, _first_trade, _end_trade

cdef class Desk:
    cdef readonly object _venue
    cdef Engine _engine
    cdef Register _register
    cdef Table _commands
    cdef Ids _ids
    cdef Numeral _numeral
    cdef bint _free
    cdef _claim(self)
    cdef Ack _change(self, int action, order, quantity, price, stop_price)
    @cython.locals(number=int)
    cdef Ack _change_order(self, command_t* command, order)
    @cython.locals(ack=Ack)
    cdef Ack _ack(self, int number, int refusal, int first_trade)
    cdef command_t* _command(self, int action, quantity, price, stop_price) except NULL
    cdef int _number(self, str key, value) except -9
    cdef int _quantity(self, str key, value) except? -1
    cdef i64 _id(self, id, Account sender) except? -1
    cdef Account _account(self, name)
    cdef Book _book(self, code)
