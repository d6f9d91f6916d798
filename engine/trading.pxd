cimport cython
from engine cimport bits, codes, limits, reasons, rows
from engine.accounts cimport Account, ClearingLink
from engine.auction cimport Auction
from engine.bits cimport i64
from engine.book cimport Book
from engine.checks cimport Checks
from engine.ids cimport Ids
from engine.lookahead cimport Lookahead
from engine.matching cimport Matcher
from engine.register cimport Register
from engine.rows cimport command_t, order_t
from engine.table cimport Table
from engine.timers cimport Timers

@cython.final
cdef class Engine:
    cdef readonly Register register
    cdef readonly Checks checks
    cdef readonly Timers timers
    cdef readonly dict auctions
    cdef Table orders
    cdef ClearingLink link
    cdef readonly Matcher matcher
    @cython.locals(lookahead=Lookahead, index=Py_ssize_t)
    cpdef Py_ssize_t run(
        self, Table commands, Py_ssize_t start, Py_ssize_t end, Ids ids, list accounts, list books
    ) except -1
    cdef Py_ssize_t _run(self, Lookahead lookahead, Py_ssize_t start, Py_ssize_t end, Ids ids) except -1 nogil
    cdef inline int new(self, command_t* command, Ids ids, Account account, Book book) except -1 nogil
    cdef inline int change_by_id(self, command_t* command, Ids ids, Account account) except -1 nogil
    cdef inline int change(self, command_t* command, Account account, int number) except -1 nogil
    cpdef int force(self, Account account, Book book, int side, i64 quantity, int number) except -1
    cpdef inline int follow_up(self, Book book) except -1 nogil
    cdef int _follow_up(self, Book book) except -1 with gil
    cpdef move_band(self, Book book, lowest, highest)
    cdef bint _take_extras(self, command_t* command, Book book, int holding, int number) except -1 with gil
    @cython.locals(book=Book)
    cdef _enter_stop(self, int number)
    cdef inline int _admit(self, Book book, int holding, int number, int line) except -1 nogil
    cdef inline int _tradable(self, int holding, order_t* order, int quantity) noexcept nogil
    cdef inline int _enter(self, Book book, int holding, int number) except -1 nogil
    @cython.locals(auction=Auction)
    cdef int _enter_auction(self, Book book, int holding, int number) except -1 with gil
    cdef int _reject(self, int number, int line, int reason) except -1 nogil
    @cython.locals(stop_price=i64, waiting=bint, cancels=bint, priced=bint, moved=bint)
    cdef int _amend(self, command_t* command, Account account, Book book, int holding, int number) except -1 nogil
    cdef i64 _stop_price(self, int number) except? -1 with gil
    cdef int _set_stop_price(self, int number, i64 stop_price) except -1 with gil
