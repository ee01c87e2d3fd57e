# The soft passes through a leaf of the paper's seed, in under half the steps of its 128 words.
#
#   users   0  1  2  3  4  5  6  7
#   y2      +  +  +  +  .  -  -  -
#   y3      +  +  .  -  .  +  .  -
#   y4      +  .  .  -  .  -  .  +
#
# Only the five `inner` users 0, 1, 3, 5 and 7 reach y3 and y4. So their 32 words are first summed
# into the 4 x 3 counts that they have left and right of user 4. Users 2 and 6, and y2, then join
# those. Every loop has a constant length, so compilers unroll them and fold the indices.
# Callers pass `has_priors` as a constant too.

from common.semirings cimport Semiring, plus, renormalise, times
from recursive.marginals cimport sum_out_user
from simd.lanes_reals cimport reals


# Where the values that both passes need lie in the leaf's table.
cdef enum:
    WORDS = 0  # indexed by the bits of users 7, 5, 3, 1, 0, from the highest down
    INNER_COUNTS = 32  # 4 x 3
    OUTER_PRIORS = 44  # indexed by the bits of users 6, 2
    PAPER_LEVELS = 48  # of the three chips in turn
    Y2 = 48
    PAPER_LEAF_SIZE = 56

    # Only the pass up needs these.
    Y3 = 56
    Y4 = 62


cdef inline int left_count(int bits) noexcept nogil:
    return (bits & 1) + (bits >> 1 & 1) + (bits >> 2)


cdef inline void add_to(Semiring* total, Semiring term, bint is_first) noexcept nogil:
    total[0] = term if is_first else plus(total[0], term)


cdef inline Semiring times_if(bint needed, Semiring value, Semiring* factor) noexcept nogil:
    if needed:
        return times(value, factor[0])
    return value


cdef inline void multiply_priors(
    Semiring* priors, int low, int high, Semiring* products
) noexcept nogil:
    """Of two users, for each value of their bits."""
    cdef int bits
    for bits in range(4):
        products[bits] = times(priors[2 * low + (bits & 1)], priors[2 * high + (bits >> 1)])


cdef inline void weigh_row(
    Semiring* table, bint has_priors, Semiring* left_priors, Semiring* right_priors, int row
) noexcept nogil:
    """The eight inner words in which users 7 and 5 have the bits of `row`."""
    cdef Semiring weight
    cdef Semiring[4] sums
    cdef int b5 = row & 1, b7 = row >> 1, bits, b0, b1, b3
    for bits in range(8):
        b0, b1, b3 = bits & 1, bits >> 1 & 1, bits >> 2
        weight = times_if(has_priors, table[Y4 + 2 - b0 + b3 + b5 - b7], right_priors + row)
        weight = times(weight, table[Y3 + 3 - b0 - b1 + b3 - b5 + b7])
        weight = times_if(has_priors, weight, left_priors + bits)
        table[WORDS + 8 * row + bits] = weight
        add_to(&sums[left_count(bits)], weight, bits & bits + 1 == 0)
    for bits in range(4):
        add_to(table + INNER_COUNTS + 3 * bits + b5 + b7, sums[bits], b5 >= b7)


cdef inline void join_row(Semiring* table, bint has_priors, int n_l, Semiring* sums) noexcept nogil:
    """Adds the words with n_l -1s among users 0 to 3 to the sums for each count."""
    cdef Semiring[4] by_right
    cdef Semiring term
    cdef int first = n_l // 4, b2, b6, inner, n_r
    cdef bint is_first
    for b2 in range(first, min(n_l, 1) + 1):
        for inner in range(3):
            for b6 in range(2):
                term = table[INNER_COUNTS + 3 * (n_l - b2) + inner]
                term = times_if(has_priors, term, table + OUTER_PRIORS + 2 * b6 + b2)
                is_first = b2 == first and (b6 == 1 or inner == 0)
                add_to(&by_right[inner + b6], term, is_first)
    for n_r in range(4):
        term = times(by_right[n_r], table[Y2 + 4 - n_l + n_r])
        add_to(sums + n_l + n_r, term, n_l == 0 or n_r == 3)


cdef inline void paper_leaf_up(
    Semiring* table, bint has_priors, Semiring* priors, Semiring* sides
) noexcept nogil:
    """From the levels in `table`, fills the rest of it, and the weight of each count."""
    cdef Semiring[8] left
    cdef Semiring[4] right
    cdef Semiring[8] sums
    cdef int n
    if has_priors:
        multiply_priors(priors, 0, 1, &left[0])
        for n in range(4):
            left[4 + n], left[n] = times(left[n], priors[2 * 3 + 1]), times(left[n], priors[2 * 3])
        multiply_priors(priors, 5, 7, &right[0])
        multiply_priors(priors, 2, 6, table + OUTER_PRIORS)
    weigh_row(table, has_priors, &left[0], &right[0], 0)
    weigh_row(table, has_priors, &left[0], &right[0], 1)
    weigh_row(table, has_priors, &left[0], &right[0], 2)
    weigh_row(table, has_priors, &left[0], &right[0], 3)
    join_row(table, has_priors, 0, &sums[0])
    join_row(table, has_priors, 1, &sums[0])
    join_row(table, has_priors, 2, &sums[0])
    join_row(table, has_priors, 3, &sums[0])
    join_row(table, has_priors, 4, &sums[0])
    for n in range(8):
        sides[n] = renormalise(sums[n])


cdef inline void split_row(
    Semiring* table, bint has_priors, Semiring* outside, int left, Semiring* inner_down,
    Semiring* outer_totals,
) noexcept nogil:
    """For the inner words with this left count: weighs them from outside, and users 2 and 6."""
    cdef Semiring rest, total
    cdef int right, bits, n_l, n_r
    for right in range(3):
        for bits in range(4):
            n_l, n_r = left + (bits & 1), right + (bits >> 1)
            rest = times(table[Y2 + 4 - n_l + n_r], outside[n_l + n_r])
            add_to(&total, times_if(has_priors, rest, table + OUTER_PRIORS + bits), bits == 0)
            rest = times(rest, table[INNER_COUNTS + 3 * left + right])
            add_to(outer_totals + bits, rest, left + right == 0)
        inner_down[3 * left + right] = total


cdef inline void sum_column(
    Semiring* table, Semiring* inner_down, int bits, Semiring* left_totals, Semiring* right_totals
) noexcept nogil:
    """Completes the four inner words with these bits of users 3, 1 and 0."""
    cdef Semiring weight, total
    cdef int row
    for row in range(4):
        weight = times(
            table[WORDS + 8 * row + bits], inner_down[3 * left_count(bits) + (row + 1 >> 1)]
        )
        add_to(&total, weight, row == 0)
        add_to(right_totals + row, weight, bits == 0)
    left_totals[bits] = total


cdef inline void paper_leaf_down(
    Semiring* table, bint has_priors, Semiring* outside, reals* llrs
) noexcept nogil:
    """`outside` weighs each count by the rest of the code."""
    cdef Semiring[12] inner_down
    cdef Semiring[8] left
    cdef Semiring[4] right
    cdef Semiring[4] outer
    cdef int bits
    split_row(table, has_priors, outside, 0, &inner_down[0], &outer[0])
    split_row(table, has_priors, outside, 1, &inner_down[0], &outer[0])
    split_row(table, has_priors, outside, 2, &inner_down[0], &outer[0])
    split_row(table, has_priors, outside, 3, &inner_down[0], &outer[0])
    for bits in range(4):
        outer[bits] = times_if(has_priors, outer[bits], table + OUTER_PRIORS + bits)
    sum_out_user(&outer[0], 2, llrs + 6)
    sum_out_user(&outer[0], 1, llrs + 2)
    for bits in range(8):
        sum_column(table, &inner_down[0], bits, &left[0], &right[0])
    sum_out_user(&left[0], 4, llrs + 3)
    sum_out_user(&left[0], 2, llrs + 1)
    sum_out_user(&left[0], 1, llrs)
    sum_out_user(&right[0], 2, llrs + 7)
    sum_out_user(&right[0], 1, llrs + 5)
