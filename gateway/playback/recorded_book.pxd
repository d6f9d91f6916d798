cimport cython
from engine cimport bits, codes, limits, reasons, rows
from engine.bits cimport i64
from engine.book cimport Book
from engine.ladder cimport Ladder
from engine.register cimport Register
from engine.table cimport Table
from gateway.playback.absent_orders cimport AbsentOrders
from gateway.playback.feed cimport Feed
from gateway.playback.mark cimport MidMark
from gateway.playback.recorded_ids cimport RecordedIds
from gateway.playback.stats cimport ReplayStats
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t
from engine.rows cimport change_t, order_t

cdef i64 DOLLAR
cdef class LevelState

cpdef inline i64 level_id(int side, i64 price) noexcept nogil

@cython.final
cdef class RecordedBook:
    cdef readonly Book book
    cdef readonly Register register
    cdef Table orders, traces
    cdef int account, vacant
    cdef ReplayStats stats
    cdef bint shadow, is_unsettled
    cdef public Feed feed
    cdef readonly LevelState level_state
    cdef RecordedIds ids
    cdef AbsentOrders absent
    cdef readonly MidMark mark
    cdef bint has_met_us, is_touched, was_crossed, has_rounded
    cdef readonly bint shows_rounded
    cdef public bint is_us_share
    cdef i64 place, event_id, call_ends
    cdef readonly i64 changed_at, stated_at
    cdef i64 fills_on_snapshot
    cdef tuple lifted
    cdef Py_ssize_t repeated
    cdef object earlier
    cdef dict used_levels
    cdef frozenset ours_ahead
    cdef i64 interest
    cdef readonly i64 tick

    cdef inline i64 ticks(self, i64 price) except? -1 nogil
    cdef inline i64 order_ticks(self, i64 price, int side) except? -1 nogil
    @cython.locals(bid=i64, ask=i64)
    cdef inline bint take_mark(self) except -1 nogil
    cdef inline i64 shown_rank(self, int side) except? -1 nogil
    cdef int _forget_levels_passed(self, i64 bid, i64 ask) except -1 with gil
    cdef inline Ladder queue(self, int side)
    cdef inline i64 rank(self, int side, i64 price) noexcept nogil
    cdef inline bint would_cross(self, int side, i64 price) noexcept nogil
    cdef inline bint may_restate(self) noexcept nogil
    cdef int forget_earlier(self) except -1 with gil
    cdef int forget_ours_ahead(self) except -1 with gil
    cdef int _refuse(self, i64 price) except -1 with gil
    cdef int publish_own(self, change_t* change) except -1
    cdef int _account_for_gap(self, int number) except -1 nogil
    cdef inline i64 _beyond_mark(self, order_t* order) noexcept nogil
    cdef i64 _best_recorded(self, Ladder ladder) noexcept nogil
    cdef inline int find(self, i64 id) noexcept nogil
    cdef inline int named_by(self, event_t* event) noexcept nogil
    cdef inline bint is_recorded(self, int number) noexcept nogil
    cdef inline int open(self, i64 id, int side, i64 price, int quantity) except -1 nogil
    cdef int _make_room(self, int number) except -1 with gil
    @cython.locals(later=int)
    cdef inline int rest(self, int number, int recorded, int available, int flags) except -1 nogil
    cdef inline int resize(self, int number, int recorded, int available) except -1 nogil
    cdef inline int account_for(self, int number) except -1 nogil
    cdef inline int reduce(self, int number, i64 quantity, i64 available) except -1 nogil
    cdef inline int forget(self, int number) except -1 nogil
    cdef inline void release(self, int number) noexcept nogil
    cdef inline int take_row(self) noexcept nogil
    cpdef int enter(self, int number, bint is_open) except -1 nogil
    cpdef list recorded(self)
    cpdef clear(self)
    cdef inline bint is_crossed(self) noexcept nogil
    cpdef i64 best_rank(self, int side) except? -1 nogil
    cdef inline bint holds_recorded(self, int number) noexcept nogil
    @cython.locals(later=int)
    cdef int _successor(self, int number, int flags) noexcept with gil
