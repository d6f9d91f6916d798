cimport cython
from engine cimport codes, limits, rows
from engine.bits cimport i64, i128
from engine.book cimport Book
from engine.register cimport Register
from engine.rows cimport change_t
from engine.table cimport Table
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t

@cython.final
cdef class Transcript:
    cdef Register register
    cdef Table events
    cdef dict positions, interests
    cdef int incoming, left
    cdef i64 limit
    cdef Py_ssize_t add

    cpdef take(self)
    cdef int _transcribe(self, change_t* change) except -1
    cdef int _interrupt(self, change_t* change) except -1
    cdef int _enter(self, change_t* change) except -1
    @cython.locals(in_auction=bint, bought=i64)
    cdef int _trade(self, change_t* change) except -1
    @cython.locals(account=i64, before=i64)
    cdef int _hold(self, int number, int series, i64 bought) except -1
    cdef void _label(self, event_t* event) noexcept
    cdef event_t* _event(self, int kind, change_t* change) except NULL
    @cython.locals(book=Book, price=i128)
    cdef i64 _price(self, int series, i64 ticks) except? -1
