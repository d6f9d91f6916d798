cimport cython
from engine cimport bits, rows
from engine.ids cimport Ids, OpenIds
from engine.table cimport Table

@cython.final
cdef class Lookahead:
    cdef Table orders, stored_words, commands
    cdef OpenIds open_ids
    cdef Ids ids
    cdef int[4] guesses
    cdef inline void step(self, Py_ssize_t index) noexcept nogil
