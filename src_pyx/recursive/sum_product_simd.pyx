"""The exact recursion over the counts of every subtree, for REAL_LANES vectors at once.

A subtree touches the rest of the word only through its count of -1s. The pass up weighs each
count by the subtree's own chips and priors; the pass down weighs it by everything else. Large
subtrees keep only a window of counts, and each pass proves afterwards that its windows were wide
enough, or else says how wide they must be. docs/exact.md has the mathematics.
"""

from libc.stdint cimport int8_t, int64_t

cimport simd.backends
from common.batch cimport Batch
from common.memory cimport ALIGNMENT, carve
from common.semirings cimport (
    ArgMin, Choice, Cost, Probability, ScaledProbability, Semiring, accumulate, fill_with_ones,
    fill_with_zeros, from_costs, log_ratio, plus, reciprocal, start_argmin, times, to_cost,
)
from common.ticker cimport POLL_PAIRS, Ticker, tick
from common.weights cimport llrs_are_reliable, ml_is_reliable
from recursive.marginals cimport finish_llrs, report
from recursive.paper_leaf cimport PAPER_LEAF_SIZE, PAPER_LEVELS, paper_leaf_down, paper_leaf_up
from recursive.sum_product_inputs cimport Inputs, cost_levels, load_lanes, weigh_priors
from recursive.sum_product_leaves cimport choose_words, report_leaf, weigh_parts, weigh_words
from recursive.sum_product_nodes cimport dot, join_children, join_neighbours, split_outside, sum_of
from recursive.types cimport Leaf, Plan, SumProductKernel, chip_reach, lone_user, write_word
from recursive.windows cimport Window, centre_windows, count_blocks, move_lanes, open_windows
from simd.lanes_reals cimport (
    REAL_LANES, add, affine, all_reals, flush_subnormals, greater, lane_of, mul, reals,
    restore_subnormals, set_lane, sub,
)
from simd.lanes_shorts cimport prefetch


cdef enum:
    MAX_KEPT_LEAF = 256  # a leaf's table of more values is made again on the way down
    NEGLIGIBLE_NATS = 26  # the words outside the windows change no sum by more than 1e-11
    PLAIN_NATS = 600  # plain probabilities lose only what lies e^-660 below the unit of a table


ctypedef fused Soft:
    Cost
    Probability
    ScaledProbability


# What the pass up leaves of a subtree. The pointers are to values of a semiring.
cdef struct Tables:
    void* factors  # a leaf's table, or the levels of a node's chip
    void* sides  # each count without the middle or idle user, between two zeros
    void* up  # each count; only those of the window if there is one
    reals* choices  # for ML: the cheapest term of each entry of `sides`
    int span  # of `sides`
    int width  # of `up`


cdef struct Work:
    Inputs inputs
    # What a pass finds, in nats or in ML's units.
    reals budget  # that the windows were opened for
    reals slack  # by how much the chips above the blocks raise the cost of all words together
    reals local_cost  # the greatest cost of all words together, in the units of one table
    reals least_llr  # in magnitude
    reals greatest_llr  # in magnitude, but for users with a certain prior
    reals count  # for ML: the best entry of the root's table
    const Plan* plan
    Ticker* ticker  # once it has stopped, nodes are skipped and the tables mean nothing
    unsigned float_mode  # the caller's, while plain probabilities flush subnormals
    int blocks
    Window* windows
    Tables* tables
    reals* llrs  # users
    reals* costs  # of the levels of one node or leaf
    void* priors  # users x (+1, -1); NULL without priors
    void* pool


cdef inline int leaf_size(const Leaf* leaf) noexcept nogil:
    """The values that the pass down needs."""
    return PAPER_LEAF_SIZE if leaf.is_paper_seed else 1 << leaf.active


cdef inline bint has_window(const Work* work, int h) noexcept nogil:
    return 1 < h < 2 * work.blocks


cdef size_t lay_out(Work* work, const Plan* plan, bint soft, size_t cursor) noexcept nogil:
    cdef size_t size = sizeof(ScaledProbability) if soft else sizeof(Choice)
    cdef size_t leaf = leaf_size(&plan.leaf)
    cdef size_t values = (4 - soft) * plan.slots + 4 * plan.leaves + 8 * (plan.users + 1)
    values += leaf + plan.leaf.levels + plan.leaf.parts + plan.leaf.users + 1
    if soft and leaf <= MAX_KEPT_LEAF:
        values += plan.leaves * leaf
    work.plan, work.blocks = plan, count_blocks(plan)
    work.windows = <Window*>carve(&cursor, 2 * work.blocks * sizeof(Window))
    work.tables = <Tables*>carve(&cursor, 2 * plan.leaves * sizeof(Tables))
    work.inputs.y = <reals*>carve(&cursor, plan.chips * sizeof(reals))
    work.inputs.weights = <reals*>carve(&cursor, plan.chips * sizeof(reals))
    work.inputs.nearest = <reals*>carve(&cursor, plan.chips * sizeof(reals))
    work.costs = <reals*>carve(&cursor, max(plan.users + 1, plan.leaf.levels) * sizeof(reals))
    work.inputs.prior_llrs, work.priors = NULL, NULL
    if soft:
        work.inputs.prior_llrs = <reals*>carve(&cursor, plan.users * sizeof(reals))
        work.priors = carve(&cursor, 2 * plan.users * size)
        work.llrs = <reals*>carve(&cursor, plan.users * sizeof(reals))
    work.pool = carve(&cursor, values * size)
    return cursor


cdef size_t scratch_bytes(const Plan* plan, bint soft) noexcept nogil:
    cdef Work work
    return lay_out(&work, plan, soft, 0) + ALIGNMENT


cdef inline Semiring* priors_from(const Work* work, int user, Semiring* kind) noexcept nogil:
    return <Semiring*>work.priors + 2 * user if work.priors else NULL


cdef inline bint is_stopped(const Work* work, int pairs, Semiring* kind) noexcept nogil:
    """Counts work. A poll runs the caller's code, and so in the caller's floating-point mode."""
    cdef Ticker* ticker = work.ticker
    if Semiring is Probability and ticker.work + pairs >= POLL_PAIRS:
        restore_subnormals(work.float_mode)
        tick(ticker, pairs)
        flush_subnormals()
    else:
        tick(ticker, pairs)
    return ticker.stopped


cdef void weigh_levels(const Work* work, Semiring* levels, int count) noexcept nogil:
    """From `work.costs`."""
    from_costs(levels, work.costs, count)


cdef void weigh_leaf(const Work* work, int h, Semiring* sides, Semiring* table) noexcept nogil:
    """The pool is free from `table` on."""
    cdef const Plan* plan = work.plan
    cdef const Leaf* leaf = &plan.leaf
    cdef int first = plan.subtrees[h].first_chip, filled = 0, chip, reach
    for chip in range(first, first + leaf.chips):
        reach = chip_reach(plan, chip)
        cost_levels(&work.inputs, chip, reach, all_reals(0), 1, reach + 1, work.costs + filled)
        filled += reach + 1
    cdef Semiring* priors = priors_from(work, plan.subtrees[h].first_user, table)
    cdef Semiring* parts = table + leaf_size(leaf)
    cdef Semiring* levels = parts + leaf.parts
    if Semiring is Choice:
        weigh_parts(leaf, <Choice*>work.costs, table)
        choose_words(leaf, table, sides, work.tables[h].choices)
    elif leaf.is_paper_seed:
        weigh_levels(work, table + PAPER_LEVELS, filled)
        if priors:
            paper_leaf_up(table, True, priors, sides)
        else:
            paper_leaf_up(table, False, priors, sides)
    else:
        weigh_levels(work, levels, filled)
        weigh_parts(leaf, levels, parts)
        weigh_words(leaf, parts, priors, table, sides)


cdef Semiring* leaf_up(const Work* work, int h, Semiring* free) noexcept nogil:
    """Like the others, it takes what it keeps from the pool at `free`, and returns the rest."""
    cdef int size = leaf_size(&work.plan.leaf)
    cdef bint keep = Semiring is not Choice and size <= MAX_KEPT_LEAF
    weigh_leaf(work, h, <Semiring*>work.tables[h].sides, free)
    work.tables[h].factors = free if keep else NULL
    return free + size if keep else free


cdef Semiring* node_up(const Work* work, int h, Semiring* free) noexcept nogil:
    """A node's chip is at the level side + n_r - n_l."""
    cdef Tables* tables = work.tables + h
    cdef const Tables* left = work.tables + 2 * h
    cdef const Tables* right = left + 1
    cdef int side = work.plan.subtrees[h].users // 2
    cdef reals first = all_reals(side - (left.width - 1))
    if h < work.blocks:
        first = add(first, sub(work.windows[2 * h + 1].first, work.windows[2 * h].first))
    cost_levels(
        &work.inputs, work.plan.subtrees[h].first_chip, 2 * side, first, 1, tables.span, work.costs
    )
    tables.factors = free
    weigh_levels(work, free, tables.span)
    if not is_stopped(work, left.width * right.width, free):
        join_children(
            <Semiring*>left.up, left.width, <Semiring*>right.up, right.width, free,
            <Semiring*>tables.sides, tables.choices,
        )
    return free + tables.span


cdef inline reals cost_of(Semiring value) noexcept nogil:
    cdef Semiring one
    fill_with_ones(&one, 1)
    return log_ratio(reciprocal(value), one)


cdef inline void rescale(Semiring* table, int size, Semiring total) noexcept nogil:
    cdef Semiring factor = reciprocal(total)
    cdef int n
    for n in range(size):
        table[n] = times(table[n], factor)


cdef void keep_window(Work* work, int h, Semiring* all_counts, Semiring* up) noexcept nogil:
    """Soft tables are scaled to a sum of 1. ML's are not, as rounding would move its ties."""
    cdef Tables* tables = work.tables + h
    cdef Semiring total = sum_of(all_counts, tables.width)
    tables.up, tables.width = up, work.windows[h].width
    move_lanes(work.windows + h, up, tables.width, all_counts, True)
    if Semiring is Choice:
        if h >= work.blocks:
            work.slack = sub(work.slack, total.value)
    else:
        rescale(up, tables.width, total)
        if h < work.blocks:
            work.slack = add(work.slack, cost_of(total))


cdef Semiring* pass_up(Work* work, int h, Semiring* free) noexcept nogil:
    cdef Tables* tables = work.tables + h
    cdef int user = lone_user(work.plan, h)
    cdef bint is_leaf = h >= work.plan.leaves
    if is_leaf:
        tables.span = work.plan.leaf.active + 1
    else:
        free = pass_up(work, 2 * h + 1, pass_up(work, 2 * h, free))
        tables.span = work.tables[2 * h].width + work.tables[2 * h + 1].width - 1
    cdef Semiring* sides = free + 1
    fill_with_zeros(sides - 1, 1)
    fill_with_zeros(sides + tables.span, 1)
    free += tables.span + 2
    tables.sides, tables.up, tables.width = sides, sides, tables.span
    if Semiring is Choice:
        tables.choices = <reals*>free
        free += tables.span
    free = leaf_up(work, h, free) if is_leaf else node_up(work, h, free)
    if user < 0:
        return free

    cdef Semiring* all_counts = free + (work.windows[h].width if has_window(work, h) else 0)
    tables.up, tables.width = all_counts, tables.span + 1
    join_neighbours(sides - 1, tables.width, priors_from(work, user, free), 1, all_counts)
    if has_window(work, h):
        keep_window(work, h, all_counts, free)
    return free + tables.width


cdef Semiring* reach_root(Work* work, Semiring* pool) noexcept nogil:
    """Passes up, and returns the first chip's weight for each entry of the root's table."""
    cdef const Plan* plan = work.plan
    cdef reals first = all_reals(plan.users)
    if work.blocks:
        open_windows(plan, work.blocks, work.budget, work.windows)
        first = sub(first, work.windows[1].origin)
    if work.priors:
        weigh_priors(work.inputs.prior_llrs, plan.users, <Semiring*>work.priors, work.costs)
    work.slack = all_reals(0)
    cdef Semiring* levels = pass_up(work, 1, pool)
    cost_levels(&work.inputs, 0, plan.users, first, -1, work.tables[1].width, work.costs)
    weigh_levels(work, levels, work.tables[1].width)
    return levels


cdef void leaf_down(const Work* work, int h, Soft* outside, Soft* free) noexcept nogil:
    cdef const Leaf* leaf = &work.plan.leaf
    cdef int first_user = work.plan.subtrees[h].first_user
    cdef Soft* table = <Soft*>work.tables[h].factors
    if table == NULL:
        table = free + leaf.users + 1
        weigh_leaf(work, h, free, table)
    if not leaf.is_paper_seed:
        report_leaf(leaf, table, outside, work.llrs + first_user)
    elif work.priors:
        paper_leaf_down(table, True, outside, work.llrs + first_user)
    else:
        paper_leaf_down(table, False, outside, work.llrs + first_user)


cdef void pass_down(Work* work, int h, Soft* down, Soft* free) noexcept nogil:
    """`down` weighs each entry of the subtree's `up` by everything outside it."""
    cdef const Tables* tables = work.tables + h
    cdef int user = lone_user(work.plan, h), span = tables.span
    if has_window(work, h):
        move_lanes(work.windows + h, free, span + 1, down, False)
        down, free = free, free + span + 1
        rescale(down, span + 1, sum_of(down, span + 1))

    cdef Soft* outside = down
    cdef Soft* prior
    cdef Soft if_plus, if_minus
    if user >= 0:
        outside, free, prior = free, free + span, priors_from(work, user, free)
        join_neighbours(down, span, prior, 0, outside)
        if_plus = dot(<Soft*>tables.sides, down, span)
        if_minus = dot(<Soft*>tables.sides, down + 1, span)
        if prior:
            if_plus, if_minus = times(if_plus, prior[0]), times(if_minus, prior[1])
        report(work.llrs + user, if_plus, if_minus)
        if has_window(work, h):
            work.local_cost = greater(work.local_cost, to_cost(plus(if_plus, if_minus)))
    if h >= work.plan.leaves:
        leaf_down(work, h, outside, free)
        return

    cdef const Tables* left = work.tables + 2 * h
    cdef const Tables* right = left + 1
    cdef Soft* right_down = free + left.width
    if is_stopped(work, 2 * left.width * right.width, free):
        return
    fill_with_zeros(right_down, right.width)
    split_outside(
        <Soft*>left.up, left.width, <Soft*>right.up, right.width, <Soft*>tables.factors, outside,
        free, right_down,
    )
    pass_down(work, 2 * h + 1, right_down, right_down + right.width)  # last in, still in cache
    pass_down(work, 2 * h, free, right_down)


cdef void find_llrs(Work* work, Soft* pool) noexcept nogil:
    cdef Soft* levels = reach_root(work, pool)
    cdef int width = work.tables[1].width
    work.local_cost = cost_of(dot(<Soft*>work.tables[1].up, levels, width))
    work.slack = add(work.slack, work.local_cost)
    pass_down(work, 1, levels, levels + width)
    finish_llrs(
        work.llrs, work.inputs.prior_llrs, work.plan.users, Soft is Probability, &work.least_llr,
        &work.greatest_llr,
    )


cdef void find_best_count(Work* work) noexcept nogil:
    cdef Choice* levels = reach_root(work, <Choice*>work.pool)
    cdef Choice* up = <Choice*>work.tables[1].up
    cdef Choice total = times(up[0], levels[0])
    cdef ArgMin root = start_argmin()
    cdef int n
    for n in range(1, work.tables[1].width):
        total = accumulate(&root, total, times(up[n], levels[n]))
    work.count = add(root.least, work.windows[1].origin) if work.blocks else root.least
    work.local_cost, work.slack = total.value, add(work.slack, total.value)
    work.greatest_llr = all_reals(0)


cdef void trace(const Work* work, int lane, int h, int n, int8_t* x) noexcept nogil:
    """Writes the cheapest word of subtree h with the count n, from the choices of the pass up."""
    cdef const Plan* plan = work.plan
    cdef const Tables* tables = work.tables + h
    cdef const reals* sides = <reals*>tables.sides
    cdef int entry = n - (<int>lane_of(&work.windows[h].origin, lane) if h < work.blocks else 0)
    cdef int user = lone_user(plan, h)
    cdef bint bit = user >= 0 and lane_of(sides + entry - 1, lane) < lane_of(sides + entry, lane)
    cdef int choice = <int>lane_of(tables.choices + entry - bit, lane)
    if h >= plan.leaves:
        choice += plan.leaf.start[n - bit]
        write_word(&plan.leaf, choice, n, x + plan.subtrees[h].first_user)
        return
    cdef int n_l = max(0, entry - bit - work.tables[2 * h + 1].width + 1) + choice
    if h < work.blocks:
        n_l += <int>lane_of(&work.windows[2 * h].first, lane)
    x[user] = 1 - 2 * bit
    trace(work, lane, 2 * h, n_l, x)
    trace(work, lane, 2 * h + 1, n - bit - n_l, x)


cdef void guess_budget(Work* work, bint soft, bint summing) noexcept nogil:
    """A little more than nearly all vectors need. A wrong guess costs only time."""
    cdef double steps = (0.1 if summing else 0.4) * work.blocks + (7.5 if soft else 3)
    cdef double nats = 4 * work.blocks + NEGLIGIBLE_NATS + 4 if summing else 10 * soft
    if work.priors:
        nats += work.blocks + 6
    work.budget = add(affine(work.inputs.usual_weight, steps, nats), work.inputs.greatest_prior)


cdef int widen_windows(Work* work, int lanes, bint summing) noexcept nogil:
    """Returns those of the lanes whose budget was too small, and gives them enough."""
    if work.blocks == 0 or work.ticker.stopped:
        return 0
    # In a sum, each middle user above the blocks doubles the bound on the words left out.
    cdef double margin = NEGLIGIBLE_NATS + 0.7 * work.blocks if summing else 0
    cdef reals rounding = mul(work.local_cost, all_reals(1e-9))
    cdef reals needed = add(affine(add(work.slack, work.greatest_llr), 1.000001, margin), rounding)
    cdef int lane, narrow = 0
    for lane in range(REAL_LANES):
        if lanes >> lane & 1 and lane_of(&needed, lane) > lane_of(&work.budget, lane):
            set_lane(&work.budget, lane, lane_of(&needed, lane))
            narrow |= 1 << lane
    return narrow


cdef int ml(
    const Plan* plan, const Batch* batch, const int64_t* rows, int count, int8_t* x, void* scratch,
    Ticker* ticker,
) noexcept nogil:
    cdef Work work
    cdef int lane, unsettled = 0
    lay_out(&work, plan, False, <size_t>scratch)
    work.ticker = ticker
    if not load_lanes(plan, batch, rows, count, False, &work.inputs):
        return -1
    if work.blocks:
        centre_windows(plan, &work.inputs, work.blocks, work.windows)
    guess_budget(&work, False, False)
    find_best_count(&work)
    if widen_windows(&work, (1 << count) - 1, False):
        find_best_count(&work)
    if ticker.stopped:
        return -1
    for lane in range(count):
        if ml_is_reliable(lane_of(&work.local_cost, lane), lane_of(&work.inputs.weakest, lane)):
            trace(&work, lane, 1, <int>lane_of(&work.count, lane), x + rows[lane] * plan.users)
        else:
            unsettled |= 1 << lane
    return unsettled


cdef int reliable_lanes(const Work* work, int lanes, Soft* kind) noexcept nogil:
    """Those in which neither underflow nor rounding has done any harm."""
    cdef double cost, least, weakest
    cdef bint reliable
    cdef int lane
    for lane in range(REAL_LANES):
        cost, least = lane_of(&work.local_cost, lane), lane_of(&work.least_llr, lane)
        if Soft is Probability:
            reliable = cost + lane_of(&work.greatest_llr, lane) < PLAIN_NATS
        else:
            reliable = llrs_are_reliable(cost, least)
        if Soft is Cost:  # its signs are the ML word, however small they are
            weakest = lane_of(&work.inputs.weakest, lane)
            reliable = reliable and (cost == 0 or ml_is_reliable(cost, max(weakest, least)))
        lanes &= ~((not reliable) << lane)
    return lanes


cdef int moderate_lanes(const Work* work) noexcept nogil:
    """Those worth a try with plain probabilities. The greatest LLR is seldom below 4 weights."""
    cdef int lane, moderate = 0
    for lane in range(REAL_LANES):
        moderate |= (4 * lane_of(&work.inputs.usual_weight, lane) < PLAIN_NATS) << lane
    return moderate


cdef void copy_llrs(const Work* work, int lanes, const int64_t* rows, double* llrs) noexcept nogil:
    """Writes the row of each lane whose bit is set, in runs that stay in the first-level cache."""
    cdef int users = work.plan.users, run, lane, user
    cdef double* row
    for run in range(users // 64 + 1):
        for lane in range(REAL_LANES):
            if lanes >> lane & 1:
                row = llrs + rows[lane] * users
                for user in range(64 * run, min(64 * run + 64, users)):
                    row[user] = lane_of(work.llrs + user, lane)


cdef inline void prefetch_row(const double* rows, int64_t offset, int users) noexcept nogil:
    """Only its start, after which the processor follows by itself."""
    cdef int line
    for line in range(min(users // 8 + 1, 8)):
        prefetch(<size_t>rows + <size_t>offset * sizeof(double) + 64 * line)


cdef int settle_llrs(
    Work* work, int lanes, const int64_t* rows, double* llrs, Soft* pool
) noexcept nogil:
    """Writes the rows of the lanes that this semiring can serve, and returns the other lanes."""
    cdef bint summing = Soft is not Cost
    guess_budget(work, True, summing)
    find_llrs(work, pool)
    cdef int hopeful = reliable_lanes(work, lanes, pool) if Soft is Probability else lanes
    if widen_windows(work, hopeful, summing):
        find_llrs(work, pool)
    cdef int settled = reliable_lanes(work, hopeful, pool)
    copy_llrs(work, settled, rows, llrs)
    return lanes - settled


cdef int llr(
    const Plan* plan, const Batch* batch, const int64_t* rows, int count, bint maxlog,
    double* llrs, void* scratch, Ticker* ticker,
) noexcept nogil:
    cdef Work work
    lay_out(&work, plan, True, <size_t>scratch)
    work.ticker = ticker
    if batch.prior == NULL:
        work.inputs.prior_llrs, work.priors = NULL, NULL
    if not load_lanes(plan, batch, rows, count, True, &work.inputs):
        return -1
    if work.blocks:
        centre_windows(plan, &work.inputs, work.blocks, work.windows)
    cdef int lane, plain
    for lane in range(count):
        prefetch_row(llrs, rows[lane] * plan.users, plan.users)
        if batch.prior:  # for the next call
            prefetch_row(batch.prior, (rows[lane] + count) * batch.prior_strides[0], plan.users)
    cdef int waiting = (1 << count) - 1 & ~work.inputs.extreme
    if maxlog:
        waiting = settle_llrs(&work, waiting, rows, llrs, <Cost*>work.pool)
    else:
        plain = waiting & moderate_lanes(&work)
        if plain:
            work.float_mode = flush_subnormals()
            waiting += settle_llrs(&work, plain, rows, llrs, <Probability*>work.pool) - plain
            restore_subnormals(work.float_mode)
        if waiting:
            waiting = settle_llrs(&work, waiting, rows, llrs, <ScaledProbability*>work.pool)
    return -1 if ticker.stopped else waiting | work.inputs.extreme


cdef public SumProductKernel sum_product_kernel "THIS_BACKEND(sum_product_kernel)"() noexcept nogil:
    return SumProductKernel(REAL_LANES, scratch_bytes, ml, llr)
