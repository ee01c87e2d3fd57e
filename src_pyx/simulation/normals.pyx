"""Standard normal float32 from a NumPy bit generator, by a ziggurat of 256 layers.

The method and the resolution are those of NumPy's own float32 normals. This one draws two samples
from each call of the generator and has no branch on the sign, which makes it several times faster.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport copysign, erfc, exp, fabs, log, log1p, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t


ctypedef struct BitGenerator:  # NumPy's public bitgen_t
    void* state
    uint64_t (*next_uint64)(void* state) noexcept nogil
    uint32_t (*next_uint32)(void* state) noexcept nogil
    double (*next_double)(void* state) noexcept nogil
    uint64_t (*next_raw)(void* state) noexcept nogil


cdef enum:
    LAYERS = 256

cdef double TAIL_START = 3.6541528853610088  # gives the top layer the same area as the others
cdef double widths[LAYERS + 1]  # from the base, whose width takes in the tail, up to 0
cdef double heights[LAYERS + 1]  # exp(-width^2 / 2)


cdef void fill_tables() noexcept:
    cdef int layer
    widths[1], heights[1] = TAIL_START, exp(-TAIL_START * TAIL_START / 2)
    cdef double tail_area = sqrt(3.141592653589793 / 2) * erfc(TAIL_START / sqrt(2))
    cdef double area = widths[1] * heights[1] + tail_area
    widths[0], heights[0] = area / heights[1], 0
    for layer in range(1, LAYERS - 1):
        heights[layer + 1] = heights[layer] + area / widths[layer]
        widths[layer + 1] = sqrt(-2 * log(heights[layer + 1]))
    widths[LAYERS], heights[LAYERS] = 0, 1


fill_tables()


cdef inline double propose(uint32_t bits) noexcept nogil:
    """The low byte picks the layer; the rest, a place in it that is symmetric about zero."""
    return <int32_t>(bits & 0xFFFFFF00U | 0x80U) * (1 / 2147483648.0) * widths[bits & 0xFF]


cdef double settle(BitGenerator* source, uint32_t bits) noexcept nogil:
    """The rare proposal that may lie outside the curve."""
    cdef double value, excess, rise
    cdef uint32_t layer
    while True:
        value, layer = propose(bits), bits & 0xFF
        if fabs(value) < widths[layer + 1]:
            return value
        while layer == 0:
            excess = -log1p(-source.next_double(source.state)) / TAIL_START
            if -2 * log1p(-source.next_double(source.state)) > excess * excess:
                return copysign(TAIL_START + excess, value)
        rise = (heights[layer + 1] - heights[layer]) * source.next_double(source.state)
        if heights[layer] + rise < exp(-value * value / 2):
            return value
        bits = <uint32_t>source.next_uint64(source.state)


cdef inline float normal(BitGenerator* source, uint32_t bits) noexcept nogil:
    cdef double value = propose(bits)
    return <float>(value if fabs(value) < widths[(bits & 0xFF) + 1] else settle(source, bits))


def fill(bit_generator, float[::1] out):
    """No other thread may use the generator meanwhile."""
    capsule = bit_generator.capsule
    cdef BitGenerator* source = <BitGenerator*>PyCapsule_GetPointer(capsule, b"BitGenerator")
    cdef int64_t pair, count = out.shape[0]
    cdef uint64_t bits
    with nogil:
        for pair in range(count // 2):
            bits = source.next_uint64(source.state)
            out[2 * pair] = normal(source, <uint32_t>bits)
            out[2 * pair + 1] = normal(source, <uint32_t>(bits >> 32))
        if count % 2:
            out[count - 1] = normal(source, <uint32_t>source.next_uint64(source.state))
