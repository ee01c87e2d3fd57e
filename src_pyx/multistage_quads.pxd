# The multistage detector for float32, with a vector's chips side by side in registers. The signs
# come out in the order of the users, so nothing needs transposing. Its sums are those of the
# general path, in the same order, and so are its results.

from libc.float cimport FLT_MAX
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t
from libc.string cimport memcpy

from lanes_shorts cimport prefetch


cdef extern from "lanes_quads.h" nogil:
    enum: QUAD_ROWS
    ctypedef struct quad:
        pass

    quad load_quad(const float* source, ptrdiff_t gap)
    quad quad_of(float a, float b, float c, float d)
    quad add "add_quads"(quad a, quad b)
    quad sub "sub_quads"(quad a, quad b)
    quad mul "mul_quads"(quad a, quad b)
    quad swap_neighbours(quad a)
    quad swap_pairs(quad a)
    quad with_signs(quad size, quad a)
    void store_signs(quad a, quad b, quad c, quad d, int8_t* x, ptrdiff_t gap, int count)


cdef enum:
    MAX_QUADS = 256
    FETCH_AHEAD = 2048  # bytes


cdef inline quad transform_quad(quad a) noexcept nogil:
    a = add(swap_neighbours(a), mul(a, quad_of(1, -1, 1, -1)))
    return add(swap_pairs(a), mul(a, quad_of(1, 1, -1, -1)))


cdef inline void butterfly(quad* c, int span) noexcept nogil:
    c[0], c[span] = add(c[0], c[span]), sub(c[0], c[span])


cdef inline void two_levels(quad* c, int span) noexcept nogil:
    butterfly(c, span)
    butterfly(c + 2 * span, span)
    butterfly(c, 2 * span)
    butterfly(c + span, 2 * span)


cdef inline quad transform_first_quads(
    const float* y, ptrdiff_t gap, int quads, quad* c
) noexcept nogil:
    """The transform of 1, 2 or 4 quads. Returns sums of the squared chips."""
    cdef quad chips = load_quad(y, gap)
    cdef quad squares = mul(chips, chips)
    # Every correlation adds the first chip, so with that one not -0, none of them is.
    c[0] = transform_quad(add(chips, quad_of(0, 0, 0, 0)))
    cdef int index
    for index in range(1, quads):
        chips = load_quad(y + 4 * index, gap)
        squares = add(squares, mul(chips, chips))
        c[index] = transform_quad(chips)
    if quads == 4:
        two_levels(c, 1)
    elif quads == 2:
        butterfly(c, 1)
    return squares


cdef inline quad transform(const float* y, ptrdiff_t gap, int quads, quad* c) noexcept nogil:
    """Returns sums of the squared chips."""
    cdef quad squares = transform_first_quads(y, gap, min(quads, 4), c)
    cdef int group, index, span = 4
    for group in range(1, quads // 4):
        squares = add(squares, transform_first_quads(y + 16 * group, gap, 4, c + 4 * group))
    while 4 * span <= quads:
        for index in range(quads // 4):
            two_levels(c + 4 * index - 3 * (index & span - 1), span)
        span *= 4
    if span < quads:
        for index in range(span):
            butterfly(c + index, span)
    return squares


cdef inline quad cancel(quad first, quad second, quad level) noexcept nogil:
    """The next stage's correlations, from those of the two halves of this one."""
    return add(sub(first, with_signs(level, first)), sub(second, with_signs(level, second)))


cdef inline void decide(quad* c, int quads, quad level, int8_t* x, ptrdiff_t gap) noexcept nogil:
    cdef int size = quads, index
    while size >= 4:
        for index in range(size // 4):
            store_signs(
                c[4 * index], c[4 * index + 1], c[4 * index + 2], c[4 * index + 3], x, gap, 16
            )
            x += 16
        size //= 2
        for index in range(size):
            c[index] = cancel(c[index], c[size + index], level)
    cdef quad four = cancel(c[0], c[1], level) if quads > 1 else c[0]
    cdef quad two = sub(four, with_signs(level, four))
    two = add(two, swap_pairs(two))
    if quads > 1:
        store_signs(c[0], c[1], four, two, x, gap, 14)
    else:
        store_signs(four, two, two, two, x, gap, 6)


cdef inline bint decide_rows(
    const float* y, Py_ssize_t rows, int quads, float level, quad* c, int8_t* x
) noexcept nogil:
    cdef Py_ssize_t line, chips = 4 * quads, users = 2 * chips - 2, other
    cdef quad squares = quad_of(0, 0, 0, 0)
    while rows > 0:
        other = rows > 1  # a last, lone vector fills every row of the quads
        for line in range((QUAD_ROWS * quads + 3) // 4):
            prefetch(<size_t>y + FETCH_AHEAD + 64 * line)
        squares = add(squares, transform(y, other * chips, quads, c))
        decide(c, quads, quad_of(level, level, level, level), x, other * users)
        rows -= QUAD_ROWS
        if rows > 0:
            y, x = y + QUAD_ROWS * chips, x + QUAD_ROWS * users
    cdef float[8] totals
    memcpy(totals, &squares, sizeof(squares))
    for line in range(1, 4 * QUAD_ROWS):
        totals[0] += totals[line]
    return totals[0] <= FLT_MAX


cdef inline bint decide_block(
    const float* y, Py_ssize_t rows, int quads, float level, int8_t* x
) noexcept nogil:
    """False if y may be huge or not finite, and so needs saturating."""
    # Constant sizes let the small codes stay in registers.
    cdef quad[16] few
    cdef quad[MAX_QUADS] many
    if quads == 1:
        return decide_rows(y, rows, 1, level, few, x)
    elif quads == 2:
        return decide_rows(y, rows, 2, level, few, x)
    elif quads == 4:
        return decide_rows(y, rows, 4, level, few, x)
    elif quads == 8:
        return decide_rows(y, rows, 8, level, few, x)
    elif quads == 16:
        return decide_rows(y, rows, 16, level, few, x)
    else:
        return decide_rows(y, rows, quads, level, many, x)
