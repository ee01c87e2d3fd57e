"""The exact recursion over every count of every subtree, for REAL_LANES vectors at once.

A subtree touches the rest of the word only through its count of -1s. The sweep up weighs each
count by the subtree's own chips and priors; the sweep down weighs it by everything else. Both
take O(K^2) steps. docs/exact.md has the mathematics.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, ldexp
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy

from lanes_reals cimport (
    REAL_LANES, add, all_reals, flush_subnormals, greater, lane_of, lesser, mul, reals,
    restore_subnormals, sub,
)
from semirings cimport Cost, Measure, Weight, Wide, both, either, log_ratio, tidy, weigh
from tree_costs cimport Parabola, clip, fit_for_llr, fit_for_ml
from tree_types cimport (
    ALIGNMENT, Batch, Leaf, Plan, Subtree, Sweep, active_user, carve, chip_weight, write_word
)


cdef enum:
    # Sums of plain weights stay below 2^K, and each underflow loses less than 2^(K - 1022).
    # So they are right while both totals of every user exceed 2^(K + SAFE_EXPONENT).
    SAFE_EXPONENT = -940
    MAX_PLAIN_USERS = 600


cdef struct Work:
    Parabola* fitted  # chips, of one vector
    reals* parabolas  # chips x (best, curvature, slope)
    reals* prior_llrs  # users; NULL without priors
    reals* llrs  # users
    reals* smallest  # one: the least plain total so far
    # The rest hold Measures.
    void* levels  # each level of each chip
    void* sides  # each count of each subtree, without its middle or idle user
    void* up  # each count of each subtree
    void* down  # each count of each subtree
    void* spread  # `down` of one subtree, summed over its middle or idle user
    void* priors  # users x (+1, -1)
    void* words  # the words of one leaf, indexed by their bits


cdef size_t lay_out(Work* work, const Plan* plan, bint soft, size_t cursor) noexcept nogil:
    cdef size_t measure = sizeof(Wide) if soft else sizeof(Cost)
    work.fitted = <Parabola*>carve(&cursor, plan.chips * sizeof(Parabola))
    work.parabolas = <reals*>carve(&cursor, 3 * plan.chips * sizeof(reals))
    work.levels = carve(&cursor, plan.first_level[plan.chips] * measure)
    work.sides = carve(&cursor, plan.slots * measure)
    work.up = carve(&cursor, plan.slots * measure)
    work.prior_llrs = NULL
    if soft:
        work.prior_llrs = <reals*>carve(&cursor, plan.users * sizeof(reals))
        work.llrs = <reals*>carve(&cursor, plan.users * sizeof(reals))
        work.smallest = <reals*>carve(&cursor, sizeof(reals))
        work.down = carve(&cursor, plan.slots * measure)
        work.spread = carve(&cursor, plan.users * measure)
        work.priors = carve(&cursor, 2 * plan.users * measure)
        work.words = carve(&cursor, measure << plan.leaf.active)
    return cursor


cdef size_t scratch_bytes(const Plan* plan, bint soft) noexcept nogil:
    cdef Work work
    return lay_out(&work, plan, soft, 0) + ALIGNMENT


cdef inline void set_lane(reals* pack, int lane, double value) noexcept nogil:
    memcpy(<char*>pack + lane * sizeof(double), &value, sizeof(double))


cdef void move_to_lane(const Plan* plan, const Work* work, int lane) noexcept nogil:
    cdef const Parabola* fitted = work.fitted
    cdef reals* packs = work.parabolas
    cdef int chip
    for chip in range(plan.chips):
        set_lane(packs + 3 * chip, lane, fitted[chip].best)
        set_lane(packs + 3 * chip + 1, lane, fitted[chip].curvature)
        set_lane(packs + 3 * chip + 2, lane, fitted[chip].slope)


cdef void weigh_inputs(const Plan* plan, const Work* work, Measure* levels) noexcept nogil:
    cdef int chip, user, _level
    cdef reals d, curvature, slope, zero = all_reals(0)
    for chip in range(plan.chips):
        d = sub(zero, work.parabolas[3 * chip])
        curvature, slope = work.parabolas[3 * chip + 1], work.parabolas[3 * chip + 2]
        for _level in range(chip_weight(plan, chip) + 1):
            weigh(levels, mul(d, add(mul(curvature, d), slope)))
            d = add(d, all_reals(1))
            levels += 1
    cdef Measure* priors = <Measure*>work.priors
    if work.prior_llrs:
        for user in range(plan.users):
            weigh(priors + 2 * user, greater(sub(zero, work.prior_llrs[user]), zero))
            weigh(priors + 2 * user + 1, greater(work.prior_llrs[user], zero))


cdef inline Measure with_prior(const Work* work, Measure a, int user, int bit) noexcept nogil:
    return both(a, (<Measure*>work.priors)[2 * user + bit]) if work.prior_llrs else a


cdef inline int lone_user(const Plan* plan, int h) noexcept nogil:
    """The user of a subtree who is in none of its own chips: a middle or idle one, or -1."""
    if h < plan.leaves:
        return plan.subtrees[h].first_user + plan.subtrees[h].users // 2
    return plan.subtrees[h].first_user + plan.leaf.idle if plan.leaf.idle >= 0 else -1


cdef void multiply_priors(
    const Leaf* leaf, const Work* work, int first_user, Measure* words
) noexcept nogil:
    cdef int bit, bits, user
    weigh(words, all_reals(0))
    for bit in range(leaf.active):
        user = first_user + active_user(leaf, bit)
        for bits in range(1 << bit):
            words[bits + (1 << bit)] = with_prior(work, words[bits], user, 1)
            words[bits] = with_prior(work, words[bits], user, 0)


cdef inline Measure weigh_word(
    const Leaf* leaf, const Measure* levels, const Measure* priors, Py_ssize_t word
) noexcept nogil:
    cdef const int32_t* index = leaf.word_levels + word * leaf.chips
    cdef Measure product
    cdef int chip
    if leaf.chips == 3:  # the paper's seed, unrolled
        product = both[Measure](both[Measure](levels[index[0]], levels[index[1]]), levels[index[2]])
    else:
        weigh(&product, all_reals(0))
        for chip in range(leaf.chips):
            product = both[Measure](product, levels[index[chip]])
            if chip % 16 == 15:
                product = tidy(product)
    return both[Measure](product, priors[leaf.bits[word]]) if priors else product


cdef void leaf_up(const Plan* plan, const Work* work, int h, Measure* sides) noexcept nogil:
    cdef Leaf leaf = plan.leaf
    cdef Subtree tree = plan.subtrees[h]
    cdef Measure* levels = <Measure*>work.levels + plan.first_level[tree.first_chip]
    cdef Measure* priors = NULL
    cdef Measure total
    cdef Py_ssize_t n, word
    if work.prior_llrs:
        priors = <Measure*>work.words
        multiply_priors(&leaf, work, tree.first_user, priors)
    for n in range(leaf.active + 1):
        total = weigh_word(&leaf, levels, priors, leaf.start[n])
        for word in range(leaf.start[n] + 1, leaf.start[n + 1]):
            total = either(total, weigh_word(&leaf, levels, priors, word))
        sides[n] = tidy(total)


cdef inline Measure sum_of_products(
    Measure* a, Measure* b, int b_step, Measure* c, int c_step, Py_ssize_t terms
) noexcept nogil:
    cdef Measure total = both(both(a[0], b[0]), c[0])
    cdef Py_ssize_t term
    for term in range(1, terms):
        total = either(total, both(both(a[term], b[term * b_step]), c[term * c_step]))
    return tidy(total)


cdef void node_up(const Plan* plan, const Work* work, int h, Measure* sides) noexcept nogil:
    """A node's chip is at the level side + n_r - n_l."""
    cdef int side = plan.subtrees[h].users // 2, n, n_l
    cdef Measure* left = <Measure*>work.up + plan.subtrees[2 * h].slot
    cdef Measure* right = <Measure*>work.up + plan.subtrees[2 * h + 1].slot
    cdef Measure* chip = <Measure*>work.levels + plan.first_level[plan.subtrees[h].first_chip]
    for n in range(2 * side + 1):
        n_l = max(0, n - side)
        sides[n] = sum_of_products(
            left + n_l, right + n - n_l, -1, chip + side + n - 2 * n_l, -2, min(n, side) - n_l + 1
        )


cdef void sweep_up(const Plan* plan, const Work* work, Measure* levels) noexcept nogil:
    cdef int h, n, user, users
    cdef Measure* sides
    cdef Measure* up
    weigh_inputs(plan, work, levels)
    for h in reversed(range(1, 2 * plan.leaves)):
        sides = <Measure*>work.sides + plan.subtrees[h].slot
        up = <Measure*>work.up + plan.subtrees[h].slot
        users, user = plan.subtrees[h].users, lone_user(plan, h)
        if h < plan.leaves:
            node_up(plan, work, h, sides)
        else:
            leaf_up(plan, work, h, sides)
        if user < 0:
            memcpy(up, sides, (users + 1) * sizeof(Measure))
            continue
        up[0] = with_prior(work, sides[0], user, 0)
        for n in range(1, users):
            up[n] = either(
                with_prior(work, sides[n], user, 0), with_prior(work, sides[n - 1], user, 1)
            )
        up[users] = with_prior(work, sides[users - 1], user, 1)


cdef inline void report(const Work* work, int user, Measure plus, Measure minus) noexcept nogil:
    work.llrs[user] = log_ratio(plus, minus)
    if Measure is Weight:
        work.smallest[0] = lesser(work.smallest[0], lesser(plus.value, minus.value))


cdef void leaf_down(const Plan* plan, const Work* work, int h, Measure* outside) noexcept nogil:
    cdef Leaf leaf = plan.leaf
    cdef Subtree tree = plan.subtrees[h]
    cdef Measure* levels = <Measure*>work.levels + plan.first_level[tree.first_chip]
    cdef Measure* words = <Measure*>work.words
    cdef Measure* priors = words if work.prior_llrs else NULL
    cdef Measure plus, minus
    cdef Py_ssize_t n, word, half
    cdef int bit
    if priors:
        multiply_priors(&leaf, work, tree.first_user, priors)
    for n in range(leaf.active + 1):
        for word in range(leaf.start[n], leaf.start[n + 1]):
            words[leaf.bits[word]] = both(weigh_word(&leaf, levels, priors, word), outside[n])
    for bit in reversed(range(leaf.active)):  # sum out one user after the other
        half = 1 << bit
        plus, minus = words[0], words[half]
        words[0] = either(plus, minus)
        for word in range(1, half):
            plus, minus = either(plus, words[word]), either(minus, words[half + word])
            words[word] = either(words[word], words[half + word])
        report(work, tree.first_user + active_user(&leaf, bit), plus, minus)


cdef void node_down(const Plan* plan, const Work* work, int h, Measure* outside) noexcept nogil:
    cdef int side = plan.subtrees[h].users // 2, n
    cdef int left = plan.subtrees[2 * h].slot, right = plan.subtrees[2 * h + 1].slot
    cdef Measure* up = <Measure*>work.up
    cdef Measure* down = <Measure*>work.down
    cdef Measure* chip = <Measure*>work.levels + plan.first_level[plan.subtrees[h].first_chip]
    for n in range(side + 1):
        down[left + n] = sum_of_products(up + right, outside + n, 1, chip + side - n, 1, side + 1)
        down[right + n] = sum_of_products(up + left, outside + n, 1, chip + side + n, -1, side + 1)


cdef void find_llrs(const Plan* plan, const Work* work, Measure* levels) noexcept nogil:
    cdef int h, n, user
    cdef Measure plus, minus
    cdef Measure* sides
    cdef Measure* down = <Measure*>work.down
    cdef Measure* outside
    sweep_up(plan, work, levels)
    for n in range(plan.users + 1):
        down[n] = levels[plan.users - n]
    for h in range(1, 2 * plan.leaves):
        sides = <Measure*>work.sides + plan.subtrees[h].slot
        outside = down = <Measure*>work.down + plan.subtrees[h].slot
        user = lone_user(plan, h)
        if user >= 0:
            outside = <Measure*>work.spread
            plus, minus = both(sides[0], down[0]), both(sides[0], down[1])
            for n in range(plan.subtrees[h].users):
                outside[n] = either(
                    with_prior(work, down[n], user, 0), with_prior(work, down[n + 1], user, 1)
                )
                if n:
                    plus = either(plus, both(sides[n], down[n]))
                    minus = either(minus, both(sides[n], down[n + 1]))
            report(work, user, with_prior(work, plus, user, 0), with_prior(work, minus, user, 1))
        if h < plan.leaves:
            node_down(plan, work, h, outside)
        else:
            leaf_down(plan, work, h, outside)


cdef inline double cost_at(const void* costs, Py_ssize_t index, int lane) noexcept nogil:
    return lane_of(<const reals*>costs + index, lane)


cdef void trace(const Plan* plan, const Work* work, int lane, int h, int n, int8_t* x) noexcept nogil:
    """Writes the cheapest word of subtree h with the count n, from the costs of the sweep up."""
    cdef const Subtree* tree = &plan.subtrees[h]
    cdef const Leaf* leaf = &plan.leaf
    cdef Cost* sides = <Cost*>work.sides + tree.slot
    cdef Cost* levels = <Cost*>work.levels + plan.first_level[tree.first_chip]
    cdef int rest = n, side = tree.users // 2, option = 0, chip, best = 0
    cdef double cost, least = INFINITY
    if n > 0 and lone_user(plan, h) >= 0:
        rest -= n == tree.users or cost_at(sides, n - 1, lane) < cost_at(sides, n, lane)

    cdef const int32_t* index
    if h >= plan.leaves:
        least = cost_at(sides, rest, lane)
        for option in range(leaf.start[rest], leaf.start[rest + 1]):
            index = leaf.word_levels + option * leaf.chips
            if leaf.chips == 3:
                cost = cost_at(levels, index[0], lane) + cost_at(levels, index[1], lane)
                cost += cost_at(levels, index[2], lane)
            else:
                cost = 0
                for chip in range(leaf.chips):
                    cost += cost_at(levels, index[chip], lane)
            if cost <= least:  # the same sums in the same order, so one is equal
                break
        write_word(leaf, option, n, x + tree.first_user)
        return

    cdef Cost* left = <Cost*>work.up + plan.subtrees[2 * h].slot
    cdef Cost* right = <Cost*>work.up + plan.subtrees[2 * h + 1].slot
    for option in range(max(0, rest - side), min(rest, side) + 1):
        cost = cost_at(left, option, lane) + cost_at(right, rest - option, lane)
        cost += cost_at(levels, side + rest - 2 * option, lane)
        best = option if cost < least else best
        least = cost if cost < least else least
    x[tree.first_user + side] = 1 - 2 * (n - rest)
    trace(plan, work, lane, 2 * h, best, x)
    trace(plan, work, lane, 2 * h + 1, rest - best, x)


cdef void ml(
    const Plan* plan, const Batch* batch, const int64_t* rows, int count, int8_t* x, void* scratch
) noexcept nogil:
    """Decodes the listed rows, from 1 to REAL_LANES of them."""
    cdef Work work
    cdef int lane, n, best
    cdef double cost, least
    lay_out(&work, plan, False, <size_t>scratch)
    for lane in range(REAL_LANES):
        if lane < count:  # spare lanes repeat the last vector
            fit_for_ml(plan, batch, rows[lane], 0, plan.chips, work.fitted)
        move_to_lane(plan, &work, lane)
    sweep_up(plan, &work, <Cost*>work.levels)
    for lane in range(count):
        best, least = 0, INFINITY
        for n in range(plan.users + 1):
            cost = cost_at(work.up, n, lane) + cost_at(work.levels, plan.users - n, lane)
            best = n if cost < least else best
            least = cost if cost < least else least
        trace(plan, &work, lane, 1, best, x + rows[lane] * plan.users)


cdef bint load_for_llr(
    const Plan* plan, const Batch* batch, const Work* work, int64_t start, int count
) noexcept nogil:
    cdef int lane, user
    cdef const double* prior
    for lane in range(REAL_LANES):
        if lane < count and not fit_for_llr(plan, batch, start + lane, work.fitted):
            return False
        move_to_lane(plan, work, lane)
        if work.prior_llrs:
            prior = batch.prior + (start + min(lane, count - 1)) * batch.prior_strides[0]
            for user in range(plan.users):
                set_lane(
                    work.prior_llrs + user, lane, clip(prior[user * batch.prior_strides[1]], 1e290)
                )
    return True


cdef void copy_llrs(const Plan* plan, const Work* work, int lanes, double* llrs) noexcept nogil:
    """Writes the row of each lane whose bit is set in `lanes`."""
    cdef int lane, user
    for lane in range(REAL_LANES):
        if lanes >> lane & 1:
            for user in range(plan.users):
                llrs[lane * plan.users + user] = lane_of(work.llrs + user, lane)


cdef int try_plain_weights(const Plan* plan, const Work* work) noexcept nogil:
    """Returns a bit for each lane whose LLRs can be trusted."""
    cdef double safe = ldexp(1, plan.users + SAFE_EXPONENT)
    cdef unsigned saved = flush_subnormals()
    cdef int lane, trusted = 0
    work.smallest[0] = all_reals(INFINITY)
    find_llrs(plan, work, <Weight*>work.levels)
    restore_subnormals(saved)
    for lane in range(REAL_LANES):
        trusted |= (lane_of(work.smallest, lane) > safe) << lane
    return trusted


cdef bint llr(
    const Plan* plan, const Batch* batch, bint maxlog, double* llrs, void* scratch
) noexcept nogil:
    """False if y is not finite."""
    cdef Work work
    cdef int64_t start = 0
    cdef int count, waiting, trusted
    lay_out(&work, plan, True, <size_t>scratch)
    if batch.prior == NULL:
        work.prior_llrs = NULL
    while start < batch.rows:
        count = <int>min(batch.rows - start, REAL_LANES)
        waiting = (1 << count) - 1
        if not load_for_llr(plan, batch, &work, start, count):
            return False
        if not maxlog and plan.users <= MAX_PLAIN_USERS:
            trusted = waiting & try_plain_weights(plan, &work)
            copy_llrs(plan, &work, trusted, llrs + start * plan.users)
            waiting -= trusted
        if maxlog:
            find_llrs(plan, &work, <Cost*>work.levels)
        elif waiting:
            find_llrs(plan, &work, <Wide*>work.levels)
        copy_llrs(plan, &work, waiting, llrs + start * plan.users)
        start += count
    return True


cdef Sweep SWEEP = Sweep(REAL_LANES, scratch_bytes, ml, llr)
kernel = PyCapsule_New(&SWEEP, b"udfast.sweep", NULL)
