# The passes through one leaf. A word's weight is the product of its head, its tail, and the priors
# of its column and its row, so most factors can be taken out of the sums over words.

from libc.stdint cimport int32_t, uint16_t

from common.semirings cimport (
    ArgMin, Choice, Semiring, accumulate, fill_with_ones, fill_with_zeros, plus, renormalise,
    start_argmin, times,
)
from recursive.types cimport ROW_BATCH, Grid, Leaf, active_user
from simd.lanes_reals cimport reals


# Where the values that both passes need lie in a leaf's table. Its parts come first.
cdef struct LeafLayout:
    int column_priors
    int row_priors
    int group_sums  # groups x rows: the sum over a group's columns, of prior times tail
    int size


cdef inline LeafLayout lay_out_leaf(const Leaf* leaf) noexcept nogil:
    cdef int row_priors = leaf.parts + (1 << leaf.grid.column_bits)
    cdef int group_sums = row_priors + leaf.grid.rows
    return LeafLayout(
        leaf.parts, row_priors, group_sums, group_sums + leaf.grid.groups * leaf.grid.rows
    )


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


cdef inline void multiply_priors(
    const Leaf* leaf, Semiring* priors, int first_bit, int stop_bit, Semiring* products
) noexcept nogil:
    """For each value of those bits of a word. `priors` are the leaf's own, or NULL."""
    cdef int bit, half
    cdef Py_ssize_t index
    cdef Semiring if_plus, if_minus, product
    fill_with_ones(products, 1 if priors else 1 << (stop_bit - first_bit))
    for bit in range(first_bit, stop_bit if priors else first_bit):
        half = 1 << (bit - first_bit)
        if_plus = priors[2 * active_user(leaf, bit)]
        if_minus = priors[2 * active_user(leaf, bit) + 1]
        for index in range(half):
            product = products[index]
            products[index] = times(product, if_plus)
            products[half + index] = times(product, if_minus)


cdef inline void sum_groups(const Leaf* leaf, Semiring* priors, Semiring* table) noexcept nogil:
    """Completes a table that has its parts."""
    cdef const Grid* grid = &leaf.grid
    cdef LeafLayout layout = lay_out_leaf(leaf)
    cdef Semiring* column_priors = table + layout.column_priors
    cdef Semiring* sums = table + layout.group_sums
    cdef int own_rows = 1 << (leaf.active - grid.column_bits)
    cdef Py_ssize_t rows = grid.rows, groups = grid.groups, group, batch, place, first, stop
    multiply_priors(leaf, priors, 0, grid.column_bits, column_priors)
    multiply_priors(leaf, priors, grid.column_bits, leaf.active, table + layout.row_priors)
    fill_with_zeros(table + layout.row_priors + own_rows, rows - own_rows)

    cdef const uint16_t* all_tails = grid.tails
    cdef const uint16_t* tails
    cdef Semiring prior, a, b, c, d
    for group in range(groups):
        first, stop = grid.group_start[group], grid.group_start[group + 1]
        for batch in range(rows // ROW_BATCH):
            tails = all_tails + first * rows + batch * ROW_BATCH
            prior = column_priors[grid.columns[first]]
            a, b = times(prior, table[tails[0]]), times(prior, table[tails[1]])
            c, d = times(prior, table[tails[2]]), times(prior, table[tails[3]])
            for place in range(first + 1, stop):
                tails += rows
                prior = column_priors[grid.columns[place]]
                a = plus(a, times(prior, table[tails[0]]))
                b = plus(b, times(prior, table[tails[1]]))
                c = plus(c, times(prior, table[tails[2]]))
                d = plus(d, times(prior, table[tails[3]]))
            sums[0], sums[1], sums[2], sums[3] = a, b, c, d
            sums += ROW_BATCH


cdef inline void sum_counts(const Leaf* leaf, Semiring* table, Semiring* sides) noexcept nogil:
    cdef const Grid* grid = &leaf.grid
    cdef LeafLayout layout = lay_out_leaf(leaf)
    cdef Py_ssize_t rows = grid.rows, groups = grid.groups, row, group, n
    cdef const uint16_t* heads = grid.heads
    cdef Semiring* sums = table + layout.group_sums
    cdef Semiring* shifted
    cdef Semiring prior
    fill_with_zeros(sides, leaf.active + 1)
    for row in range(rows):
        prior, shifted = table[layout.row_priors + row], sides + grid.row_count[row]
        for group in range(groups):
            n = grid.group_count[group]
            shifted[n] = plus(shifted[n], times(
                times(prior, table[heads[group * rows + row]]), sums[group * rows + row]
            ))
    for n in range(leaf.active + 1):
        sides[n] = renormalise(sides[n])


cdef inline Semiring weigh_row(
    Semiring head, Semiring outside, Semiring group_sum, Semiring prior, Semiring* row_total
) noexcept nogil:
    """Adds a group to its row's total, and returns all of the group's factors but its own."""
    cdef Semiring others = times(times(head, outside), prior)
    row_total[0] = plus(row_total[0], times(others, group_sum))
    return others


cdef inline void sum_rows_and_columns(
    const Leaf* leaf, Semiring* table, Semiring* outside, Semiring* row_totals,
    Semiring* column_totals,
) noexcept nogil:
    """Of the weights of whole words, where `outside` weighs each count by the rest of the code."""
    cdef const Grid* grid = &leaf.grid
    cdef LeafLayout layout = lay_out_leaf(leaf)
    cdef Py_ssize_t rows = grid.rows, groups = grid.groups, columns = 1 << grid.column_bits
    cdef Py_ssize_t group, batch, row, place, first, stop
    cdef const uint16_t* all_tails = grid.tails
    cdef const uint16_t* heads = grid.heads
    cdef const uint16_t* tails
    cdef const int* counts
    cdef Semiring* sums = table + layout.group_sums
    cdef Semiring* priors
    cdef Semiring* shifted
    cdef Semiring* total
    cdef Semiring a, b, c, d
    fill_with_zeros(row_totals, rows)
    fill_with_zeros(column_totals, columns)
    for group in range(groups):
        first, stop = grid.group_start[group], grid.group_start[group + 1]
        shifted = outside + grid.group_count[group]
        for batch in range(rows // ROW_BATCH):
            row = batch * ROW_BATCH
            counts, priors = &grid.row_count[row], table + layout.row_priors + row
            total = row_totals + row
            a = weigh_row(table[heads[0]], shifted[counts[0]], sums[0], priors[0], total)
            b = weigh_row(table[heads[1]], shifted[counts[1]], sums[1], priors[1], total + 1)
            c = weigh_row(table[heads[2]], shifted[counts[2]], sums[2], priors[2], total + 2)
            d = weigh_row(table[heads[3]], shifted[counts[3]], sums[3], priors[3], total + 3)
            heads += ROW_BATCH
            sums += ROW_BATCH
            for place in range(first, stop):
                tails, total = all_tails + place * rows + row, column_totals + grid.columns[place]
                total[0] = plus(total[0], plus(
                    plus(times(a, table[tails[0]]), times(b, table[tails[1]])),
                    plus(times(c, table[tails[2]]), times(d, table[tails[3]])),
                ))
    for place in range(columns):
        column_totals[place] = times(column_totals[place], table[layout.column_priors + place])
