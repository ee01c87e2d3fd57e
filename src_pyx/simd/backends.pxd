# Cimport this to use THIS_BACKEND, BASELINE or AVX2 in the C name of a function.

cdef extern from "simd/backends.h":
    pass
