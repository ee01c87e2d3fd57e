# The counts of each large subtree that can matter, for each lane.
#
# The chips above a subtree estimate its count. A word whose count lies outside the window pays
# more than a `budget` at those chips alone. docs/exact.md shows how large the budget must be.
#
# A lane's results must not depend on its neighbours. So tables are as long as the widest lane
# needs, but each lane's entries start at its own first count, and are zero past its own last.

from libc.string cimport memcpy

from common.semirings cimport Semiring, fill_with_zeros
from recursive.sum_product_inputs cimport Inputs
from recursive.types cimport Plan
from simd.lanes_reals cimport (
    REAL_LANES, add, affine, all_reals, clamp_lanes, div, greater, lane_of, lesser, mul, reals,
    round_lanes, square_root, sub,
)


cdef enum:
    MIN_BLOCK_USERS = 16  # the smallest subtrees with windows are the `blocks`


cdef struct Window:
    reals centre
    reals spread  # the squared distance from the centre that a budget of 1 can buy
    reals first
    reals last
    reals origin  # the first count that the children's windows can make
    int width  # of the widest lane


cdef inline int count_blocks(const Plan* plan) noexcept nogil:
    """Subtrees from 2 to below twice this have windows. It is 0 if windows would not pay."""
    cdef int blocks = 1
    # Every block adds to the budget, and so widens all windows. Large codes take larger blocks.
    while blocks < plan.leaves and (
        plan.subtrees[2 * blocks].users >= max(MIN_BLOCK_USERS, blocks // 4)
    ):
        blocks *= 2
    return blocks if blocks > 1 else 0


cdef inline void centre_windows(
    const Plan* plan, const Inputs* inputs, int blocks, Window* windows
) noexcept nogil:
    """A node's chip is about 2 (n_r - n_l), and n_l + n_r is within 1/2 of n - 1/2."""
    cdef int h, chip, reach = plan.users
    cdef reals half, shift
    windows[1].centre = affine(clamp_lanes(inputs.y[0], -reach, reach), -0.5, 0.5 * reach)
    windows[1].spread = div(all_reals(1), inputs.weights[0])
    for h in range(1, blocks):
        chip, reach = plan.subtrees[h].first_chip, plan.subtrees[h].users - 1
        half = affine(windows[h].centre, 0.5, -0.25)
        shift = mul(clamp_lanes(inputs.y[chip], -reach, reach), all_reals(0.25))
        windows[2 * h].centre, windows[2 * h + 1].centre = sub(half, shift), add(half, shift)
        windows[2 * h].spread = windows[2 * h + 1].spread = mul(
            add(windows[h].spread, div(all_reals(1), inputs.weights[chip])), all_reals(0.25)
        )


cdef inline void open_windows(
    const Plan* plan, int blocks, reals budget, Window* windows
) noexcept nogil:
    """For all but the root, which gets only an `origin`. Equal budgets give equal widths."""
    cdef Window* window
    cdef reals radius, widths
    cdef int h, lane, users
    budget = greater(budget, all_reals(1e-300))  # an erased chip's spread is infinite
    for h in reversed(range(1, 2 * blocks)):
        window, users = windows + h, plan.subtrees[h].users
        # Rounding y and the middle users move a count by less than 1.
        radius = lesser(affine(square_root(mul(window.spread, budget)), 1, 1), all_reals(users))
        widths = lesser(round_lanes(affine(radius, 2, -0.499)), all_reals(users))
        window.first = round_lanes(affine(sub(window.centre, radius), 1, 0.4999))
        window.first = lesser(greater(window.first, all_reals(0)), sub(all_reals(users), widths))
        window.last = add(window.first, widths)
        window.origin = all_reals(0)
        if h < blocks:
            window.origin = add(windows[2 * h].first, windows[2 * h + 1].first)
            window.first = greater(window.first, window.origin)
            window.last = lesser(
                window.last, add(add(windows[2 * h].last, windows[2 * h + 1].last), all_reals(1))
            )
        widths, window.width = sub(window.last, window.first), 1
        for lane in range(REAL_LANES):
            window.width = max(window.width, <int>lane_of(&widths, lane) + 1)


cdef inline void move_lanes(
    const Window* window, Semiring* target, int size, const Semiring* source, bint inwards
) noexcept nogil:
    """Between a table that starts at `origin` and one that starts at `first`, either way."""
    cdef int packs = sizeof(Semiring) // sizeof(reals), lane, offset, count, index
    cdef char* to
    cdef const char* start
    cdef reals offsets = sub(window.first, window.origin), widths = sub(window.last, window.first)
    fill_with_zeros(target, size)
    for lane in range(REAL_LANES):
        offset, count = <int>lane_of(&offsets, lane), <int>lane_of(&widths, lane) + 1
        if count <= 0:
            continue
        to = <char*>(target + (0 if inwards else offset)) + lane * sizeof(double)
        start = <const char*>(source + (offset if inwards else 0)) + lane * sizeof(double)
        for index in range(count * packs):
            memcpy(to + index * sizeof(reals), start + index * sizeof(reals), sizeof(double))
