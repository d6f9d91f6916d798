cimport cython
from engine cimport bits, codes, rows
from engine.bits cimport i64
from engine.register cimport Register
from engine.rows cimport change_t
from gateway.playback.recorded_book cimport RecordedBook, level_id
from gateway.recordings cimport kinds, tape

@cython.final
cdef class LevelState:
    cdef RecordedBook recorded_book
    cdef Register register
    cdef int series
    cdef object places
    cdef dict own_levels
    cdef set changed_levels
    cdef int[2] views
    cdef bint is_lost

    cdef int follow_own(self, change_t* change) except -1
    cdef inline int note_change(self, i64 level) except -1 nogil
    cdef int review_places(self) except -1 with gil
    @cython.locals(side=int, rank=i64, seen_to=i64)
    cpdef size(self, i64 level)
    @cython.locals(is_late=bint)
    cdef inline int lately_consumed(self, int number) noexcept nogil
    cdef int keep_used(self, int number) except -1 with gil
    cdef int take_used(self, int side, i64 price) except -1 with gil
    cdef int _note_own(self, i64 level) except -1 with gil
    @cython.locals(worst=i64, number=int)
    cdef i64 _worst_rank(self, int side) except? -1
