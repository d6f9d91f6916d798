cimport cython
from engine cimport bits, rows
from engine.bits cimport i64
from engine.rows cimport number_t
from engine.table cimport Table
from gateway.recordings cimport tape

cdef int LOOKAHEAD

@cython.final
cdef class RecordedIds:
    cdef Table orders, traces, chains
    cdef i64 shift, room
    cdef int[4] guesses

    cdef inline number_t* chain(self, i64 id) noexcept nogil
    cdef inline int find(self, i64 id) noexcept nogil
    cdef inline int add(self, i64 id, int number) except -1 nogil
    cdef inline void remove(self, i64 id, int number) noexcept nogil
    @cython.locals(guess=int)
    cdef inline void look_ahead(self, Table events, Py_ssize_t index) noexcept nogil
    cdef inline void _link(self, i64 id, int number) noexcept nogil
    @cython.locals(old=Table)
    cdef int _grow(self) except -1 with gil
