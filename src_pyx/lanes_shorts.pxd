from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t


cdef extern from "lanes_shorts.h" nogil:
    enum: SHORT_LANES
    ctypedef struct shorts:
        pass

    shorts load_shorts(const int16_t* source)
    void store_shorts(int16_t* target, shorts a)
    shorts all_shorts(int value)
    shorts add_shorts(shorts a, shorts b)
    shorts sub_shorts(shorts a, shorts b)
    shorts mul_shorts(shorts a, shorts b)
    shorts min_shorts(shorts a, shorts b)
    shorts max_shorts(shorts a, shorts b)
    shorts and_shorts(shorts a, shorts b)
    shorts or_shorts(shorts a, shorts b)
    shorts halve_shorts(shorts a)  # rounds down
    bint any_short_is(shorts a, int value)
    shorts floor_floats(const float* y, bint scaled, float divisor)
    shorts floor_doubles(const double* y, bint scaled, double divisor)
    void transpose_tile(
        const int16_t* source, ptrdiff_t source_stride, int16_t* target, ptrdiff_t target_stride
    )
    void prefetch(const void* address)
