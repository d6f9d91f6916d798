from libc.string cimport memcmp, memcpy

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
    long long as_long_long "PyLong_AsLongLongAndOverflow" (object whole, int* overflow)
    void* borrow "PyList_GET_ITEM" (list objects, Py_ssize_t index) nogil
    Py_ssize_t list_size "PyList_GET_SIZE" (list objects) nogil
    Py_ssize_t dict_size "PyDict_GET_SIZE" (dict objects) nogil
    Py_ssize_t set_size "PySet_GET_SIZE" (set objects) nogil
    void* pointer_to "(void*)" (object owned) nogil

cdef extern from * nogil:
    "typedef __int128 packed_i128 __attribute__((aligned(8)));"
    ctypedef long long packed_i128  # as rows hold it
    bint rarely "unlikely" (bint condition)

cdef inline void prefetch_object(void* borrowed, size_t size) noexcept nogil:
    cdef size_t offset
    for offset in range(0, size, 64):
        prefetch(<char*>borrowed + offset)
    prefetch(<char*>borrowed + size - 1)  # it may not start on a cache line

cdef inline u64 bit(int place) noexcept nogil:
    return 1ULL << place

cdef inline int highest(u64 word) noexcept nogil:
    return 63 - leading_zeros(word)

cdef inline u64 above(u64 word, int place) noexcept nogil:
    return word & (~1ULL << place)

cdef inline int choose(bint condition, int if_so, int if_not) noexcept nogil:
    return if_not ^ (if_so ^ if_not) & -<int>(condition != 0)

cdef inline u64 mix(u64 hashed, u64 word) noexcept nogil:
    return (hashed ^ (hashed >> 32) ^ word) * 0x9E3779B97F4A7C15ULL

cdef inline int byte(bytes text, Py_ssize_t index) except -1:
    if <size_t>index >= <size_t>len(text):
        raise IndexError("index out of range")
    return (<const unsigned char*>text)[index]

cdef inline i64 clamped(whole) noexcept:
    cdef int overflow = 0
    cdef i64 value = as_long_long(whole, &overflow)
    return overflow * 0x7FFFFFFFFFFFFFFFLL if overflow else max(value, -0x7FFFFFFFFFFFFFFFLL)

cdef inline bytes piece(bytes text, Py_ssize_t start, Py_ssize_t end):
    return (<const char*>text)[start:end]

cdef inline int int_at(bytes packed, Py_ssize_t index) noexcept:
    return (<const int*><const char*>packed)[index]

cdef inline bytes word_bytes(u64 word):
    cdef char[8] text
    cdef int size = 0
    while word:
        text[size] = word & 255
        word, size = word >> 8, size + 1
    return text[:size]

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

cdef inline bytes little_endian(u64 word, size_t size):
    return (<const char*>&word)[:min(size, <size_t>8)]

cdef inline bint holds(bytes text, size_t start, bytes wanted) noexcept:
    return start + len(wanted) <= <size_t>len(text) and not memcmp(<const char*>text + start, <const char*>wanted, len(wanted))

cdef inline void set_byte(bytearray buffer, size_t index, int value) noexcept:
    (<char*>buffer)[index] = value

cdef inline u64 buffer_sum(bytearray buffer, size_t size) noexcept:
    cdef const unsigned char* data = buffer
    cdef u64 total = 0
    cdef size_t index
    for index in range(min(size, <size_t>len(buffer))):
        total += data[index]
    return total
