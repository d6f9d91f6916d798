cimport cython
from gateway.journal.state cimport StoredState

@cython.final
cdef class Journal:
    cdef readonly bint syncs
    cdef readonly long long size, covered
    cdef readonly object file, snapshots, crc
    cdef StoredState recent

    @cython.locals(record=bytes, written=Py_ssize_t)
    cpdef append(self, delta)
    cpdef keep_for_snapshot(self, delta)

@cython.locals(body=bytes)
cpdef bytes framed(content)
