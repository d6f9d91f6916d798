cimport cython
from engine cimport bits
from gateway.fix cimport tags

@cython.locals(size=Py_ssize_t, first=int)
cdef bint has_form(bytes data, Py_ssize_t start, Py_ssize_t end, int form) except -1
@cython.locals(at=Py_ssize_t)
cdef bint are_digits(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
@cython.locals(digits=Py_ssize_t, points=Py_ssize_t)
cdef bint is_decimal(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
cdef bint is_date(bytes data, Py_ssize_t start) except -1
cdef bint is_time(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
cdef int pair(bytes data, Py_ssize_t start) except -1
