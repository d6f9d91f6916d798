cimport cython
from engine cimport bits, rows
from engine.ids cimport OpenIds
from engine.table cimport Table

@cython.final
cdef class Lookahead:
    cdef Table orders, levels, commands
    cdef OpenIds open_ids
    cdef int[4] guesses
    cdef inline void step(self, Py_ssize_t index) noexcept nogil
