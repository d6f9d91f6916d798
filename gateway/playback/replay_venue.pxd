cimport cython
from clearing.mark_to_market cimport MarkToMarket
from clearing.risk cimport Risk
from engine cimport bits, codes, reasons, rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.book cimport Book
from engine.register cimport Register
from engine.rows cimport change_t
from engine.table cimport Table
from engine.trading cimport Engine
from gateway.playback.agenda cimport Agenda
from gateway.playback.curve cimport Curve
from gateway.playback.level_state cimport LevelState
from gateway.playback.recorded_book cimport RecordedBook
from gateway.playback.stats cimport ReplayStats
from gateway.recordings cimport kinds, tape
from gateway.recordings.tape cimport event_t, print_t

@cython.final
cdef class ReplayVenue:
    cdef readonly object venue, listener
    cdef readonly Engine engine
    cdef readonly Register register
    cdef Risk risk
    cdef readonly Agenda agenda
    cdef readonly ReplayStats stats
    cdef bint shadow, has_news, has_moved
    cdef readonly list curves
    cdef Table traces
    cdef readonly dict recorded_books
    cdef readonly Account account

    @cython.locals(recorded_book=RecordedBook)
    cpdef RecordedBook recorded_book(self, int index)
    cdef inline bint is_trading(self, Book book) noexcept nogil
    cpdef int tell(self) except -1 with gil
    cdef int observe(self) except -1 nogil
    @cython.locals(is_unnamed=bint)
    cdef int _tell_of_fill(self, RecordedBook recorded_book, change_t* change, int ours, int other) except -1
    cdef int end_silence(self, RecordedBook recorded_book) except -1 with gil
    cpdef tell_state(self, RecordedBook recorded_book)
    cdef int read_log(self) except -1 with gil
    @cython.locals(in_auction=bint)
    cdef print_t* print_recorded(self, RecordedBook recorded_book, event_t* event, i64 price, i64 quantity, int side) except NULL nogil
    cdef void name_maker(self, print_t* trade, int number) noexcept nogil
    cdef void name_taker(self, print_t* trade, int number) noexcept nogil
    cdef inline void note_interest(self, RecordedBook recorded_book, event_t* event) noexcept nogil
    @cython.locals(in_auction=bint)
    cdef int _matched(self, RecordedBook recorded_book, change_t* change) except -1
    cdef inline print_t* _print(self, RecordedBook recorded_book, i64 price, i64 stray, i64 quantity, int side, bint in_auction) except NULL nogil
    cdef inline i64 _label(self, int number) noexcept nogil
    cdef inline int _sender(self, int number) noexcept nogil
