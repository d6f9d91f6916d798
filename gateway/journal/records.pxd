cimport cython
from engine cimport bits
from engine.bits cimport u64

cpdef bytes framed(content)
@cython.locals(sizes=bytes, crc=u64)
cpdef bytes with_head(bytes body)
