cimport cython
from engine cimport codes
from engine.bits cimport i64
from engine.ladder cimport Ladder
from gateway.recordings.tape cimport update_t

@cython.final
cdef class SeenOrder:
    cdef i64 level, turn, shown, orders_ahead, quantity_ahead, estimate

@cython.final
cdef class SeenQueues:
    cdef dict by_number, by_level
    cdef int turn
    cdef int[1024] counts

    cdef inline int follow_recorded(self, update_t* update) except -1 nogil
    @cython.locals(order=SeenOrder)
    cdef int follow_own(self, update_t* update, Ladder ladder) except -1 with gil
    @cython.locals(order=SeenOrder)
    cdef int take_estimate(self, int number, int ahead) except -1 with gil
    @cython.locals(order=SeenOrder, other=SeenOrder, orders=i64, quantity=i64)
    cdef place(self, i64 number, bint is_estimate)
    cdef int _resize(self, SeenOrder order, update_t* update) except -1
    @cython.locals(order=SeenOrder, ours=list)
    cdef int _count_ahead(self, update_t* update) except -1 with gil
