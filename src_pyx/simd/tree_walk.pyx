"""The FDA for a batch: vectors lie across SIMD lanes, and walk down the tree without branches.

Each block of vectors is floored to int16, transposed, split node by node into the counts of its
leaves, and written out from the leaf table. On request the walk also lists the `doubtful` vectors:
those whose word is not the chip-by-chip rounding of y, and so may not be the ML word.
"""

from cpython.pycapsule cimport PyCapsule_New
from cython cimport floating
from libc.float cimport DBL_MAX
from libc.stdint cimport INT16_MAX, INT16_MIN, int8_t, int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from lanes_shorts cimport (
    SHORT_LANES, add_shorts, all_shorts, and_shorts, any_short_is, floor_doubles, floor_floats,
    halve_shorts, load_shorts, max_shorts, min_shorts, mul_shorts, or_shorts, prefetch, shorts,
    store_shorts, sub_shorts, transpose_tile,
)
from tree_costs cimport Parabola, cheapest_word, clip, fit_for_ml
from tree_types cimport (
    ALIGNMENT, TABLE_USERS, Batch, LeafTable, Plan, Subtree, Walk, carve, chip_weight, find_word,
    write_word,
)


cdef enum:
    TILE = 8
    SLACK = 32  # the most that a vector load reaches past the last value


cdef struct Block:
    int rows  # a multiple of SHORT_LANES, and the length of a row of the arrays below
    int16_t* floors  # vectors x chips
    int16_t* columns  # chips x vectors
    int16_t* counts  # leaves x vectors: each leaf's count, and later its place in the table
    int16_t* middles  # leaves x vectors: the symbol of the user who follows each leaf
    int16_t* doubts  # vectors: nonzero where a node had to overrule its chip
    int8_t* spill  # takes the last vector, as the table's wide stores may run past its end
    int32_t* levels  # these three serve seeds without a table
    double* costs
    Parabola* parabolas


cdef inline size_t lay_out(Block* block, const Plan* plan, size_t cursor) noexcept nogil:
    # Few enough rows for the first-level cache, and enough to repay the loops over the tree.
    block.rows = 16 if plan.chips > 64 else 64 if plan.chips > 8 else 128
    cdef size_t row = block.rows * sizeof(int16_t)
    block.floors = <int16_t*>carve(&cursor, plan.chips * row + SLACK * sizeof(int16_t))
    block.columns = <int16_t*>carve(&cursor, (plan.chips + TILE) * row)
    block.counts = <int16_t*>carve(&cursor, plan.leaves * row)
    block.middles = <int16_t*>carve(&cursor, plan.leaves * row)
    block.doubts = <int16_t*>carve(&cursor, row)
    block.spill = <int8_t*>carve(&cursor, plan.users + TABLE_USERS)
    block.levels = <int32_t*>carve(&cursor, plan.leaf.chips * sizeof(int32_t))
    block.costs = <double*>carve(&cursor, plan.leaf.levels * sizeof(double))
    block.parabolas = <Parabola*>carve(&cursor, plan.chips * sizeof(Parabola))
    return cursor


cdef size_t scratch_bytes(const Plan* plan) noexcept nogil:
    cdef Block block
    return lay_out(&block, plan, 0) + ALIGNMENT


cdef bint floor_one_by_one(
    const floating* y, int size, floating amplitude, int16_t* floors
) noexcept nogil:
    cdef int index, whole
    cdef double value
    for index in range(size):
        if not abs(y[index]) <= DBL_MAX:
            return False
        value = clip(<floating>(y[index] / amplitude), INT16_MAX)
        whole = <int>value
        floors[index] = whole - (whole > value)
    return True


cdef inline bint floor_all(
    const floating* y, int size, floating amplitude, int16_t* floors
) noexcept nogil:
    """floor(y / amplitude), saturated. False if y is not finite."""
    cdef shorts part, least = all_shorts(0)
    cdef bint scaled = amplitude != 1
    cdef Py_ssize_t done = 0
    while done + SHORT_LANES <= size:
        if floating is float:
            part = floor_floats(y + done, scaled, amplitude)
        else:
            part = floor_doubles(y + done, scaled, amplitude)
        store_shorts(floors + done, part)
        least = min_shorts(least, part)
        done += SHORT_LANES
    if any_short_is(least, INT16_MIN):  # something is huge or not finite
        done = 0
    return done == size or floor_one_by_one(y + done, <int>(size - done), amplitude, floors + done)


cdef inline void transpose(const Plan* plan, Block block, int used) noexcept nogil:
    cdef Py_ssize_t chips = plan.chips, row = 0, chip
    while row < used:
        chip = 0
        while chip < chips:
            transpose_tile(
                block.floors + row * chips + chip, chips,
                block.columns + chip * block.rows + row, block.rows,
            )
            chip += TILE
        row += SHORT_LANES


cdef inline shorts clamp(shorts value, shorts low, shorts high) noexcept nogil:
    return min_shorts(max_shorts(value, low), high)


cdef inline void split_counts(
    const Plan* plan, Block block, Py_ssize_t column_stride, int used, bint note_doubts
) noexcept nogil:
    """FDA lines 1-7 and 13, at the root and at every node."""
    cdef shorts zero = all_shorts(0), one = all_shorts(1), minus_one = all_shorts(-1)
    cdef shorts users = all_shorts(plan.users), n, reach, floor, kept, z, total, odd
    cdef Py_ssize_t row = 0
    while row < used:
        floor = clamp(load_shorts(block.columns + row), sub_shorts(zero, users), users)
        store_shorts(block.counts + row, halve_shorts(sub_shorts(users, floor)))
        store_shorts(block.doubts + row, zero)
        row += SHORT_LANES

    cdef int h
    cdef const int16_t* chip
    cdef int16_t* left
    cdef int16_t* right
    cdef int16_t* middle
    for h in range(1, plan.leaves):
        users = all_shorts(plan.subtrees[h].users)
        chip = block.columns + plan.subtrees[h].first_chip * column_stride
        left = block.counts + plan.subtrees[h].first_leaf * block.rows
        right = block.counts + plan.subtrees[2 * h + 1].first_leaf * block.rows
        middle = block.middles + (plan.subtrees[2 * h + 1].first_leaf - 1) * block.rows
        row = 0
        while row < used:
            n = load_shorts(left + row)
            reach = min_shorts(n, sub_shorts(users, n))
            reach = add_shorts(reach, reach)
            floor = load_shorts(chip + row)
            kept = clamp(floor, sub_shorts(minus_one, reach), reach)
            z = halve_shorts(add_shorts(kept, one))
            total = add_shorts(n, z)
            odd = and_shorts(total, one)
            store_shorts(left + row, halve_shorts(sub_shorts(n, z)))
            store_shorts(right + row, halve_shorts(total))
            store_shorts(middle + row, sub_shorts(one, add_shorts(odd, odd)))
            if note_doubts:
                store_shorts(
                    block.doubts + row,
                    or_shorts(load_shorts(block.doubts + row), sub_shorts(floor, kept)),
                )
            row += SHORT_LANES


cdef struct Axis:
    shorts low, high, mask, stride


cdef inline Axis table_axis(const LeafTable* table, int chip) noexcept nogil:
    return Axis(
        all_shorts(table.low[chip]), all_shorts(table.high[chip]),
        all_shorts(table.mask[chip]), all_shorts(table.stride[chip]),
    )


cdef inline shorts offset(const Axis* axis, const int16_t* chip) noexcept nogil:
    cdef shorts cell = and_shorts(clamp(load_shorts(chip), axis.low, axis.high), axis.mask)
    return mul_shorts(cell, axis.stride)


cdef inline void locate_leaves(
    const Plan* plan, Block block, Py_ssize_t column_stride, int used
) noexcept nogil:
    """Replaces each leaf's count by its place in the table. An unused axis has stride 0."""
    cdef const LeafTable* table = &plan.table
    cdef Axis first = table_axis(table, 0)
    cdef Axis second = table_axis(table, 1), third = table_axis(table, 2)
    cdef shorts place, count_stride = all_shorts(table.count_stride)
    cdef const int16_t* chips
    cdef int16_t* counts = block.counts
    cdef Py_ssize_t row
    cdef int h
    for h in range(plan.leaves, 2 * plan.leaves):
        chips = block.columns + plan.subtrees[h].first_chip * column_stride
        row = 0
        while row < used:
            place = mul_shorts(load_shorts(counts + row), count_stride)
            place = add_shorts(place, offset(&first, chips + row))
            place = add_shorts(place, offset(&second, chips + column_stride + row))
            place = add_shorts(place, offset(&third, chips + 2 * column_stride + row))
            store_shorts(counts + row, place)
            row += SHORT_LANES
        counts += block.rows


cdef inline void write_rows(
    const Plan* plan, Block block, const uint8_t* table, int start, int stop, int8_t* x,
    const char* ahead, Py_ssize_t ahead_step, int group, bint note_doubts,
) noexcept nogil:
    """Copies leaves and middle users to x, `group` leaves a step, and fetches input meanwhile."""
    cdef Py_ssize_t width = plan.leaf.users, groups = plan.leaves // group, stride = block.rows
    cdef Py_ssize_t row, at, _step
    cdef int leaf
    cdef uint64_t word, all_words
    for row in range(start, stop):
        at, all_words = row, ~0ULL
        for _step in range(groups):
            prefetch(ahead)
            ahead += ahead_step
            for leaf in range(group):
                memcpy(&word, table + block.counts[at], TABLE_USERS)
                memcpy(x, &word, TABLE_USERS)
                x[width] = <int8_t>block.middles[at]
                all_words &= word
                x += width + 1
                at += stride
        x -= 1  # no user follows the last leaf
        if note_doubts:
            block.doubts[row] |= all_words == 0


cdef void write_from_table(
    const Plan* plan, Block block, int start, int stop, int8_t* x,
    const char* ahead, Py_ssize_t leaf_bytes, bint note_doubts,
) noexcept nogil:
    # Constant arguments let the compiler unroll each case.
    cdef const uint8_t* table = plan.table.origin + (
        plan.table.marked if note_doubts else plan.table.entries
    )
    if plan.leaves == 1:
        write_rows(plan, block, table, start, stop, x, ahead, leaf_bytes, 1, note_doubts)
    elif plan.leaves == 2:
        write_rows(plan, block, table, start, stop, x, ahead, 2 * leaf_bytes, 2, note_doubts)
    else:
        write_rows(plan, block, table, start, stop, x, ahead, 4 * leaf_bytes, 4, note_doubts)


cdef void write_by_search(
    const Plan* plan, const Batch* batch, Block block, int64_t first_row, int rows, int8_t* x,
    bint note_doubts,
) noexcept nogil:
    """Without a table, a leaf takes the nearest word with its count: mostly the rounding."""
    cdef const Subtree* tree
    cdef Batch unweighted = batch[0]
    cdef int row, leaf, chip, weight, floor, n, word
    unweighted.noise_var = NULL
    for row in range(rows):
        for leaf in range(plan.leaves):
            tree = &plan.subtrees[plan.leaves + leaf]
            for chip in range(tree.first_chip, tree.first_chip + plan.leaf.chips):
                weight = chip_weight(plan, chip)
                floor = min(max(block.floors[row * plan.chips + chip], -weight), weight)
                block.levels[chip - tree.first_chip] = (
                    plan.first_level[chip] - plan.first_level[tree.first_chip]
                    + (floor + weight + 1) // 2
                )
            n = block.counts[leaf * block.rows + row]
            word = find_word(&plan.leaf, block.levels, n)
            if word < 0 and note_doubts:
                block.doubts[row] = 1
                break
            if word < 0:
                fit_for_ml(
                    plan, &unweighted, first_row + row,
                    tree.first_chip, tree.first_chip + plan.leaf.chips, block.parabolas,
                )
                cheapest_word(plan, tree.first_chip, block.parabolas, n, block.costs, &word)
            write_word(&plan.leaf, word, n, x + tree.first_user)
            if leaf:
                x[tree.first_user - 1] = <int8_t>block.middles[(leaf - 1) * block.rows + row]
        x += plan.users


cdef int64_t walk(
    const Plan* plan, const Batch* batch, int64_t start, int64_t stop, int8_t* x,
    int64_t* doubtful, void* scratch,
) noexcept nogil:
    """Decodes rows start..stop. Returns how many it put in `doubtful`, or -1 if y is not finite.

    The symbols of a doubtful row are left unspecified.
    """
    cdef Block block, view
    lay_out(&block, plan, <size_t>scratch)
    cdef bint note_doubts = doubtful != NULL, finite
    cdef Py_ssize_t item = sizeof(double) if batch.is_double else sizeof(float), column_stride
    cdef Py_ssize_t leaf_bytes = (plan.leaf.chips + 1) * item
    cdef int rows, size, direct, row
    cdef int64_t found = 0
    cdef const char* y
    cdef const char* ahead
    cdef int8_t* target
    while start < stop:
        rows = <int>min(stop - start, block.rows)
        size = rows * plan.chips
        y = <const char*>batch.y + start * plan.chips * item
        if batch.is_double:
            finite = floor_all[double](<const double*>y, size, batch.amplitude, block.floors)
        else:
            finite = floor_all[float](<const float*>y, size, <float>batch.amplitude, block.floors)
        if not finite:
            return -1

        # Lanes past `rows` hold leftovers. They are computed, harmlessly, and never read.
        view, column_stride = block, block.rows
        if rows == 1:
            view.columns, column_stride = block.floors, 1
        else:
            transpose(plan, block, rows)
        split_counts(plan, view, column_stride, rows, note_doubts)

        target = x + start * plan.users
        if plan.table.entries == NULL:
            write_by_search(plan, batch, block, start, rows, target, note_doubts)
        else:
            locate_leaves(plan, view, column_stride, rows)
            ahead = y + size * item if start + 2 * rows <= batch.rows else y
            direct = <int>max(0, min(rows, stop - start - (1 if plan.users > 3 else 2)))
            if direct:
                write_from_table(plan, block, 0, direct, target, ahead, leaf_bytes, note_doubts)
            for row in range(direct, rows):
                write_from_table(plan, block, row, row + 1, block.spill, y, 0, note_doubts)
                memcpy(target + row * plan.users, block.spill, plan.users)
        if note_doubts:
            for row in range(rows):
                doubtful[found] = start + row
                found += block.doubts[row] != 0
        start += rows
    return found


cdef Walk WALK = Walk(scratch_bytes, walk)
kernel = PyCapsule_New(&WALK, b"udfast.walk", NULL)
