cimport cython
from engine cimport bits, codes, reasons, rows
from engine.bits cimport i64
from engine.ladder cimport Forest, Ladder
from engine.rows cimport change_t
from engine.table cimport Table
from gateway.playback.agenda cimport Agenda
from gateway.playback.delay cimport Delay
from gateway.playback.seen_queues cimport SeenQueues
from gateway.recordings cimport tape
from gateway.recordings.tape cimport update_t

cdef int LEVEL, STATE, PLACE
cdef class SeenBook

@cython.final
cdef class Feed:
    cdef readonly object source
    cdef Table updates
    cdef SeenQueues seen_queues
    cdef int turn
    cdef Agenda agenda
    cdef Delay delay
    cdef bint has_changed
    cdef int state, state_sent
    cdef Ladder bids, asks
    cdef void* queues[2]
    cdef Py_ssize_t head
    cdef i64 last_price, sent, announced
    cdef readonly i64 due
    cdef object trades, deliver
    cdef public object on_book, on_trade
    cdef readonly SeenBook book
    cdef public object contract_size
    cdef public bint estimates_places
    cdef public dict changed_levels
    cdef Table history
    cdef Py_ssize_t arrived
    cdef readonly i64 tick

    cpdef inline int publish(self, int side, i64 price, int before, int shown, int turn) except -1 nogil
    cdef int publish_own(self, change_t* change) except -1
    cpdef inline int publish_trade(self, i64 price, i64 stray, i64 quantity, int side) except -1 nogil
    @cython.locals(state=int)
    cpdef publish_state(self, bint market_closed)
    @cython.locals(head=Py_ssize_t)
    cdef int catch_up(self) except -1 nogil
    cpdef place(self, i64 number)
    cdef inline int _send(self, int kind, int side, i64 price, int quantity, int orders, int order) except -1 nogil
    cdef int _announce_trade(self, i64 price, i64 stray, i64 quantity, int side) except -1 with gil
    cdef int _note_level(self, update_t* update) except -1 with gil
    cdef void _drop_arrived(self) noexcept nogil
    cdef int _announce(self) except -1 with gil
    cdef inline int _apply(self, update_t* update) except -1 nogil

@cython.final
cdef class SeenBook:
    cdef Feed _feed
    cdef readonly dict _prices

    cdef inline int _best(self, Ladder ladder) except -1
    cdef _best_price(self, Ladder ladder)
    cdef i64 _best_size(self, Ladder ladder) except -1
    cdef list _levels(self, Ladder ladder, i64 most)
    cpdef _price(self, ticks)
