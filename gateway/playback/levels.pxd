cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.register cimport Register
from engine.table cimport Table
from gateway.playback.aggressors cimport Aggressors
from gateway.playback.recorded_book cimport RecordedBook, level_id
from gateway.playback.replay_venue cimport ReplayVenue
from gateway.playback.stats cimport ReplayStats
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t, fall_t

cdef int EVENTS_SEARCHED

@cython.final
cdef class Levels:
    cdef ReplayVenue replay_venue
    cdef Aggressors aggressors
    cdef Register register
    cdef ReplayStats stats
    cdef Table falls

    @cython.locals(used=int)
    cdef inline int depth(self, RecordedBook recorded_book, event_t* event) except -1 nogil
    @cython.locals(number=int)
    cdef int drop(self, RecordedBook recorded_book, bint is_lost) except -1
    cdef int trade(self, RecordedBook recorded_book, Table events, Py_ssize_t index) except -1 nogil
    @cython.locals(is_at_bid=bint, is_at_ask=bint)
    cdef int _resting_side(self, RecordedBook recorded_book, event_t* event) except -1 nogil
    @cython.locals(taken=i64)
    cdef int _trade_at(self, RecordedBook recorded_book, Table events, Py_ssize_t index, int side) except -1 nogil
    @cython.locals(can_trade=bint, taken=i64, taken_here=i64, number=int, passed=i64, most=i64)
    cdef i64 _fill_ours(self, RecordedBook recorded_book, event_t* event, int side, int shown_already) except -1 with gil
    @cython.locals(is_recent=bint, later=Py_ssize_t)
    cdef int _shown_already(self, Table events, Py_ssize_t index, i64 level, int side) noexcept nogil
    cdef inline fall_t* _fall(self, i64 level) noexcept nogil
    @cython.locals(available=int)
    cdef int _consume(self, RecordedBook recorded_book, int number, int quantity) except -1 nogil
    @cython.locals(is_same=bint, fallen=i64)
    cdef inline int _resize(self, RecordedBook recorded_book, int number, int size, int flags) except -1 nogil
    @cython.locals(rank=i64, price=i64, drops_all=bint)
    cdef int _drop_better(self, RecordedBook recorded_book, event_t* event) except -1 nogil
    cdef int _print(self, RecordedBook recorded_book, event_t* event, i64 quantity) except -1 nogil
