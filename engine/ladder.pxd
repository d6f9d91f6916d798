cimport cython
from engine cimport bits, codes, rows
from engine.bits cimport i64
from engine.rows cimport order_t
from engine.table cimport Table

cdef i64 KEY_OFFSET
cdef int ROOT_SHIFT

@cython.final
cdef class Forest:
    cdef readonly Table nodes, levels

@cython.final
cdef class Ladder:
    cdef Table orders, nodes, levels
    cdef readonly i64 sign, best_rank
    cdef readonly int best
    cdef int root, spare
    cdef int[64] recent
    cdef inline i64 rank(self, i64 price) noexcept nogil
    cdef inline int front(self) noexcept nogil
    cpdef i64 price(self, int level) noexcept nogil
    cpdef i64 volume(self, int level) noexcept nogil
    @cython.locals(shift=int, level=int)
    cpdef i64 volume_at(self, i64 price) noexcept
    cpdef int first(self, int level) noexcept nogil
    cpdef int after(self, int level) noexcept nogil
    cdef bint shows(self, i64 quantity, i64 last_rank) noexcept
    cpdef list numbers(self, i64 last_rank)
    cdef inline int add(self, order_t* order, int number, i64 price) except -1 nogil
    cdef int tally(self, i64 price, int quantity, int orders) except -1 nogil
    cdef inline void prefetch_level(self, i64 price) noexcept nogil
    cdef void move_before(self, int number, int later) noexcept nogil
    cdef inline void remove(self, order_t* order) noexcept nogil
    cdef inline void show(self, order_t* order, int shown) noexcept nogil
    cdef inline i64 _rank_at(self, int level) noexcept nogil
    @cython.locals(shift=int)
    cdef int _descend(self, i64 key) except -1 nogil
    cdef int _new_node(self) except -1 with gil
    cdef void _vacate(self, int level) noexcept nogil
