# The multistage detector for float32, one vector at a time in registers. The signs come out in the
# order of the users, so nothing needs transposing. Its sums are those of the general path, in the
# same order, and so are its results.

from libc.float cimport FLT_MAX
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from lanes_shorts cimport prefetch


cdef extern from "lanes_quads.h" nogil:
    ctypedef struct quad:
        pass

    quad load_quad(const float* source)
    quad quad_of(float a, float b, float c, float d)
    quad add "add_quads"(quad a, quad b)
    quad sub "sub_quads"(quad a, quad b)
    quad mul "mul_quads"(quad a, quad b)
    quad swap_neighbours(quad a)
    quad swap_pairs(quad a)
    unsigned sign_bits(quad a)
    quad with_signs(quad size, quad a)


cdef enum:
    MAX_QUADS = 256
    REGISTER_QUADS = 4


cdef struct Bits:
    uint8_t* end
    uint64_t carry
    unsigned carried


cdef inline void append(Bits* bits, uint64_t word, unsigned count) noexcept nogil:
    word = word << bits.carried | bits.carry
    memcpy(bits.end, &word, sizeof(word))
    count += bits.carried
    bits.end += count >> 3
    bits.carry, bits.carried = word >> (count & ~7U), count & 7


cdef inline quad transform_quad(quad a) noexcept nogil:
    a = add(swap_neighbours(a), mul(a, quad_of(1, -1, 1, -1)))
    return add(swap_pairs(a), mul(a, quad_of(1, 1, -1, -1)))


cdef inline void butterflies(quad* c, int quads, int span) noexcept nogil:
    cdef int pair, index
    for pair in range(quads // 2 if span < quads else 0):
        index = 2 * pair - (pair & span - 1)
        c[index], c[index + span] = add(c[index], c[index + span]), sub(c[index], c[index + span])


cdef inline quad transform(const float* y, int quads, quad* c) noexcept nogil:
    """Returns sums of the squared chips."""
    cdef quad squares = mul(load_quad(y), load_quad(y))
    # Every correlation adds the first chip, so with that one not -0, none of them is.
    c[0] = transform_quad(add(load_quad(y), quad_of(0, 0, 0, 0)))
    cdef int index, span = 4
    for index in range(1, quads):
        squares = add(squares, mul(load_quad(y + 4 * index), load_quad(y + 4 * index)))
        c[index] = transform_quad(load_quad(y + 4 * index))
    butterflies(c, quads, 1)
    butterflies(c, quads, 2)
    while span < quads:
        butterflies(c, quads, span)
        span *= 2
    return squares


cdef inline uint64_t cancel(quad* c, int quads, quad level) noexcept nogil:
    """Returns the decisions of some quads, and takes them off their correlations."""
    cdef uint64_t word = 0
    cdef int index
    for index in range(quads):
        word |= sign_bits(c[index]) << 4 * index
        c[index] = sub(c[index], with_signs(level, c[index]))
    return word


cdef inline void fold(quad* c, int half) noexcept nogil:
    cdef int index
    for index in range(half):
        c[index] = add(c[index], c[half + index])


cdef inline void decide(quad* c, int quads, quad level, Bits* bits) noexcept nogil:
    cdef int size = quads, eighth
    while size > REGISTER_QUADS:
        for eighth in range(size // 8):
            append(bits, cancel(c + 8 * eighth, 8, level), 32)
        size //= 2
        fold(c, size)
    cdef uint64_t word = 0
    cdef unsigned count = 0
    if quads >= 4:
        word, count = cancel(c, 4, level), 16
        fold(c, 2)
    if quads >= 2:
        word, count = word | cancel(c, 2, level) << count, count + 8
        fold(c, 1)
    word |= cancel(c, 1, level) << count
    word |= <uint64_t>(sign_bits(add(c[0], swap_pairs(c[0]))) & 3) << (count + 4)
    append(bits, word, count + 6)


cdef inline bint decide_rows(
    const float* y, Py_ssize_t rows, int quads, float level, quad* c, uint8_t* out
) noexcept nogil:
    cdef Bits bits = Bits(out, 0, 0)
    cdef Py_ssize_t row, line
    cdef quad squares = quad_of(0, 0, 0, 0)
    for row in range(rows):
        for line in range((quads + 3) // 4):
            prefetch(<size_t>y + 16 * quads * (rows + row) + 64 * line)
        squares = add(squares, transform(y + 4 * quads * row, quads, c))
        decide(c, quads, quad_of(level, level, level, level), &bits)
    cdef float[4] totals
    memcpy(totals, &squares, sizeof(totals))
    return totals[0] + totals[1] + totals[2] + totals[3] <= FLT_MAX


cdef inline bint decide_block(
    const float* y, Py_ssize_t rows, int quads, float level, uint8_t* out
) noexcept nogil:
    """Writes a bit a user. False if y may be huge or not finite, and so needs saturating."""
    # Constant sizes let the small codes stay in registers.
    cdef quad[REGISTER_QUADS] few
    cdef quad[MAX_QUADS] many
    if quads == 1:
        return decide_rows(y, rows, 1, level, few, out)
    elif quads == 2:
        return decide_rows(y, rows, 2, level, few, out)
    elif quads == 4:
        return decide_rows(y, rows, 4, level, few, out)
    else:
        return decide_rows(y, rows, quads, level, many, out)
