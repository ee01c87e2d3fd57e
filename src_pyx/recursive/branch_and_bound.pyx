"""Exact ML for one vector, by branch and bound on the tree.

Each node tries its chip's levels from the cheapest on, so the first word reached follows the FDA's
path. Its cost bounds the rest of the search, and so does every better word after it. Where that
prunes too little, it gives up after O(K^2) steps and leaves the vector to the min-sum pass.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.string cimport memset

from common.batch cimport Batch
from common.memory cimport ALIGNMENT, carve
from common.weights cimport ml_is_reliable
from recursive.costs cimport Parabola, cheapest_word, fit_for_ml, level_cost
from recursive.types cimport Plan, Subtree, find_word, write_word


cdef enum:
    UNKNOWN = 0
    AT_LEAST = 1
    EXACT = 2


cdef struct BranchAndBound:
    const Plan* plan
    int64_t steps_left
    Parabola* chips
    int32_t* leaf_levels
    double* leaf_costs
    # One entry for each count of each subtree.
    uint8_t* known
    double* costs
    int* choices  # a leaf's word, or the level of a node's chip


# Yields the levels from `low` to `high` of one chip in order of cost.
cdef struct Zigzag:
    int low, high, below, above
    double below_cost, above_cost


cdef size_t lay_out(BranchAndBound* state, const Plan* plan, size_t cursor) noexcept nogil:
    state.plan = plan
    state.chips = <Parabola*>carve(&cursor, plan.chips * sizeof(Parabola))
    state.leaf_levels = <int32_t*>carve(&cursor, plan.leaf.chips * sizeof(int32_t))
    state.leaf_costs = <double*>carve(&cursor, plan.leaf.levels * sizeof(double))
    state.known = <uint8_t*>carve(&cursor, plan.slots)
    state.costs = <double*>carve(&cursor, plan.slots * sizeof(double))
    state.choices = <int*>carve(&cursor, plan.slots * sizeof(int))
    return cursor


cdef public size_t branch_and_bound_bytes(const Plan* plan) noexcept nogil:
    cdef BranchAndBound state
    return lay_out(&state, plan, 0) + ALIGNMENT


cdef inline Zigzag start_zigzag(const Parabola* chip, int low, int high) noexcept nogil:
    cdef int first = min(max(<int>chip.best, low), high)
    cdef double above_cost = level_cost(chip, first + 1) if first < high else INFINITY
    return Zigzag(low, high, first, first + 1, level_cost(chip, first), above_cost)


cdef inline double next_level(Zigzag* order, const Parabola* chip, int* level) noexcept nogil:
    """Returns the level's cost; infinity once all are used."""
    cdef double cost
    if order.below_cost <= order.above_cost:
        level[0], cost = order.below, order.below_cost
        order.below -= 1
        order.below_cost = level_cost(chip, order.below) if order.below >= order.low else INFINITY
    else:
        level[0], cost = order.above, order.above_cost
        order.above += 1
        order.above_cost = level_cost(chip, order.above) if order.above <= order.high else INFINITY
    return cost


cdef inline double solve_leaf(
    BranchAndBound* state, const Subtree* tree, int n, double budget, int* word
) noexcept nogil:
    cdef const Plan* plan = state.plan
    cdef const Parabola* chips = state.chips + tree.first_chip
    cdef const int* first_level = plan.first_level + tree.first_chip
    cdef double cheapest_step = INFINITY
    cdef int chip, best
    for chip in range(plan.leaf.chips):
        state.leaf_levels[chip] = first_level[chip] - first_level[0] + <int>chips[chip].best
    word[0] = find_word(&plan.leaf, state.leaf_levels, n)
    if word[0] >= 0:
        return 0
    for chip in range(plan.leaf.chips):
        best = <int>chips[chip].best
        cheapest_step = min(
            cheapest_step, level_cost(chips + chip, best - 1), level_cost(chips + chip, best + 1)
        )
    if cheapest_step >= budget:
        return cheapest_step
    state.steps_left -= 1 << plan.leaf.active >> 4
    return cheapest_word(plan, tree.first_chip, state.chips, n, state.leaf_costs, word)


cdef inline double solve_node(
    BranchAndBound* state, int h, int n, double budget, int* choice
) noexcept nogil:
    cdef const Subtree* tree = &state.plan.subtrees[h]
    cdef const Parabola* chip = &state.chips[tree.first_chip]
    cdef int side = tree.users // 2, reach = min(n, tree.users - n), level
    cdef Zigzag order = start_zigzag(chip, side - reach, side + reach)
    cdef double own, left, right, room
    while state.steps_left > 0:
        own = next_level(&order, chip, &level)
        if own >= budget:
            break
        state.steps_left -= 1
        room = budget - own
        left = solve(state, 2 * h, (n + side - level) >> 1, room)
        if left >= room:
            continue
        room -= left
        right = solve(state, 2 * h + 1, (n - side + level) >> 1, room)
        if right < room and own + left + right < budget:
            budget, choice[0] = own + left + right, level
    return budget


cdef double solve(BranchAndBound* state, int h, int n, double budget) noexcept nogil:
    """The least cost of subtree h with the count n if that is below `budget`, or else no less."""
    cdef const Subtree* tree = &state.plan.subtrees[h]
    cdef int slot = tree.slot + n, choice = -1
    if state.known[slot] == EXACT or (state.known[slot] and state.costs[slot] >= budget):
        return state.costs[slot]
    cdef double cost
    if h < state.plan.leaves:
        cost = solve_node(state, h, n, budget, &choice)
    else:
        cost = solve_leaf(state, tree, n, budget, &choice)
    state.known[slot] = EXACT if choice >= 0 else AT_LEAST
    state.costs[slot], state.choices[slot] = cost, choice
    return cost


cdef void trace(const BranchAndBound* state, int h, int n, int8_t* x) noexcept nogil:
    cdef const Subtree* tree = &state.plan.subtrees[h]
    cdef int choice = state.choices[tree.slot + n], side = tree.users // 2
    if h >= state.plan.leaves:
        write_word(&state.plan.leaf, choice, n, x + tree.first_user)
        return
    x[tree.first_user + side] = 1 - 2 * ((n - side + choice) & 1)
    trace(state, 2 * h, (n + side - choice) >> 1, x)
    trace(state, 2 * h + 1, (n - side + choice) >> 1, x)


cdef public bint branch_and_bound(
    const Plan* plan, const Batch* batch, int64_t row, int8_t* x, void* scratch
) noexcept nogil:
    """Writes the ML word of one row to x, or returns False to leave it to the other passes."""
    cdef BranchAndBound state
    lay_out(&state, plan, <size_t>scratch)
    memset(state.known, UNKNOWN, plan.slots)
    cdef double weakest = fit_for_ml(plan, batch, row, 0, plan.chips, state.chips)
    state.steps_left = <int64_t>plan.users * plan.users // 256 + plan.users

    cdef Zigzag order = start_zigzag(state.chips, 0, plan.users)
    cdef double own, rest, least = INFINITY
    cdef int level, best = 0
    while state.steps_left > 0:
        own = next_level(&order, state.chips, &level)
        if own >= least:
            if not ml_is_reliable(least, weakest):
                return False
            trace(&state, 1, best, x)
            return True
        rest = solve(&state, 1, plan.users - level, least - own)
        if rest < least - own:
            least, best = own + rest, plan.users - level
    return False
