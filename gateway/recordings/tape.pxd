from libc.string cimport memset
from engine.rows cimport append

include "gateway/recordings/tape.pxi"  # the structs and their accessors, which the build writes from tape.py

cdef inline int append_event(Table table, event_t* source) except -1 nogil:
    cdef Py_ssize_t index = append(table)
    event(table, index)[0] = source[0]
    return 0

cdef inline void put_event(Table table, Py_ssize_t index, event_t* source) noexcept nogil:
    event(table, index)[0] = source[0]

cdef inline void put_update(Table table, Py_ssize_t index, update_t* source) noexcept nogil:
    update(table, index)[0] = source[0]

cdef inline trace_t* blank_trace(Table table, Py_ssize_t index) noexcept nogil:
    return <trace_t*>memset(trace(table, index), 0, sizeof(trace_t))
