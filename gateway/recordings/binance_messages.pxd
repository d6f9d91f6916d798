cimport cython
from engine cimport bits
from engine.bits cimport i64
from gateway.recordings cimport binance_codes

cdef dict LONG_KEYS

@cython.final
cdef class StreamMessage:
    cdef bytes text, symbol
    cdef int kind, side
    cdef i64 line, time, first_id, last_id, turn
    cdef bint has_time, is_futures, is_on_book
    cdef Py_ssize_t bid, bid_size, ask, ask_size
    cdef bint precedes(self, StreamMessage other) noexcept
    cdef StreamMessage alone(self)

@cython.final
cdef class LineScanner:
    cdef bytes text
    cdef Py_ssize_t at
    cdef i64 line, received
    cdef Py_ssize_t[128] starts, ends
    cdef i64[128] found_in
    @cython.locals(depth=Py_ssize_t, has_object=bint)
    cdef bint scan_line(self) except -1
    @cython.locals(message=StreamMessage)
    cdef StreamMessage message(self)
    @cython.locals(topic=bytes)
    cdef int _kind(self) except -1
    @cython.locals(is_single=bint)
    cdef int _read_trade(self, StreamMessage message) except -1
    @cython.locals(field=int)
    cdef inline int _scan_field(self, Py_ssize_t depth) except -1
    cdef int _long_key(self, Py_ssize_t start, Py_ssize_t end) except -1
    @cython.locals(text=bytes, at=Py_ssize_t)
    cdef inline int _pass_string(self) except -1
    @cython.locals(depth=Py_ssize_t, at=Py_ssize_t, bracket=int)
    cdef inline int _pass_value(self) except -1
    cdef inline bint _has(self, int field) noexcept nogil
    @cython.locals(same=Py_ssize_t)
    cdef bint _is(self, int field, bytes value) except -1
    cdef Py_ssize_t _start(self, int field) except -1
    @cython.locals(is_text=bint)
    cdef bytes _word(self, int field)
    @cython.locals(whole=i64, at=Py_ssize_t)
    cdef i64 _whole(self, int field) except -1
