"""The FDA for a batch: vectors lie across SIMD lanes, and go down the tree without branches.

Each block of vectors is floored to int16, transposed, and split node by node into the counts of
its leaves. The leaf table turns those into a stream of bits, which expands into symbols with wide,
aligned stores. On request it also lists the `doubtful` vectors: those whose word is not the
chip-by-chip rounding of y, and so may not be the ML word.
"""

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t

cimport simd.backends
from common.batch cimport Batch
from common.memory cimport ALIGNMENT, carve
from recursive.costs cimport Parabola, cheapest_word, fit_for_ml
from recursive.floors cimport TILE, Columns, floor_columns
from recursive.leaf_stream cimport GROUP, ROWS, Stream, stream_leaves, write_symbols
from recursive.large_codes cimport decode_large
from recursive.single_vector cimport decode_single, root_count
from recursive.types cimport LeafTable, Plan, Subtree, FdaKernel, chip_reach, find_word, write_word
from simd.lanes_shorts cimport (
    SHORT_LANES, add_shorts, all_shorts, all_shorts_are, and_shorts, halve_shorts, load_shorts,
    max_shorts, min_shorts, mul_shorts, or_shorts, shorts, store_shorts, sub_shorts,
)


cdef enum:
    SLACK = 64  # bytes that a wide load or store may reach past the last value


cdef struct Block:
    int rows  # a multiple of SHORT_LANES
    Columns columns
    int16_t* counts  # leaves x ROWS: each leaf's count, and later its place in the table
    int16_t* middles  # leaves x ROWS: the bit of the user who follows each leaf
    int16_t* doubts  # ROWS: nonzero where some chip was overruled
    uint8_t* bits  # rows x users bits
    int32_t* levels  # these three serve seeds without a table
    double* costs
    Parabola* parabolas


cdef inline size_t lay_out(Block* block, const Plan* plan, size_t cursor) noexcept nogil:
    # Few enough rows for the first-level cache, and enough to repay the loops over the tree.
    block.rows = 16 if plan.chips > 128 else 32 if plan.chips > 32 else ROWS
    cdef size_t values = (plan.chips + TILE) * block.rows
    block.columns.floors = <int16_t*>carve(&cursor, values * sizeof(int16_t))
    block.columns.stride = block.rows
    block.counts = <int16_t*>carve(&cursor, plan.leaves * ROWS * sizeof(int16_t))
    block.middles = <int16_t*>carve(&cursor, plan.leaves * ROWS * sizeof(int16_t))
    block.doubts = <int16_t*>carve(&cursor, ROWS * sizeof(int16_t))
    block.bits = <uint8_t*>carve(&cursor, block.rows * plan.users // 8 + SLACK)
    block.levels = <int32_t*>carve(&cursor, plan.leaf.chips * sizeof(int32_t))
    block.costs = <double*>carve(&cursor, plan.leaf.levels * sizeof(double))
    block.parabolas = <Parabola*>carve(&cursor, plan.chips * sizeof(Parabola))
    block.columns.staging = carve(&cursor, values * sizeof(double))
    return cursor


cdef size_t scratch_bytes(const Plan* plan) noexcept nogil:
    cdef Block block
    if plan.piece:
        plan = plan.piece
    return lay_out(&block, plan, 0) + ALIGNMENT


cdef inline shorts clamp(shorts value, shorts low, shorts high) noexcept nogil:
    return min_shorts(max_shorts(value, low), high)


cdef inline void split_counts(
    const Plan* plan, Block block, int used, bint note_doubts
) noexcept nogil:
    """FDA lines 1-7 and 13, at the root and at every node."""
    cdef shorts zero = all_shorts(0), one = all_shorts(1), minus_one = all_shorts(-1)
    cdef shorts users = all_shorts(plan.users), n, reach, floor, kept, z, total
    cdef Py_ssize_t row = 0
    while row < used:
        floor = clamp(load_shorts(block.columns.floors + row), sub_shorts(zero, users), users)
        store_shorts(block.counts + row, halve_shorts(sub_shorts(users, floor)))
        store_shorts(block.middles + (plan.leaves - 1) * ROWS + row, zero)
        store_shorts(block.doubts + row, zero)
        row += SHORT_LANES

    cdef int h
    cdef const int16_t* chip
    cdef int16_t* left
    cdef int16_t* right
    cdef int16_t* middle
    for h in range(1, plan.leaves):
        users = all_shorts(plan.subtrees[h].users)
        chip = block.columns.floors + plan.subtrees[h].first_chip * block.rows
        left = block.counts + plan.subtrees[h].first_leaf * ROWS
        right = block.counts + plan.subtrees[2 * h + 1].first_leaf * ROWS
        middle = block.middles + (plan.subtrees[2 * h + 1].first_leaf - 1) * ROWS
        row = 0
        while row < used:
            n = load_shorts(left + row)
            reach = min_shorts(n, sub_shorts(users, n))
            reach = add_shorts(reach, reach)
            floor = load_shorts(chip + row)
            kept = clamp(floor, sub_shorts(minus_one, reach), reach)
            z = halve_shorts(add_shorts(kept, one))
            total = add_shorts(n, z)
            store_shorts(left + row, halve_shorts(sub_shorts(n, z)))
            store_shorts(right + row, halve_shorts(total))
            store_shorts(middle + row, and_shorts(total, one))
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


cdef inline void locate_leaves(const Plan* plan, Block block, int used) noexcept nogil:
    """Replaces each leaf's count by its place in the table. An unused axis has stride 0."""
    cdef const LeafTable* table = &plan.table
    cdef Axis first = table_axis(table, 0)
    cdef Axis second = table_axis(table, 1), third = table_axis(table, 2)
    cdef shorts place, count_stride = all_shorts(table.count_stride)
    cdef const int16_t* chips
    cdef int16_t* counts = block.counts
    cdef const int16_t* middles = block.middles
    cdef Py_ssize_t row
    cdef int h
    for h in range(plan.leaves, 2 * plan.leaves):
        chips = block.columns.floors + plan.subtrees[h].first_chip * block.rows
        row = 0
        while row < used:
            place = mul_shorts(load_shorts(counts + row), count_stride)
            place = add_shorts(place, load_shorts(middles + row))
            place = add_shorts(place, offset(&first, chips + row))
            place = add_shorts(place, offset(&second, chips + block.rows + row))
            place = add_shorts(place, offset(&third, chips + 2 * block.rows + row))
            store_shorts(counts + row, place)
            row += SHORT_LANES
        counts += ROWS
        middles += ROWS


cdef void write_nearest_words(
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
                weight = chip_reach(plan, chip)
                floor = min(max(block.columns.floors[chip * block.rows + row], -weight), weight)
                block.levels[chip - tree.first_chip] = (
                    plan.first_level[chip] - plan.first_level[tree.first_chip]
                    + (floor + weight + 1) // 2
                )
            n = block.counts[leaf * ROWS + row]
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
                x[tree.first_user - 1] = 1 - 2 * block.middles[(leaf - 1) * ROWS + row]
        x += plan.users


cdef inline int list_doubts(
    const int16_t* doubts, int rows, int64_t first_row, int64_t* doubtful
) noexcept nogil:
    cdef int found = 0, first = 0, row
    while first < rows:
        if not all_shorts_are(load_shorts(doubts + first), 0):
            for row in range(first, min(first + SHORT_LANES, rows)):
                doubtful[found] = first_row + row
                found += doubts[row] != 0
        first += SHORT_LANES
    return found


cdef inline bint floor_rows(
    const Plan* plan, const Batch* batch, int64_t start, int rows, Columns columns
) noexcept nogil:
    cdef int readable = <int>min(batch.rows - start, 2 * ROWS)
    cdef int64_t first = start * plan.chips
    if batch.is_double:
        return floor_columns[double](
            <const double*>batch.y + first, rows, readable, plan.chips, batch.amplitude, columns
        )
    return floor_columns[float](
        <const float*>batch.y + first, rows, readable, plan.chips, <float>batch.amplitude, columns
    )


cdef int64_t decode_blocks(
    const Plan* plan, const Batch* batch, int64_t start, int64_t stop, int8_t* x,
    int64_t* doubtful, void* scratch,
) noexcept nogil:
    cdef Block block
    lay_out(&block, plan, <size_t>scratch)
    cdef bint note_doubts = doubtful != NULL
    cdef Py_ssize_t item = sizeof(double) if batch.is_double else sizeof(float)
    cdef Py_ssize_t group_bytes = GROUP * (plan.leaf.chips + 1) * item
    cdef const int16_t* table = plan.table.marked if note_doubts else plan.table.entries
    cdef int rows, used
    cdef int64_t found = 0
    cdef size_t ahead
    cdef int8_t* target
    cdef Stream stream
    while start < stop:
        rows = <int>min(stop - start, block.rows)
        if not floor_rows(plan, batch, start, rows, block.columns):
            return -1

        # Lanes past `rows` hold leftovers. Any int16 is a valid floor, so they do no harm.
        used = (rows + GROUP - 1) // GROUP * GROUP
        split_counts(plan, block, used, note_doubts)
        target = x + start * plan.users
        if table == NULL:
            write_nearest_words(plan, batch, block, start, rows, target, note_doubts)
        else:
            locate_leaves(plan, block, used)
            ahead = <size_t>batch.y + (start + rows * 3 // 2) * plan.chips * item
            stream = Stream(
                table + plan.table.origin, block.counts, block.doubts, ahead, group_bytes,
                <size_t>target, block.bits, 0, 0,
            )
            stream_leaves(&stream, rows, plan.leaves, plan.leaf.users)
            write_symbols(block.bits, rows * plan.users, target)
        if note_doubts:
            found += list_doubts(block.doubts, rows, start, doubtful + found)
        start += rows
    return found


cdef int64_t decode_rows(
    const Plan* plan, const Batch* batch, int64_t start, int64_t stop, int8_t* x,
    int64_t* doubtful, void* scratch,
) noexcept nogil:
    """Decodes rows start..stop. Returns how many it put in `doubtful`, or -1 if y is not finite.

    The symbols of a doubtful row are left unspecified.
    """
    if plan.piece:
        return 0 if decode_large(plan, batch, start, stop, x, scratch) else -1
    if batch.rows > 1 or plan.table.entries == NULL:
        return decode_blocks(plan, batch, start, stop, x, doubtful, scratch)
    cdef int16_t* floors = <int16_t*>scratch
    cdef int* counts = <int*>(floors + plan.axes_stride)
    cdef const int16_t* table = plan.table.marked if doubtful else plan.table.entries
    if not floor_rows(plan, batch, 0, 1, Columns(floors, 1, NULL)):
        return -1
    cdef int count = root_count(floors[0], plan.users)
    if decode_single(plan, table + plan.table.origin, floors, counts, count, x) and doubtful:
        doubtful[0] = 0
        return 1
    return 0


cdef public FdaKernel fda_kernel "THIS_BACKEND(fda_kernel)"() noexcept nogil:
    return FdaKernel(scratch_bytes, decode_rows)
