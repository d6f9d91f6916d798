cimport cython
from clearing.fees cimport Charge, Fee
from clearing.mark_to_market cimport MarkToMarket
from engine cimport codes, holdings, rows
from engine.accounts cimport Account
from engine.bits cimport i64, i128
from engine.book cimport Book
from engine.floors cimport Floors
from engine.holdings cimport Holdings
from engine.register cimport Register
from engine.rows cimport holding_t, position_t
from engine.table cimport Table

cdef class Position

cdef i128 product(i128 price, i64 quantity) noexcept nogil

@cython.final
cdef class Positions:
    cdef Register register
    cdef Holdings holdings
    cdef Floors floors
    cdef readonly Table table, fills
    cdef readonly list markings, cash_accounts
    cdef dict charges
    cdef int open(self, Account account, MarkToMarket marking, int floor) except -1
    cdef inline void put_first(self, MarkToMarket marking, int number) noexcept nogil
    @cython.locals(position=Position)
    cpdef Position at(self, int number)
    cpdef Position find(self, Account account, Book book)
    cpdef list of_account(self, Account account, int floor)
    cpdef list of_series(self, MarkToMarket marking)
    @cython.locals(cost=i128, loss=i128)
    cdef inline int add_fill(self, MarkToMarket marking, int number, i64 price, i64 quantity, i128 fees) except -1 nogil
    cdef inline void lower_floor(self, int number, i128 amount) noexcept nogil

@cython.final
cdef class Charges:
    cdef readonly dict by_fee
    cdef object rate
    cdef i128 total

@cython.final
cdef class Position:
    cdef Positions all
    cdef readonly int number
    cdef readonly MarkToMarket marking
    cdef inline holding_t* holding(self) noexcept nogil
    cdef inline position_t* row(self) noexcept nogil
    cpdef bint has_orders(self) except -1
    cpdef bint has_lots(self) noexcept
    @cython.locals(charges=Charges, charge=Charge)
    cpdef int charge(self, Fee fee, i128 ticks, i64 quantity) except -1
    @cython.locals(charges=Charges)
    cpdef i128 unpaid_fees(self) except *
    @cython.locals(each=Fee, charge=Charge)
    cpdef fees_with(self, Fee fee, ticks, quantity)
    cpdef forget_fees(self)
    cpdef list lots(self)
    cpdef carry(self)
    cpdef i128 unsettled(self) except *
    cpdef gain_with(self, running_price, price, quantity)
    cpdef i64 reach_on(self, int side) except? -1
    cpdef i64 reach(self) except? -1
    cdef inline i128 margin_on(self, i64 contracts) noexcept nogil
    @cython.locals(total=i128, quantity=i64)
    cdef i128 contracts_marked(self) except *
    cpdef void revalue(self) noexcept nogil
    cdef int _add(self, i64 quantity) except -1
