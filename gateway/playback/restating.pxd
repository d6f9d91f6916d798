cimport cython
from engine cimport codes, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.playback.recorded_book cimport RecordedBook
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t

cdef int drop_book(RecordedBook recorded_book, Table events, Py_ssize_t index) except -1
@cython.locals(count=Py_ssize_t, number=int)
cdef Py_ssize_t count_repeated(RecordedBook recorded_book, Table events, Py_ssize_t start) except -1
@cython.locals(ahead=int)
cdef bint stands_as(RecordedBook recorded_book, int number, event_t* event, set listed_before) except -1
@cython.locals(number=int, used=i64)
cdef int remember(RecordedBook recorded_book) except -1
cdef recall(RecordedBook recorded_book, event_t* event, i64 price)
cdef int used_before_amend(RecordedBook recorded_book, event_t* event, i64 price) except -1
cdef int note_lifted(RecordedBook recorded_book, event_t* event, int number) except -1 with gil
cdef int used_before(RecordedBook recorded_book, event_t* event, i64 price) except -1 with gil
