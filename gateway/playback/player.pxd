cimport cython
from engine cimport bits, codes, rows
from engine.bits cimport i64
from engine.register cimport Register
from engine.table cimport Table
from engine.timers cimport Timers
from gateway.playback.agenda cimport Agenda
from gateway.playback.aggressors cimport Aggressors
from gateway.playback.levels cimport Levels
from gateway.playback.partial_feed cimport hide, trim
from gateway.playback.recorded_book cimport RecordedBook
from gateway.playback.restating cimport drop_book, note_lifted, used_before
from gateway.playback.replay_venue cimport ReplayVenue
from gateway.playback.stats cimport ReplayStats
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t, trace_t

@cython.final
cdef class Player:
    cdef ReplayVenue replay_venue
    cdef list recorded_books, unsettled, also_touched
    cdef RecordedBook touched
    cdef bint rematches
    cdef object instruct
    cdef Aggressors aggressors
    cdef Levels levels
    cdef Register register
    cdef Timers timers
    cdef Agenda agenda
    cdef ReplayStats stats

    @cython.locals(index=Py_ssize_t)
    cpdef play(self, Table events)
    cdef Py_ssize_t _play_to(self, Table events, Py_ssize_t index, Py_ssize_t end) except -1 nogil
    cdef inline Py_ssize_t _play(self, RecordedBook recorded_book, Table events, Py_ssize_t index) except -1 nogil
    cdef inline bint _is_calm(self, RecordedBook recorded_book) noexcept nogil
    cdef Py_ssize_t _play_calm(self, RecordedBook recorded_book, Table events, Py_ssize_t index, Py_ssize_t end) except -1 nogil
    cdef Py_ssize_t _carry_out(self, RecordedBook recorded_book, Table events, Py_ssize_t index) except -1 nogil
    cdef inline bint _follow_up(self, RecordedBook recorded_book) except -1 nogil
    cdef int _refuse_unlisted(self, RecordedBook recorded_book) except -1 with gil
    cpdef inline int reach(self, i64 time) except -1 nogil
    cpdef int run_until(self, i64 time) except -1 with gil
    @cython.locals(end=Py_ssize_t, price=i64, used=int, flags=int, is_plain=bint)
    cdef inline Py_ssize_t _add(self, RecordedBook recorded_book, Table events, Py_ssize_t index) except -1 nogil
    cdef inline void _count_order(self, trace_t* trace, event_t* event) noexcept nogil
    cdef inline bint _is_fill_of(self, event_t* order, event_t* event) noexcept nogil
    cdef int _other(self, RecordedBook recorded_book, Table events, Py_ssize_t index) except -1 with gil
    cdef int _call(self, RecordedBook recorded_book, i64 last_instant) except -1
    cdef int _turn_to(self, RecordedBook recorded_book) except -1 with gil
    cdef int _take_marks(self) except -1 nogil
    @cython.locals(recorded_book=RecordedBook)
    cdef int _take_other_marks(self) except -1 with gil
    cdef inline int _take_mark(self, RecordedBook recorded_book) except -1 nogil
    cdef inline bint _add_plain(self, RecordedBook recorded_book, Table events, Py_ssize_t index) except -1 nogil
    cdef inline int _take_off(self, RecordedBook recorded_book, event_t* event) except -1 nogil
    @cython.locals(side=int, used=int, stays=bint, reenters=bint)
    cdef inline int _modify(self, RecordedBook recorded_book, event_t* event) except -1 nogil
    cdef int _reenter(self, RecordedBook recorded_book, i64 id, int side, i64 price, int quantity, int used) except -1 nogil
    cdef inline int _check_crossed(self, RecordedBook recorded_book) except -1 nogil
    cdef int _unsettle(self, RecordedBook recorded_book) except -1 with gil
    @cython.locals(recorded_book=RecordedBook, is_crossed=bint, can_trade=bint)
    cdef int _review(self) except -1
