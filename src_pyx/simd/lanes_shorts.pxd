from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, int16_t, uint8_t


cdef extern from "simd/lanes_shorts.h" nogil:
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
    bint all_shorts_are(shorts a, int value)
    unsigned begin_floors()
    void end_floors(unsigned saved)
    shorts floor_float_tile(const float* y, ptrdiff_t stride, int16_t* to, ptrdiff_t to_stride)
    shorts floor_double_tile(const double* y, ptrdiff_t stride, int16_t* to, ptrdiff_t to_stride)
    void expand_bits(const uint8_t* bits, int8_t* x)
    void prefetch(size_t address)  # of any memory, or none
