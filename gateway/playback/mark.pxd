cimport cython
from engine cimport codes
from engine.bits cimport i64, i128
from gateway.playback.curve cimport Curve

cdef int STUB_SPREAD

@cython.final
cdef class Mark:
    cdef public i64 price
    cdef readonly i64 bid, ask, spread
    cdef i64 traded
    cdef public i128 exposure
    cdef public Curve curve
    @cython.locals(price=i64, moved=i64)
    cdef bint follow(self, i64 bid, i64 ask) noexcept
