cimport cython
from engine cimport bits, rows
from engine.bits cimport i64, u64
from engine.table cimport Table

@cython.final
cdef class Ids:
    cdef readonly Table words
    @cython.locals(word=u64, byte=u64, hashed=u64, index=Py_ssize_t)
    cpdef int add(self, bytes source, Py_ssize_t start, Py_ssize_t end, u64 seed) except -1
    cdef inline int copy(self, Ids source, int at) except -1 nogil
    cdef void clear(self) noexcept
    cdef inline u64 word(self, int index) noexcept nogil
    cdef inline int length(self, int at) noexcept nogil
    cdef inline int size(self, int at) noexcept nogil
    cdef inline int byte(self, int at, int offset) noexcept
    cpdef str text(self, int at)
    cdef inline bint same(self, int at, Ids other, int other_at) noexcept nogil
    cdef inline i64 fingerprint(self, int at) noexcept nogil
    cdef inline int _push(self, u64 word) except -1 nogil

@cython.final
cdef class OpenIds:
    cdef Table orders
    cdef Ids ids
    cdef Table slots
    cdef i64 mask, count
    cdef inline int find(self, int account, Ids ids, int at) noexcept nogil
    cdef inline void prefetch_slot(self, Ids ids, int at) noexcept nogil
    cdef inline int guess(self, Ids ids, int at) noexcept nogil
    cdef inline int add(self, int number) except -1 nogil
    cdef inline void remove(self, int number) noexcept nogil
    cdef inline i64 _entry_at(self, i64 index) noexcept nogil
    cdef inline i64 _entry_for(self, int number) noexcept nogil
    cdef inline void _place(self, i64 entry) noexcept nogil
    cdef _allocate(self, i64 size)
    cdef int _grow(self) except -1 with gil
