from libc.string cimport memset
from engine.bits cimport rarely

include "engine/rows.pxi"  # the structs and their accessors, which the build writes from rows.py

cdef inline Py_ssize_t append(Table table) except -1 nogil:
    if rarely(table.count == table.capacity):
        with gil:
            table.reserve(1)
    table.count += 1
    return table.count - 1

cdef inline Py_ssize_t blank_order(Table table, Py_ssize_t index) except -1 nogil:
    index = index or append(table)
    memset(order(table, index), 0, sizeof(order_t))
    return index

cdef inline void copy_order(Table table, Py_ssize_t index, order_t* source) noexcept nogil:
    order(table, index)[0] = source[0]
