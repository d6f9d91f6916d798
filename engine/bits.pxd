cdef extern from "<stdint.h>" nogil:
    # The C names give the real sizes. The types before them only tell Cython which is wider.
    ctypedef long i64 "int64_t"
    ctypedef unsigned long u64 "uint64_t"
    ctypedef long long i128 "__int128"
    int lowest "__builtin_ctzll" (u64 word)
    void prefetch "__builtin_prefetch" (void* row)

cdef extern from "Python.h":
    int hear_signals "PyErr_CheckSignals" () except -1

cdef inline u64 bit(int place) noexcept nogil:
    return 1ULL << place

cdef inline u64 above(u64 word, int place) noexcept nogil:
    return word & (~1ULL << place)

cdef inline u64 mix(u64 hashed, u64 word) noexcept nogil:
    return (hashed ^ (hashed >> 32) ^ word) * 0x9E3779B97F4A7C15ULL

cdef inline int byte(bytes text, Py_ssize_t index) except -1:
    if <size_t>index >= <size_t>len(text):
        raise IndexError("index out of range")
    return (<const unsigned char*>text)[index]
