cimport cython
from engine.register cimport Register
from engine.table cimport Table
from engine.timers cimport Timers
from gateway.journal.order_events cimport OrderTracker

@cython.final
cdef class DeltaTracker:
    cdef readonly object venue, day
    cdef readonly OrderTracker tracker
    cdef public bint needs_full_capture
    cdef Register register
    cdef Timers timers
    cdef list call_events
    cdef dict tables, lists, stored, stored_rows, stored_lists
    cdef tuple signs

    @cython.locals(tracker=OrderTracker, table=Table, extras=dict)
    cpdef delta(self)
    cdef tuple _signs(self)
    @cython.locals(things=dict, stored=dict)
    cdef _note(self, delta, dict present)
