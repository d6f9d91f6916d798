cimport cython
from gateway.fix.forms cimport has_form
from gateway.fix.wire cimport Message

@cython.final
cdef class Test:
    cdef Py_ssize_t place, entries
    cdef int form
    cdef frozenset choices
    cdef int apply(self, Message message) except -1

@cython.final
cdef class Dictionary:
    cdef readonly object fields, layouts, is_whole, header
    cdef dict _plans

    @cython.locals(plan=list, test=Test)
    cpdef check(self, Message message)

@cython.final
cdef class Version:
    cdef readonly bytes begin_string, appl_ver_id
    cdef readonly Dictionary dictionary
    cdef readonly dict translators
    cdef readonly frozenset lacks

    cpdef bytes translated(self, bytes type, bytes fields)
