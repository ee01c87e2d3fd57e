# The passes through a leaf of any seed, word by word. A word's weight is the product of its head,
# its tail and its users' priors.

from libc.stdint cimport int32_t, uint16_t

from common.semirings cimport (
    ArgMin, Choice, Semiring, accumulate, fill_with_ones, fill_with_zeros, plus, renormalise,
    start_argmin, times,
)
from recursive.marginals cimport sum_out_user
from recursive.types cimport Leaf, active_user
from simd.lanes_reals cimport reals


cdef inline void multiply_levels(
    const Leaf* leaf, const Semiring* levels, int first_chip, int chips, int first, int stop,
    Semiring* parts,
) noexcept nogil:
    cdef const int32_t* word_levels = leaf.word_levels + first_chip
    cdef const uint16_t* part_words = leaf.part_words
    cdef const int32_t* index
    cdef Py_ssize_t stride = leaf.chips, part, chip
    cdef Semiring product
    for part in range(first, stop):
        index = word_levels + part_words[part] * stride
        product = levels[index[0]]
        for chip in range(1, chips):
            product = times(product, <Semiring>levels[index[chip]])
            if chips > 2:
                product = renormalise(product)
        parts[part] = product


cdef inline void weigh_parts(
    const Leaf* leaf, const Semiring* levels, Semiring* parts
) noexcept nogil:
    cdef int half = leaf.chips // 2
    if leaf.chips == 3:  # the paper's seed, with constant lengths
        multiply_levels(leaf, levels, 0, 1, 0, leaf.heads, parts)
        multiply_levels(leaf, levels, 1, 2, leaf.heads, leaf.parts, parts)
        return
    fill_with_ones(parts, leaf.parts)
    if half:
        multiply_levels(leaf, levels, 0, half, 0, leaf.heads, parts)
    if leaf.chips:
        multiply_levels(leaf, levels, half, leaf.chips - half, leaf.heads, leaf.parts, parts)


cdef inline void choose_words(
    const Leaf* leaf, const Choice* parts, Choice* sides, reals* choices
) noexcept nogil:
    """For ML: the cheapest word of each count."""
    cdef const uint16_t* index = leaf.word_parts
    cdef Choice total
    cdef ArgMin state
    cdef int n, _word
    for n in range(leaf.active + 1):
        total, state = times(<Choice>parts[index[0]], <Choice>parts[index[1]]), start_argmin()
        for _word in range(leaf.start[n + 1] - leaf.start[n] - 1):
            index += 2
            total = accumulate(
                &state, total, times(<Choice>parts[index[0]], <Choice>parts[index[1]])
            )
        index += 2
        sides[n], choices[n] = total, state.least


cdef inline void weigh_words(
    const Leaf* leaf, Semiring* parts, Semiring* priors, Semiring* words, Semiring* sides
) noexcept nogil:
    """Fills `words`, which are indexed by their bits, and their sum for each count."""
    cdef Py_ssize_t bit, bits, n, word
    cdef Semiring weight, total
    cdef Semiring* prior
    fill_with_ones(words, 1)
    for bit in range(leaf.active if priors else 0):
        prior = priors + 2 * active_user(leaf, <int>bit)
        for bits in range(1 << bit):
            words[bits + (1 << bit)] = times(words[bits], prior[1])
            words[bits] = times(words[bits], prior[0])
    cdef const uint16_t* word_parts = leaf.word_parts
    cdef const uint16_t* word_bits = leaf.bits
    for n in range(leaf.active + 1):
        fill_with_zeros(&total, 1)
        for word in range(leaf.start[n], leaf.start[n + 1]):
            weight = times(parts[word_parts[2 * word]], parts[word_parts[2 * word + 1]])
            if priors:
                weight = times(weight, words[word_bits[word]])
            words[word_bits[word]], total = weight, plus(total, weight)
        sides[n] = renormalise(total)


cdef inline void report_leaf(
    const Leaf* leaf, Semiring* words, Semiring* outside, reals* llrs
) noexcept nogil:
    """`outside` weighs each count by the rest of the code. It spoils `words`."""
    cdef const uint16_t* word_bits = leaf.bits
    cdef Semiring factor
    cdef Py_ssize_t word
    cdef int n, bit
    for n in range(leaf.active + 1):
        factor = outside[n]
        for word in range(leaf.start[n], leaf.start[n + 1]):
            words[word_bits[word]] = times(words[word_bits[word]], factor)
    for bit in reversed(range(leaf.active)):
        sum_out_user(words, 1 << bit, llrs + active_user(leaf, bit))
