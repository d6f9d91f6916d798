cimport cython
from engine cimport bits, rows
from engine.bits cimport i64, u64
from engine.rows cimport order_t
from engine.table cimport Table

@cython.final
cdef class Ids:
    cdef readonly Table words
    @cython.locals(word=i64, byte=i64)
    cpdef i64 add(self, bytes source, Py_ssize_t start, Py_ssize_t end, i64 seed) except? -1
    cdef inline i64 copy(self, Ids source, i64 key) except? -1 nogil
    @cython.locals(here=i64)
    cdef i64 _copy_text(self, Ids source, i64 key) except? -1 nogil
    cdef void clear(self) noexcept
    @cython.locals(byte=int)
    cdef int byte(self, i64 key, i64 seed, int offset) noexcept
    cdef bytes raw(self, i64 key, i64 seed)
    cpdef str text(self, i64 key, i64 seed)
    cdef inline bint same(self, i64 key, Ids other, i64 other_key) noexcept nogil
    @cython.locals(here=i64, key=i64, word=u64, byte=u64, hashed=u64)
    cdef i64 _store(self, bytes source, Py_ssize_t start, Py_ssize_t end, i64 seed) except? -1
    cdef inline u64 _word(self, i64 key, int offset) noexcept nogil
    cdef inline int _length(self, i64 key) noexcept nogil
    cdef inline int _size(self, i64 key) noexcept nogil
    cdef int _push(self, u64 word) except -1 nogil

@cython.final
cdef class OpenIds:
    cdef Table orders
    cdef Ids ids
    cdef Table slots, old
    cdef i64 count, room, unmoved
    cdef inline int find(self, int account, Ids ids, i64 key) noexcept nogil
    cdef inline void prefetch_slot(self, i64 key) noexcept nogil
    cdef inline int guess(self, i64 key) noexcept nogil
    cdef inline int add(self, order_t* order, int number) except -1 nogil
    cdef inline void remove(self, order_t* order, int number) noexcept nogil
    cdef inline int _guess_in(self, Table slots, i64 fingerprint) noexcept nogil
    cdef inline int _find_in(self, Table slots, int account, Ids ids, i64 key) noexcept nogil
    cdef inline bint _remove_from(self, Table slots, i64 entry) noexcept nogil
    cdef inline void _place(self, i64 entry) noexcept nogil
    @cython.locals(size=i64, index=i64)
    cdef int _grow(self) except -1 with gil
    cdef int _move_some(self) except -1 nogil
    cdef inline void _move(self, i64 index) noexcept nogil
    cdef int _drop_old(self) except -1 with gil

cdef i64 MOVED_AT_A_TIME
cdef i64 fingerprint_of(i64 key) noexcept nogil
