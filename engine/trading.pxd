cimport cython
from engine cimport bits, codes, limits, reasons, rows
from engine.accounts cimport Account, ClearingLink, Holding
from engine.auction cimport Auction
from engine.bits cimport i64
from engine.book cimport Book
from engine.checks cimport Checks
from engine.ids cimport Ids
from engine.lookahead cimport Lookahead
from engine.matching cimport Matcher
from engine.register cimport Extras, Register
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
    @cython.locals(lookahead=Lookahead)
    cpdef Py_ssize_t run(
        self, Table commands, Py_ssize_t start, Py_ssize_t end, Ids ids, list accounts, list books
    ) except -1
    cdef inline int new(self, command_t* command, Ids ids, Account account, Book book) except -1
    cdef inline int change_by_id(self, command_t* command, Ids ids, Account account) except -1
    cdef inline int change(self, command_t* command, Account account, int number) except -1
    cpdef int force(self, Holding holding, int side, i64 quantity, int number) except -1
    cpdef inline int follow_up(self, Book book) except -1
    cdef _follow_up(self, Book book)
    cpdef move_band(self, Book book, lowest, highest)
    @cython.locals(extras=Extras)
    cdef bint _take_extras(self, command_t* command, Holding holding, int number) except -1
    @cython.locals(extras=Extras)
    cdef _enter_stop(self, int number)
    cdef inline int _admit(self, Holding holding, int number, int line) except -1
    cdef inline int _tradable(self, Holding holding, order_t* order, int quantity) noexcept
    @cython.locals(auction=Auction)
    cdef inline int _enter(self, Holding holding, int number) except -1
    cdef _reject(self, int number, int line, int reason)
    @cython.locals(extras=Extras, stop_price=i64, waiting=bint, cancels=bint, priced=bint, moved=bint)
    cdef int _amend(self, command_t* command, Holding holding, int number) except -1
