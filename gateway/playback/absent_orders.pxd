cimport cython
from engine cimport bits, codes, rows
from engine.bits cimport i64
from engine.rows cimport order_t
from engine.table cimport Table
from gateway.recordings cimport tape

@cython.final
cdef class AbsentOrders:
    cdef Table orders, traces, numbers
    cdef Py_ssize_t used_up
    cdef i64[2] best_ranks

    @cython.locals(is_absent=bint, was_used_up=bint)
    cdef inline int follow(self, int number) except -1 nogil
    @cython.locals(end=Py_ssize_t)
    cdef list listed(self, bint only_used_up)
    cdef inline i64 best_rank(self, int side) noexcept nogil
    @cython.locals(best=i64)
    cdef void _find_best(self, int side) noexcept nogil
    cdef inline i64 _rank(self, order_t* order) noexcept nogil
    cdef inline void _move(self, int number, Py_ssize_t index) noexcept nogil
