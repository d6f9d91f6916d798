cimport cython
from engine cimport codes, rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.book cimport Book
from engine.ids cimport Ids, OpenIds
from engine.register cimport Register
from engine.rows cimport change_t
from engine.table cimport Table
from engine.trading cimport Engine

@cython.final
cdef class OrderEvent:
    cdef readonly int kind, number, account, series, side, tif, flags, status, reason, trade
    cdef readonly i64 time, price, quantity, filled, remaining, last_price, last_quantity
    cdef readonly bytes id
    cdef public object turnover
    cdef readonly bint is_maker

@cython.final
cdef class OrderTracker:
    cdef Engine engine
    cdef Register register
    cdef Table orders, taken, touched
    cdef readonly Table turns, open_orders
    cdef Py_ssize_t read, known
    cdef i64 last_turn
    cdef readonly dict progress, holdings, books, levels
    cdef OpenIds by_id
    cdef Ids scratch
    cdef public bint notes_levels

    cpdef int find(self, int account, bytes id) except -1
    @cython.locals(trade=int)
    cpdef list follow(self, int amended)
    cpdef i64 open_count(self, int account) noexcept
    @cython.locals(number=int, touched=Table, index=Py_ssize_t, count=Py_ssize_t)
    cpdef take(self, delta)
    @cython.locals(number=int)
    cpdef resume(self, list numbers, i64 last_turn, dict progress)
    cdef int _count_open(self, int account, int more) except -1
    @cython.locals(touched=Table, index=Py_ssize_t)
    cdef _note(self, int number)
    cdef _accept(self, list order_events)
    @cython.locals(number=int)
    cdef _index_all(self)
    cdef _index(self, int number)
    @cython.locals(book=Book)
    cdef _touch(self, change_t* change)
    @cython.locals(price=object)
    cdef OrderEvent _fill(self, change_t* change, int number, int trade)
    cdef _end(self, int number, list order_events)
    @cython.locals(order_event=OrderEvent, account=Account, is_live=bint)
    cdef OrderEvent _order_event(self, int kind, int number)
    cdef _as_it_stands(self, OrderEvent order_event)
