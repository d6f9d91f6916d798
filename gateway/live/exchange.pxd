cimport cython
from engine cimport codes, limits, rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.book cimport Book
from engine.ids cimport Ids
from engine.table cimport Table
from gateway.live.allowance cimport Allowances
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
    cpdef add_to(self, delta, i64 offset)
    cpdef release(self)

@cython.final
cdef class LiveExchange:
    cdef readonly object venue, limits, archive
    cdef readonly str failure, stall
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
    cdef public object ask_for_commit, day
    cdef public str pause
    cdef list commands, fixings
    cdef Allowances command_allowances, question_allowances
    cdef i64 ticked_at, stored_time, most_open, entered
    cdef Py_ssize_t first_trade

    cpdef touch(self)
    @cython.locals(now=i64)
    cpdef tick(self)
    cpdef enter_row(self, Account account, Book book, Table commands, Ids ids)
    cpdef cancel(self, Account account, number)
    cpdef spend(self, Account account)
    @cython.locals(listener=Listener)
    cpdef commit(self)
    cpdef check_journal(self)
    cpdef _heard(self, tuple command, int amended=*)
    @cython.locals(listener=Listener)
    cdef _tell_listeners(self, int amended)
    cdef _check_new_order(self, Account account)
    cdef _check_running(self)
