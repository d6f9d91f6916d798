cimport cython
from engine.register cimport Register
from engine.table cimport Table
from engine.timers cimport Timers
from gateway.journal.order_events cimport OrderTracker

@cython.final
cdef class Growing:
    cdef readonly str name
    cdef readonly Table table
    cdef public Py_ssize_t stored

@cython.final
cdef class DeltaTracker:
    cdef readonly object venue, day
    cdef readonly OrderTracker tracker
    cdef public bint needs_full_capture
    cdef Register register
    cdef Timers timers
    cdef list call_events, growing
    cdef dict lists, stored, stored_lists
    cdef Py_ssize_t signs

    @cython.locals(tracker=OrderTracker, growing=Growing)
    cpdef delta(self)
    cdef Py_ssize_t _signs(self) except -1
    @cython.locals(things=dict, stored=dict)
    cdef _note(self, delta, dict present)
