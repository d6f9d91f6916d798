cimport cython
from engine cimport bits, rows
from engine.bits cimport i64, u64
from engine.table cimport Table

@cython.final
cdef class Ids:
    cdef readonly Table words
    @cython.locals(word=u64, byte=u64, index=Py_ssize_t)
    cpdef int add(self, bytes source, Py_ssize_t start, Py_ssize_t end) except -1
    cdef int copy(self, Ids source, int at) except -1
    cdef void clear(self) noexcept
    cdef inline u64 word(self, int index) noexcept
    cdef inline int size(self, int at) noexcept
    cdef inline int byte(self, int at, int offset) noexcept
    cpdef str text(self, int at)
    cdef inline bint same(self, int at, Ids other, int other_at) noexcept
    cdef inline i64 fingerprint(self, int at, int account) noexcept
    cdef inline _push(self, u64 word)

@cython.final
cdef class OpenIds:
    cdef Table orders
    cdef Ids ids
    cdef i64[::1] slots
    cdef i64 mask, count
    cdef int find(self, int account, Ids ids, int at) noexcept
    cdef add(self, int number)
    cdef void remove(self, int number) noexcept
    cdef inline i64 _entry(self, int number) noexcept
    cdef inline void _place(self, i64 entry) noexcept
    cdef _allocate(self, i64 size)
    cdef _grow(self)
