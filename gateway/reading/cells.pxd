cimport cython
from engine cimport bits, limits

@cython.final
cdef class Cells:
    cdef readonly bytes text
    cdef readonly Py_ssize_t position, line, next_line
    cdef readonly int count, delimiter
    cdef object pieces
    cdef Py_ssize_t[::1] starts, ends
    cdef bint has_quotes, is_ascii
    cpdef bint next_row(self) except -1
    cdef bint is_empty(self, int column) noexcept
    cdef bytes raw(self, int column)
    cpdef str word(self, int column)
    cdef bint _next_piece(self) except -1
    @cython.locals(filled=bint)
    cdef bint _split(self) except -1
    cdef _trim_hard_spaces(self, int column)
    cdef inline bint _ends_cell(self, int byte) noexcept
    cdef inline Py_ssize_t _skip_spaces(self, Py_ssize_t at) except -1
    cdef Py_ssize_t _closing_quote(self, Py_ssize_t at) except -1
