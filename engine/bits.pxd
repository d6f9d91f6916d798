from libc.string cimport memcpy

cdef extern from "<stdint.h>" nogil:
    # The C names give the real sizes. The types before them only tell Cython which is wider.
    ctypedef long i64 "int64_t"
    ctypedef unsigned long u64 "uint64_t"
    ctypedef long long i128 "__int128"
    int lowest "__builtin_ctzll" (u64 word)
    int leading_zeros "__builtin_clzll" (u64 word)
    void prefetch "__builtin_prefetch" (void* row)

cdef extern from "Python.h":
    int check_interrupt "PyErr_CheckSignals" () except -1
    char** entries_of "(char**)PySequence_Fast_ITEMS" (list objects)

cdef inline void prefetch_entry(list objects, Py_ssize_t index) noexcept:
    prefetch(entries_of(objects) + index)

cdef inline void prefetch_object(list objects, Py_ssize_t index, size_t size) noexcept:
    cdef size_t offset
    for offset in range(0, size, 64):
        prefetch(entries_of(objects)[index] + offset)

cdef inline u64 bit(int place) noexcept nogil:
    return 1ULL << place

cdef inline int highest(u64 word) noexcept nogil:
    return 63 - leading_zeros(word)

cdef inline u64 above(u64 word, int place) noexcept nogil:
    return word & (~1ULL << place)

cdef inline u64 mix(u64 hashed, u64 word) noexcept nogil:
    return (hashed ^ (hashed >> 32) ^ word) * 0x9E3779B97F4A7C15ULL

cdef inline int byte(bytes text, Py_ssize_t index) except -1:
    if <size_t>index >= <size_t>len(text):
        raise IndexError("index out of range")
    return (<const unsigned char*>text)[index]

cdef inline bytes bytes_at(size_t address, Py_ssize_t size):
    return (<const char*>address)[:size]

cdef inline int put(bytearray buffer, size_t start, bytes text) except -1:
    if start > <size_t>len(buffer) or <size_t>len(text) > len(buffer) - start:
        raise IndexError("the buffer has no room")
    memcpy(<char*>buffer + start, <const char*>text, len(text))
    return 0

cdef inline bytes head(bytearray buffer, size_t size):
    return (<const char*>buffer)[:min(size, <size_t>len(buffer))]

cdef inline u64 byte_sum(bytes text, size_t start, size_t end) noexcept:
    cdef const unsigned char* data = text
    cdef u64 total = 0
    cdef size_t index
    for index in range(start, min(end, <size_t>len(text))):
        total += data[index]
    return total
