cimport cython
from engine cimport codes, rows
from engine.bits cimport i64
from gateway.playback.recorded_book cimport RecordedBook
from gateway.recordings cimport tape
from gateway.recordings.tape cimport event_t

@cython.locals(number=int, used=i64)
cdef hide(RecordedBook recorded_book, int side, i64 price)
@cython.locals(number=int)
cdef int doubt_through(RecordedBook recorded_book, int side, i64 last_rank) except -1 with gil
cdef doubt_beyond(RecordedBook recorded_book, int side, i64 levels)
cdef int doubt(RecordedBook recorded_book, int number) except -1
cdef int trim(RecordedBook recorded_book, event_t* event, i64 price) except -1 with gil
