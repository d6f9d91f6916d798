cimport cython
from engine cimport bits
from engine.bits cimport u64

@cython.locals(body=bytes, sizes=bytes, crc=u64)
cpdef bytes framed(content)
