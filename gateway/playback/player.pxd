cimport cython
from engine cimport bits, codes, rows
from engine.bits cimport i64
from engine.register cimport Register
from engine.table cimport Table
from engine.timers cimport Timers
from gateway.playback.agenda cimport Agenda
from gateway.playback.aggressors cimport Aggressors
from gateway.playback.recorded_book cimport Lane
from gateway.playback.restating cimport drop_book, recall, used_before_amend
from gateway.playback.replay_venue cimport Stage
from gateway.playback.stats cimport Tally
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t

@cython.final
cdef class Player:
    cdef Stage stage
    cdef list lanes, unsettled, also_touched
    cdef Lane touched
    cdef bint rematches
    cdef object instruct
    cdef Aggressors aggressors
    cdef Register register
    cdef Timers timers
    cdef Agenda agenda
    cdef Tally tally
    cdef int[4] guesses

    @cython.locals(index=Py_ssize_t, lane=Lane)
    cpdef play(self, Table events)
    cpdef inline int reach(self, i64 time) except -1
    cpdef run_until(self, i64 time)
    @cython.locals(guess=int)
    cdef inline void _look_ahead(self, Lane lane, Table events, Py_ssize_t index) noexcept nogil
    @cython.locals(end=Py_ssize_t, price=i64, used=int, flags=int)
    cdef inline Py_ssize_t _add(self, Lane lane, Table events, Py_ssize_t index) except -1
    cdef inline bint _is_fill_of(self, event_t* order, event_t* event) noexcept
    cdef int _trim(self, Lane lane, event_t* event, i64 price) except -1
    cdef inline int _other(self, Lane lane, Table events, Py_ssize_t index) except -1
    cdef int _call(self, Lane lane, i64 last_instant) except -1
    cdef int _turn_to(self, Lane lane) except -1
    @cython.locals(lane=Lane)
    cdef inline int _take_marks(self) except -1
    cdef inline int _take_mark(self, Lane lane) except -1
    cdef inline int _change(self, Lane lane, event_t* event) except -1
    @cython.locals(side=int, used=int, stays=bint)
    cdef _modify(self, Lane lane, event_t* event, int number)
    cdef int _reenter(self, Lane lane, i64 id, int side, i64 price, int quantity, int used) except -1
    cdef inline int _check_crossed(self, Lane lane) except -1
    cdef int _unsettle(self, Lane lane) except -1
    @cython.locals(lane=Lane, is_crossed=bint, can_trade=bint)
    cdef int _review(self) except -1
