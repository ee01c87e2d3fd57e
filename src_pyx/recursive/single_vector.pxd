# The FDA for a single vector, with its nodes in scalar registers: a block would cost more
# to set up than it saves.

from libc.stdint cimport int8_t, int16_t
from libc.string cimport memcpy

from recursive.types cimport Plan, Subtree
from simd.lanes_shorts cimport (
    SHORT_LANES, and_shorts, load_shorts, max_shorts, min_shorts, mul_shorts, shorts, store_shorts,
)


cdef inline void offset_leaf_chips(const Plan* plan, int16_t* floors) noexcept nogil:
    """Replaces the floor of each leaf chip by its share of the leaf's place in the table."""
    cdef Py_ssize_t chip = 0, stride = plan.axes_stride
    cdef const int16_t* axes
    cdef shorts cells
    while chip < plan.chips:
        axes = plan.chip_axes + chip
        cells = max_shorts(load_shorts(floors + chip), load_shorts(axes))
        cells = min_shorts(cells, load_shorts(axes + stride))
        cells = and_shorts(cells, load_shorts(axes + 2 * stride))
        store_shorts(floors + chip, mul_shorts(cells, load_shorts(axes + 3 * stride)))
        chip += SHORT_LANES


cdef inline int root_count(int floor, int users) noexcept nogil:
    return (users - min(max(floor, -users), users)) >> 1


cdef inline int within_reach(int floor, int users, int n) noexcept nogil:
    """Clamps the floor of a node's chip to what the count n allows."""
    cdef int reach = 2 * min(n, users - n)
    return min(max(floor, -1 - reach), reach)


cdef inline bint decode_single(
    const Plan* plan, const int16_t* entries, int16_t* floors, int* counts, int count, int8_t* x
) noexcept nogil:
    """For a word with this count. True if a chip was overruled. `counts` has room a subtree."""
    cdef const Subtree* subtrees = plan.subtrees
    cdef int leaves = plan.leaves, overruled = 0
    cdef int h, n, users, floor, kept, z
    offset_leaf_chips(plan, floors)
    counts[1] = count
    for h in range(1, leaves):
        n, users, floor = counts[h], subtrees[h].users, floors[subtrees[h].first_chip]
        kept = within_reach(floor, users, n)
        z = (kept + 1) >> 1
        overruled |= floor ^ kept
        counts[2 * h], counts[2 * h + 1] = (n - z) >> 1, (n + z) >> 1
        x[subtrees[h].first_user + (users >> 1)] = 1 - 2 * ((n + z) & 1)

    cdef const int16_t* offsets
    cdef int count_stride = plan.table.count_stride, place, entry
    users = plan.leaf.users
    for h in range(leaves, 2 * leaves):
        offsets = floors + subtrees[h].first_chip
        place = counts[h] * count_stride + offsets[0]
        if users > 3:
            place += offsets[1] + offsets[2]
        entry = entries[place]
        overruled |= entry < 0
        if users == 8:  # constant sizes make single moves
            memcpy(x, plan.table.symbols[entry & 0xFF], 8)
        else:
            memcpy(x, plan.table.symbols[entry & 0xFF], users)
        x += users + 1
    return overruled != 0
