cimport cython
from engine.accounts cimport Account
from engine.register cimport Register
from engine.timers cimport Timers
from gateway.journal.journal cimport Journal
from gateway.journal.deltas cimport DeltaTracker
from gateway.journal.order_events cimport OrderTracker

cdef class Listener:
    cpdef hear(self, list order_events)
    cpdef add_to(self, delta, offset)
    cpdef release(self)

@cython.final
cdef class LiveExchange:
    cdef readonly object venue, order_entry, clock, limits, failure, stall, second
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
    cpdef cancel(self, Account account, number)
    cpdef spend(self, Account account)
    @cython.locals(listener=Listener)
    cpdef commit(self)
    cpdef check_journal(self)
    @cython.locals(listener=Listener)
    cpdef _heard(self, tuple command, int amended=*)
    cdef _check_running(self)
