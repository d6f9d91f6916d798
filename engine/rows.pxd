from libc.string cimport memset

from engine.bits cimport i64, u64
from engine.table cimport Table

ctypedef struct command_t:
    i64 time, price, stop_price, expire_time, id
    int quantity, display, account, line
    short series
    signed char action, side, tif, flags, places, stop_places

ctypedef struct order_t:
    i64 time, price, id
    int quantity, filled, remaining, shown, account, level, ahead, behind
    short series
    signed char side, tif, flags, places, status, reason

ctypedef struct trade_t:
    i64 time, price
    int quantity, maker, taker, in_auction

ctypedef struct refusal_t:
    i64 time, id
    int line, account
    signed char action, reason

ctypedef struct change_t:
    i64 time, price
    int order, other, quantity
    short series
    signed char side, kind

ctypedef struct node_t:
    u64 occupied
    i64 prefix, parent

ctypedef struct level_t:
    i64 volume
    int first, last

ctypedef struct fill_t:
    i64 price, quantity, previous

ctypedef struct chunk_t:
    u64 word

ctypedef struct slot_t:
    i64 entry

cdef inline command_t* command(Table table, Py_ssize_t index) noexcept nogil:
    return <command_t*>table.address + index

cdef inline order_t* order(Table table, Py_ssize_t index) noexcept nogil:
    return <order_t*>table.address + index

cdef inline trade_t* trade(Table table, Py_ssize_t index) noexcept nogil:
    return <trade_t*>table.address + index

cdef inline refusal_t* refusal(Table table, Py_ssize_t index) noexcept nogil:
    return <refusal_t*>table.address + index

cdef inline change_t* change(Table table, Py_ssize_t index) noexcept nogil:
    return <change_t*>table.address + index

cdef inline node_t* node(Table table, Py_ssize_t index) noexcept nogil:
    return <node_t*>table.address + index

cdef inline level_t* level(Table table, Py_ssize_t index) noexcept nogil:
    return <level_t*>table.address + index

cdef inline fill_t* fill(Table table, Py_ssize_t index) noexcept nogil:
    return <fill_t*>table.address + index

cdef inline chunk_t* chunk(Table table, Py_ssize_t index) noexcept nogil:
    return <chunk_t*>table.address + index

cdef inline slot_t* slot(Table table, Py_ssize_t index) noexcept nogil:
    return <slot_t*>table.address + index

cdef inline Py_ssize_t append(Table table) except -1 nogil:
    if table.count == table.capacity:
        with gil:
            table.reserve(1)
    table.count += 1
    return table.count - 1

cdef inline Py_ssize_t blank_order(Table table, Py_ssize_t number) except -1 nogil:
    number = number or append(table)
    memset(order(table, number), 0, sizeof(order_t))
    return number
