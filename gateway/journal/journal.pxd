cimport cython
from engine cimport bits
from engine.bits cimport u64
from gateway.journal.state cimport StoredState

cdef Py_ssize_t DELTAS_TO_A_BATCH

@cython.final
cdef class Journal:
    cdef readonly bint syncs
    cdef readonly long long size, covered
    cdef readonly object file, snapshots
    cdef object crc, write
    cdef list batch, batch_records
    cdef StoredState recent

    @cython.locals(record=bytes, written=Py_ssize_t)
    cpdef append(self, delta)
    @cython.locals(is_due=bint)
    cpdef snapshot_if_due(self)

@cython.locals(body=bytes, sizes=bytes, crc=u64)
cpdef bytes framed(content)
