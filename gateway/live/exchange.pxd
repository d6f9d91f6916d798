cimport cython
from engine cimport codes, limits, rows
from engine.accounts cimport Account
from engine.register cimport Register
from engine.timers cimport Timers
from gateway.journal.journal cimport Journal
from gateway.journal.deltas cimport DeltaTracker
from gateway.journal.order_events cimport OrderTracker
from gateway.live.clock cimport Clock
from gateway.venue.order_entry cimport OrderEntry

cdef class Listener:
    cdef public bint is_idle
    cpdef hear(self, list order_events)
    cpdef add_to(self, delta, offset)
    cpdef release(self)

@cython.final
cdef class LiveExchange:
    cdef readonly object venue, limits, failure, stall, second
    cdef readonly OrderEntry order_entry
    cdef readonly Clock clock
    cdef readonly DeltaTracker delta_tracker
    cdef readonly Journal journal
    cdef readonly Timers timers
    cdef readonly OrderTracker tracker
    cdef readonly Register register
    cdef readonly list listeners
    cdef readonly dict news
    cdef readonly bint is_dirty, had_full_capture
    cdef public bint will_commit
    cdef readonly set unlimited
    cdef public object ask_for_commit, pause
    cdef list commands, fixings
    cdef dict spent
    cdef bint has_own_clock
    cdef Py_ssize_t first_trade

    cpdef touch(self)
    cpdef tick(self)
    cpdef enter(self, Account account, str series, side, quantity, price, dict terms)
    cpdef cancel(self, Account account, number)
    cpdef spend(self, Account account)
    @cython.locals(listener=Listener)
    cpdef commit(self)
    cpdef check_journal(self)
    @cython.locals(listener=Listener)
    cpdef _heard(self, tuple command, int amended=*)
    cdef _check_running(self)
