cimport cython
from clearing.call_watch cimport CallWatch
from clearing.mark_to_market cimport MarkToMarket
from clearing.positions cimport ClearingAccount, Position, CashAccount
from engine cimport codes, reasons
from engine.accounts cimport Account, ClearingLink, Holding
from engine.bits cimport i64, i128
from engine.book cimport Book
from engine.register cimport Register
from engine.table cimport Table

cdef class Risk(ClearingLink):
    cdef Register register
    cdef readonly bint checks_funds
    cdef public bint averages_trades
    cdef readonly dict markings, clients, calls
    cdef i64 epoch
    cdef i128 drift
    cdef readonly Table fills
    cdef readonly list call_events, outrun
    cdef readonly CallWatch watch
    cdef set watched_currencies
    cpdef ClearingAccount client(self, Account account)
    @cython.locals(marking=MarkToMarket, cash_account=CashAccount)
    cdef Holding open_holding(self, Account account, Book book)
    @cython.locals(position=Position, reduces=bint, spare=i128)
    cdef int check_funds(self, Holding holding, int side, i64 quantity, int flags) except -1
    @cython.locals(buying=Position, selling=Position, moved=bint, worth=i128, cost=i128)
    cdef int record_trade(self, Holding buyer, Holding seller, i64 price, i64 quantity, int maker_side) except -1
    @cython.locals(marking=MarkToMarket)
    cdef bint record_print(self, Book book, i64 price, i64 quantity, i64 grain) except -1
    @cython.locals(shortfall=i128)
    cpdef i128 review(self, CashAccount cash_account) except *
    cdef bint has_calls_to_make(self) except -1
    @cython.locals(position=Position)
    cpdef doubt_holders(self, MarkToMarket marking)
    cpdef open_call(self, CashAccount cash_account, bint is_late)
    @cython.locals(size=i64)
    cdef int _add_fill(self, Position position, i128 price, i64 quantity, bint is_maker) except -1
    cdef void _watch_move(self, Book book, MarkToMarket marking, i64 old_price) noexcept
    cpdef end_met_calls(self)
    cpdef end_call_if_met(self, CashAccount cash_account)
