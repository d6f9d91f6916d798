cimport cython
from engine cimport codes
from engine.bits cimport i64, i128
from gateway.playback.curve cimport Curve

cdef int STUB_SPREAD, LEAST_REBUILT_SPREAD

@cython.final
cdef class MidMark:
    cdef public i64 price
    cdef readonly i64 bid, ask, spread, mids
    cdef readonly i128 spreads
    cdef i64 traded, widest
    cdef public i128 exposure
    cdef public Curve curve
    cdef void await_book(self) noexcept
    @cython.locals(price=i64, moved=i64, is_stub=bint)
    cdef bint follow(self, i64 bid, i64 ask) noexcept nogil
