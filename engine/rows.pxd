from engine.bits cimport i64, u64
from engine.table cimport Table

ctypedef struct command_t:
    i64 time, price, stop_price, expire_time
    int quantity, display, account, series, id_at, line
    signed char action, side, tif, flags, places, stop_places

ctypedef struct order_t:
    i64 time, price
    int quantity, filled, remaining, shown, account, series, id_at, level, ahead, behind
    signed char side, tif, flags, places, status, reason

ctypedef struct trade_t:
    i64 time, price
    int quantity, maker, taker, in_auction

ctypedef struct refusal_t:
    i64 time
    int line, account, id_at
    signed char action, reason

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

cdef inline command_t* command(Table table, Py_ssize_t index) noexcept:
    return <command_t*>table.address + index

cdef inline order_t* order(Table table, Py_ssize_t index) noexcept:
    return <order_t*>table.address + index

cdef inline trade_t* trade(Table table, Py_ssize_t index) noexcept:
    return <trade_t*>table.address + index

cdef inline refusal_t* refusal(Table table, Py_ssize_t index) noexcept:
    return <refusal_t*>table.address + index

cdef inline node_t* node(Table table, Py_ssize_t index) noexcept:
    return <node_t*>table.address + index

cdef inline level_t* level(Table table, Py_ssize_t index) noexcept:
    return <level_t*>table.address + index

cdef inline fill_t* fill(Table table, Py_ssize_t index) noexcept:
    return <fill_t*>table.address + index

cdef inline chunk_t* chunk(Table table, Py_ssize_t index) noexcept:
    return <chunk_t*>table.address + index
