cimport cython
from engine cimport bits, codes, limits, rows
from engine.bits cimport i64
from engine.ladder cimport Ladder
from engine.matching cimport Matcher
from engine.table cimport Table
from gateway.playback.partial_feed cimport doubt_through
from gateway.playback.recorded_book cimport RecordedBook
from gateway.playback.replay_venue cimport ReplayVenue
from gateway.playback.stats cimport ReplayStats
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t

@cython.final
cdef class Aggressors:
    cdef ReplayVenue replay_venue
    cdef Matcher matcher
    cdef Table orders, executions
    cdef ReplayStats stats
    cdef i64 carried
    cdef Py_ssize_t joinable

    @cython.locals(tif=int)
    cdef int rematch(self, RecordedBook recorded_book, int number, Table events, Py_ssize_t start, Py_ssize_t end) except -1 with gil
    @cython.locals(side=int, quantity=i64, unfilled=i64, left=i64, last_rank=i64)
    cdef int arrive(self, RecordedBook recorded_book, int number, Table events, Py_ssize_t start, Py_ssize_t end, int flags, int used) except -1 nogil
    cdef inline Py_ssize_t infer(self, RecordedBook recorded_book, Table events, Py_ssize_t start) except -1 nogil
    cdef inline bint _is_lone(self, Table events, Py_ssize_t index) noexcept nogil
    @cython.locals(is_whole=bint)
    cdef inline bint _is_undisturbed(self, RecordedBook recorded_book, int maker) noexcept nogil
    @cython.locals(end=Py_ssize_t, quantity=i64, last_rank=i64, taker=int)
    cdef Py_ssize_t _infer(self, RecordedBook recorded_book, Table events, Py_ssize_t start) except -1 nogil
    @cython.locals(in_auction=bint, taken=i64, side=int, quantity=i64)
    cdef int unseen(self, RecordedBook recorded_book, event_t* event) except -1 nogil
    @cython.locals(side=int)
    cdef i64 _execute(self, RecordedBook recorded_book, int taker, Table events, Py_ssize_t start, Py_ssize_t end, i64 left) except -1 nogil
    cdef void _bring_forward(self, RecordedBook recorded_book, Ladder ladder, Py_ssize_t index) noexcept nogil
    @cython.locals(recorded=i64, available=i64, traded=i64, price=i64)
    cdef inline i64 _trade(self, RecordedBook recorded_book, event_t* event, int maker, int taker, i64 left) except -1 nogil
    @cython.locals(quantity=i64)
    cdef inline int _strike_off(self, RecordedBook recorded_book, event_t* event, int number, i64 traded) except -1 nogil
    @cython.locals(joins=bint, side=int)
    cdef inline int _print(self, RecordedBook recorded_book, event_t* event, i64 price, i64 quantity, int maker, int taker) except -1 nogil
    @cython.locals(filled=i64)
    cdef i64 _divert(self, RecordedBook recorded_book, int taker, i64 left, i64 unfilled) except -1 nogil
    cdef int _match(self, RecordedBook recorded_book, int number, int quantity, int tif) except -1 with gil
    cdef int _rest(self, RecordedBook recorded_book, int number, int recorded, int available, int flags) except -1 nogil
    @cython.locals(rank=i64, price=i64, taken=i64)
    cdef i64 _take_unseen(self, RecordedBook recorded_book, event_t* event, int side, bint in_auction) except -1 with gil
    @cython.locals(taken=i64)
    cdef i64 fill_ahead(self, RecordedBook recorded_book, int taker, int side, i64 rank, int maker, i64 most, i64 price) except -1 with gil
    @cython.locals(taken=i64)
    cdef i64 _fill_front(self, RecordedBook recorded_book, int taker, int side, i64 last_rank, i64 most) except -1 with gil
    @cython.locals(quantity=int)
    cdef int strike(self, int number, int taker, i64 most, i64 price) except -1
    @cython.locals(is_queued=bint)
    cdef int _own_ahead(self, RecordedBook recorded_book, Ladder ladder, i64 rank, int maker) noexcept
    cdef inline void _judge(self, RecordedBook recorded_book, Ladder ladder, event_t* event, int maker, i64 rank) noexcept nogil
    cdef int _side(self, RecordedBook recorded_book, event_t* event) noexcept nogil
    cdef i64 _rank(self, RecordedBook recorded_book, int side, event_t* event, int maker) except? -1 nogil
    cdef bint _continues(self, RecordedBook recorded_book, event_t* first, event_t* event, int side) noexcept nogil
    @cython.locals(is_level=bint)
    cdef bint _goes_on(self, RecordedBook recorded_book, event_t* first, Table events, Py_ssize_t index, int side) noexcept nogil
    @cython.locals(ours=int, theirs=int)
    cdef int meet_crossing(self, RecordedBook recorded_book) except -1
