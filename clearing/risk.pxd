cimport cython
from clearing.call_watch cimport CallWatch
from clearing.mark_to_market cimport MarkToMarket
from clearing.cash_accounts cimport CashAccount, ClearingAccount
from clearing.positions cimport Position, Positions, product
from engine cimport bits, codes, holdings, reasons, rows
from engine.accounts cimport Account, ClearingLink
from engine.bits cimport i64, i128
from engine.book cimport Book
from engine.floors cimport Floors
from engine.register cimport Register

cdef i128 UNLIMITED

cdef class Risk(ClearingLink):
    cdef Register register
    cdef readonly bint checks_funds
    cdef public bint averages_trades
    cdef readonly dict clients, calls
    cdef readonly Positions positions
    cdef Floors floors
    cdef readonly list call_events, outrun
    cdef readonly CallWatch watch
    cdef set watched_currencies
    @cython.locals(client=ClearingAccount)
    cpdef ClearingAccount client(self, Account account)
    cdef int open_holding(self, Account account, Book book) except -1 with gil
    @cython.locals(reduces=bint, is_barred=bint, spare=i128, added=i64)
    cdef int check_funds(self, int holding, int side, i64 quantity, int flags) except -1 with gil
    cdef int record_trade(self, Book book, int buyer, int seller, i64 price, i64 quantity, int maker_side) except -1 nogil
    cdef bint record_print(self, MarkToMarket marking, i64 price, i64 quantity, i64 grain) except -1 nogil
    @cython.locals(shortfall=i128)
    cpdef i128 review(self, CashAccount cash_account) except *
    cdef bint has_calls_to_make(self) except -1
    @cython.locals(position=Position)
    cpdef doubt_holders(self, MarkToMarket marking)
    cpdef open_call(self, CashAccount cash_account, bint is_late)
    cpdef int end_met_calls(self) except -1 with gil
    cpdef int end_call_if_met(self, CashAccount cash_account) except -1 with gil
    @cython.final
    @cython.locals(moved=bint, worth=i128, cost=i128, loss=i128)
    cdef inline int _mark_trade(
        self, MarkToMarket marking, int buyer, int seller, i64 price, i64 quantity, int maker_side
    ) except -1 nogil
    @cython.final
    cdef inline void* _backer(self, int holding) noexcept nogil
    @cython.final
    cdef int _charge(self, int holding, i128 price, i64 quantity, bint is_maker) except -1 with gil
    @cython.final
    cdef void _watch_move(self, MarkToMarket marking, i64 old_price) noexcept nogil
