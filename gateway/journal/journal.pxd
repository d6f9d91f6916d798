cimport cython
from gateway.journal.records cimport framed
from gateway.journal.state cimport StoredState

cdef Py_ssize_t DELTAS_TO_A_BATCH

@cython.final
cdef class Journal:
    cdef readonly bint syncs
    cdef readonly long long size, covered
    cdef readonly object folder, opening, days, file, snapshots
    cdef object crc, write, since
    cdef list batch, batch_records
    cdef StoredState recent

    @cython.locals(record=bytes, written=Py_ssize_t)
    cpdef append(self, delta)
    cpdef snapshot_if_due(self)
