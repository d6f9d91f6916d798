from engine.accounts cimport Account
from engine.register cimport Register
from gateway.live.scribe cimport Scribe

cdef class LiveExchange:
    cdef readonly object recorder, venue, timers, desk, journal, clock, limits, failure, stall, second
    cdef readonly Scribe scribe
    cdef readonly Register register
    cdef readonly list listeners
    cdef readonly dict news
    cdef readonly bint is_dirty, was_stirred
    cdef readonly set unlimited
    cdef public object ask_for_commit, pause
    cdef list commands, fixings
    cdef dict spent
    cdef bint has_own_clock
    cdef object first_trade

    cpdef touch(self)
    cpdef spend(self, Account account)
    cpdef check_journal(self)
    cpdef _heard(self, tuple command, int amended=*)
    cdef _check_running(self)
