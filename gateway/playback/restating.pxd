cimport cython
from engine cimport codes, rows
from engine.bits cimport i64
from engine.table cimport Table
from gateway.playback.recorded_book cimport Lane
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t

cdef int drop_book(Lane lane, Table events, Py_ssize_t index) except -1
@cython.locals(count=Py_ssize_t, number=int)
cdef Py_ssize_t count_repeated(Lane lane, Table events, Py_ssize_t start) except -1
@cython.locals(ahead=int)
cdef bint stands_as(Lane lane, int number, event_t* event, set listed_before) except -1
@cython.locals(number=int, used=i64)
cdef int remember(Lane lane) except -1
cdef recall(Lane lane, event_t* event, i64 price)
cdef int used_before_amend(Lane lane, event_t* event, i64 price) except -1
