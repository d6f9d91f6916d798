from engine.bits cimport i64
from engine.rows cimport append
from engine.table cimport Table

ctypedef struct event_t:
    i64 time, id, price, other, place
    int quantity, sender, interest
    short series, flags
    signed char kind, side, tif

ctypedef struct trace_t:
    i64 label, serial, place
    int sender, recorded, missing, awaited, published, indexed

ctypedef struct print_t:
    i64 time, price, stray, maker, taker, quantity
    int maker_sender, taker_sender
    short series
    signed char side, in_auction

ctypedef struct entry_t:
    i64 serial, time, price, label
    int quantity, filled, sender
    short series
    signed char side, tif, status

ctypedef struct due_t:
    i64 time, turn

cdef inline due_t* due(Table table, Py_ssize_t index) noexcept nogil:
    return <due_t*>table.address + index

cdef inline event_t* event(Table table, Py_ssize_t index) noexcept nogil:
    return <event_t*>table.address + index

cdef inline int append_event(Table table, event_t* source) except -1:
    cdef Py_ssize_t index = append(table)
    event(table, index)[0] = source[0]
    return 0

cdef inline trace_t* trace(Table table, Py_ssize_t index) noexcept nogil:
    return <trace_t*>table.address + index

cdef inline print_t* printed(Table table, Py_ssize_t index) noexcept nogil:
    return <print_t*>table.address + index

cdef inline entry_t* entry(Table table, Py_ssize_t index) noexcept nogil:
    return <entry_t*>table.address + index
