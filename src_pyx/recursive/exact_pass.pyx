"""The recursion for one vector in exact fixed point, where float64 would drown some of its chips.

It follows sum_product_simd.pyx, over every count. Beside each exact cost lies a rough one, so
that a sum spends exact arithmetic only on the few terms that can matter.
"""

from libc.math cimport INFINITY, ldexp
from libc.stdint cimport int8_t, int32_t, int64_t

from common.batch cimport Batch, has_chip_variances, received, variance
from common.exact_costs cimport (
    MAX_LIMBS, NEGLIGIBLE, Format, Minimum, add_costs, add_term, chip_cost, clear_cost, copy_cost,
    cover_chip, cover_prior, finish_format, finish_minimum, limb, prior_cost, start_format,
    start_minimum, subtract_costs, to_double, to_llr,
)
from common.ticker cimport Ticker, tick
from recursive.types cimport (
    MAX_SEED_USERS, Leaf, Plan, Subtree, active_user, chip_reach, lone_user, write_word
)


cdef enum:
    ROUGH_TOP = 960  # rough costs are scaled down until a chip's is below 2^ROUGH_TOP


# A table is a run of entries, each of `ExactPass.size` doubles: the rough cost, then the limbs.
# The rough cost is measured from the least in its table.
ctypedef double* Table


cdef struct ExactPass:
    const Plan* plan
    const Batch* batch
    Ticker* ticker  # once it has stopped, the pass ends with meaningless results
    int64_t row
    bint for_llrs
    bint soft
    Format format
    Format rough_format
    double negligible  # as a rough cost
    Py_ssize_t size
    Table nothing  # one entry of cost 0
    Table sides  # each count of each subtree, without its middle or idle user
    Table free  # the top of a stack


cdef public size_t exact_pass_bytes(const Plan* plan) noexcept nogil:
    cdef size_t leaf = plan.leaf.levels + (1 << plan.leaf.active) + 4 * MAX_SEED_USERS
    return (plan.slots + 7 * (plan.users + 1) + leaf) * (sizeof(double) + MAX_LIMBS * sizeof(limb))


cdef inline Table at(const ExactPass* state, Table table, Py_ssize_t index) noexcept nogil:
    return table + index * state.size


cdef inline limb* cost_at(const ExactPass* state, Table table, Py_ssize_t index) noexcept nogil:
    return <limb*>(at(state, table, index) + 1)


cdef inline Table new_table(ExactPass* state, int count) noexcept nogil:
    state.free += count * state.size
    return at(state, state.free, -count)


cdef void roughen(const ExactPass* state, Table table, int count) noexcept nogil:
    """Fills in the rough costs."""
    cdef limb difference[MAX_LIMBS]
    cdef Minimum minimum
    cdef int index
    start_minimum(&minimum, False)
    for index in range(count):
        add_term(state.format, &minimum, cost_at(state, table, index))
    for index in range(count):
        subtract_costs(state.format, difference, cost_at(state, table, index), minimum.least)
        at(state, table, index)[0] = to_double(state.rough_format, difference)


cdef inline double cutoff(const ExactPass* state, double least) noexcept nogil:
    """Terms of a greater rough cost do not matter beside this one, whatever the rounding."""
    return least * (1 + 1e-14) + state.negligible


cdef int sum_of_products(
    const ExactPass* state, limb* out, Table a, Table b, int b_step, Table c, int c_step, int terms
) noexcept nogil:
    """Returns the number of the first among the least terms."""
    if tick(state.ticker, terms * state.size):
        clear_cost(state.format, out)
        return 0
    cdef Py_ssize_t a_stride = state.size, b_stride = b_step * a_stride
    cdef Py_ssize_t c_stride = c_step * a_stride, term
    cdef double least = INFINITY
    for term in range(terms):
        least = min(least, a[term * a_stride] + b[term * b_stride] + c[term * c_stride])
    cdef double limit = cutoff(state, least)
    cdef limb cost[MAX_LIMBS]
    cdef Minimum minimum
    cdef int best = 0
    start_minimum(&minimum, state.soft)
    for term in range(terms):
        if a[term * a_stride] + b[term * b_stride] + c[term * c_stride] > limit:
            continue
        add_costs(state.format, cost, cost_at(state, a, term), cost_at(state, b, term * b_step))
        add_costs(state.format, cost, cost, cost_at(state, c, term * c_step))
        if add_term(state.format, &minimum, cost):
            best = <int>term
    finish_minimum(state.format, &minimum, out)
    return best


cdef inline double chip_variance(const ExactPass* state, int chip) noexcept nogil:
    if state.for_llrs or has_chip_variances(state.batch):
        return variance(state.batch, state.row, chip)
    return 1


cdef inline double user_prior(const ExactPass* state, int user) noexcept nogil:
    cdef const Batch* batch = state.batch
    if not state.for_llrs or batch.prior == NULL:
        return 0
    return batch.prior[state.row * batch.prior_strides[0] + user * batch.prior_strides[1]]


cdef Table weigh_chip(ExactPass* state, int chip) noexcept nogil:
    """Three levels fix the parabola, and its differences give the rest."""
    cdef int reach = chip_reach(state.plan, chip), level
    cdef double y = received(state.batch, state.row * state.plan.chips + chip)
    cdef Table levels = new_table(state, reach + 1)
    cdef limb step[MAX_LIMBS]
    cdef limb bend[MAX_LIMBS]
    cdef limb* cost
    for level in range(reach + 1):
        cost = cost_at(state, levels, level)
        if level > 2:
            add_costs(state.format, step, step, bend)
            add_costs(state.format, cost, cost_at(state, levels, level - 1), step)
            continue
        chip_cost(
            state.format, cost, 2 * level - reach, y, chip_variance(state, chip),
            state.batch.amplitude,
        )
        if level == 2:
            subtract_costs(state.format, step, cost, cost_at(state, levels, 1))
            subtract_costs(state.format, bend, step, cost_at(state, levels, 1))
            add_costs(state.format, bend, bend, cost_at(state, levels, 0))
    roughen(state, levels, reach + 1)
    return levels


cdef Table weigh_user(ExactPass* state, int user) noexcept nogil:
    cdef Table prior = new_table(state, 2)
    cdef int bit
    for bit in range(2):
        prior_cost(state.format, cost_at(state, prior, bit), user_prior(state, user), bit)
    roughen(state, prior, 2)
    return prior


cdef Table weigh_words(ExactPass* state, int h, Table outside) noexcept nogil:
    """Each word of a leaf; with what lies outside the leaf, unless that is NULL."""
    cdef const Leaf* leaf = &state.plan.leaf
    cdef const Subtree* tree = &state.plan.subtrees[h]
    cdef Table words = new_table(state, 1 << leaf.active), levels = state.free
    cdef int chip, bit, word, n
    for chip in range(leaf.chips):
        weigh_chip(state, tree.first_chip + chip)
    cdef Table priors = state.free
    cdef int users = leaf.active if state.for_llrs and state.batch.prior else 0
    for bit in range(users):
        weigh_user(state, tree.first_user + active_user(leaf, bit))

    cdef const int32_t* index
    cdef limb* cost
    tick(state.ticker, (leaf.chips + users) * state.size << leaf.active)
    for n in range(leaf.active + 1):
        for word in range(leaf.start[n], leaf.start[n + 1]):
            cost, index = cost_at(state, words, word), leaf.word_levels + word * leaf.chips
            clear_cost(state.format, cost)
            if outside:
                copy_cost(state.format, cost, cost_at(state, outside, n))
            for chip in range(leaf.chips):
                add_costs(state.format, cost, cost, cost_at(state, levels, index[chip]))
            for bit in range(users):
                add_costs(state.format, cost, cost, cost_at(
                    state, priors, 2 * bit + (leaf.bits[word] >> bit & 1)
                ))
    roughen(state, words, 1 << leaf.active)
    return words


cdef inline Table sides_of(const ExactPass* state, int h) noexcept nogil:
    return at(state, state.sides, state.plan.subtrees[h].slot)


cdef int join_lone_user(
    const ExactPass* state, limb* out, int h, Table prior, int n
) noexcept nogil:
    """The cost of the count n. Returns the count of the other users in its best word."""
    cdef int first = max(n - 1, 0), last = min(n, state.plan.subtrees[h].users - 1)
    return first + sum_of_products(
        state, out, at(state, sides_of(state, h), first), at(state, prior, n - first), -1,
        state.nothing, 0, last - first + 1,
    )


cdef Table weigh_counts(ExactPass* state, int h) noexcept nogil:
    """Each count of a subtree whose `sides` are known."""
    cdef int users = state.plan.subtrees[h].users, user = lone_user(state.plan, h), n
    if user < 0:
        return sides_of(state, h)
    cdef Table up = new_table(state, users + 1), prior = weigh_user(state, user)
    for n in range(users + 1):
        join_lone_user(state, cost_at(state, up, n), h, prior, n)
    roughen(state, up, users + 1)
    state.free = prior
    return up


# What a subtree's sides are made of: a leaf's words, or a node's children and chip.
cdef struct Factors:
    Table words, left, right, chip


cdef Factors weigh_factors(ExactPass* state, int h) noexcept nogil:
    if h >= state.plan.leaves:
        return Factors(weigh_words(state, h, NULL), NULL, NULL, NULL)
    cdef Table left = weigh_counts(state, 2 * h), right = weigh_counts(state, 2 * h + 1)
    return Factors(NULL, left, right, weigh_chip(state, state.plan.subtrees[h].first_chip))


cdef int join_factors(
    const ExactPass* state, limb* out, int h, Factors factors, int n
) noexcept nogil:
    """The cost of the count n without the lone user. Returns a leaf's best word, or else n_l."""
    cdef const int* start = &state.plan.leaf.start[0]
    if factors.words:
        return start[n] + sum_of_products(
            state, out, at(state, factors.words, start[n]), state.nothing, 0, state.nothing, 0,
            start[n + 1] - start[n],
        )
    cdef int side = state.plan.subtrees[h].users // 2, n_l = max(0, n - side)
    return n_l + sum_of_products(
        state, out, at(state, factors.left, n_l), at(state, factors.right, n - n_l), -1,
        at(state, factors.chip, side + n - 2 * n_l), -2, min(n, side) - n_l + 1,
    )


cdef void pass_up(ExactPass* state) noexcept nogil:
    cdef Table mark = state.free
    cdef Factors factors
    cdef int h, n, counts
    for h in reversed(range(1, 2 * state.plan.leaves)):
        factors = weigh_factors(state, h)
        counts = state.plan.subtrees[h].users + (lone_user(state.plan, h) < 0)
        for n in range(counts):
            join_factors(state, cost_at(state, sides_of(state, h), n), h, factors, n)
        roughen(state, sides_of(state, h), counts)
        state.free = mark
        if state.ticker.stopped:
            return


cdef void start_pass(
    ExactPass* state, const Plan* plan, const Batch* batch, int64_t row, void* scratch
) noexcept nogil:
    """Once `for_llrs`, `soft` and `ticker` are set."""
    cdef int chip, user
    state.plan, state.batch, state.row, state.format = plan, batch, row, start_format()
    for chip in range(plan.chips):
        cover_chip(
            &state.format, received(batch, row * plan.chips + chip), chip_variance(state, chip),
            batch.amplitude, chip_reach(plan, chip), 2,
        )
    for user in range(plan.users):
        cover_prior(&state.format, user_prior(state, user))
    finish_format(&state.format)
    cdef int shift = min(0, ROUGH_TOP - state.format.top)
    state.rough_format = state.format
    state.rough_format.unit += shift
    state.negligible = max(ldexp(NEGLIGIBLE, shift) if state.soft else 0, 1e-300)
    state.size, state.free = 1 + (state.format.limbs + 1) // 2, <Table>scratch
    state.nothing = new_table(state, 1)
    state.nothing[0] = 0
    clear_cost(state.format, cost_at(state, state.nothing, 0))
    state.sides = new_table(state, plan.slots)
    pass_up(state)


cdef void trace(ExactPass* state, int h, int n, int8_t* x) noexcept nogil:
    """Writes the cheapest word of subtree h with the count n."""
    if state.ticker.stopped:
        return
    cdef const Plan* plan = state.plan
    cdef Table mark = state.free
    cdef limb unused[MAX_LIMBS]
    cdef int user = lone_user(plan, h)
    cdef int rest = n if user < 0 else join_lone_user(state, unused, h, weigh_user(state, user), n)
    cdef int choice = join_factors(state, unused, h, weigh_factors(state, h), rest)
    state.free = mark
    if h >= plan.leaves:
        write_word(&plan.leaf, choice, n, x + plan.subtrees[h].first_user)
        return
    x[user] = 1 - 2 * (n - rest)
    trace(state, 2 * h, choice, x)
    trace(state, 2 * h + 1, rest - choice, x)


cdef public void exact_ml(
    const Plan* plan, const Batch* batch, int64_t row, int8_t* x, void* scratch, Ticker* ticker
) noexcept nogil:
    """Writes one row of x."""
    cdef ExactPass state
    cdef limb unused[MAX_LIMBS]
    state.for_llrs, state.soft, state.ticker = False, False, ticker
    start_pass(&state, plan, batch, row, scratch)
    if ticker.stopped:
        return
    cdef Table up = weigh_counts(&state, 1), chip = weigh_chip(&state, 0)
    cdef int n = sum_of_products(
        &state, unused, up, at(&state, chip, plan.users), -1, state.nothing, 0, plan.users + 1
    )
    trace(&state, 1, n, x + row * plan.users)


cdef void sum_words(
    const ExactPass* state, limb* out, Table words, int bit, int value
) noexcept nogil:
    """Of the words in which one active user has this value."""
    cdef const Leaf* leaf = &state.plan.leaf
    cdef double least = INFINITY
    cdef Minimum minimum
    cdef int word
    for word in range(1 << leaf.active):
        if leaf.bits[word] >> bit & 1 == value:
            least = min(least, at(state, words, word)[0])
    cdef double limit = cutoff(state, least)
    start_minimum(&minimum, state.soft)
    for word in range(1 << leaf.active):
        if leaf.bits[word] >> bit & 1 == value and at(state, words, word)[0] <= limit:
            add_term(state.format, &minimum, cost_at(state, words, word))
    finish_minimum(state.format, &minimum, out)


cdef void pass_down(ExactPass* state, int h, Table down, double* llrs) noexcept nogil:
    """`down` weighs each count of subtree h by everything outside it."""
    if state.ticker.stopped:
        return
    cdef const Plan* plan = state.plan
    cdef int users = plan.subtrees[h].users, side = users // 2, user = lone_user(plan, h), n, bit
    cdef Table mark = state.free, outside = down, prior, words
    cdef Table left = new_table(state, side + 1), right = new_table(state, side + 1)
    cdef Table passing = state.free
    cdef limb totals[2][MAX_LIMBS]
    if user >= 0:
        outside, prior = new_table(state, users), weigh_user(state, user)
        for n in range(users):
            sum_of_products(
                state, cost_at(state, outside, n), at(state, down, n), prior, 1, state.nothing, 0, 2
            )
        roughen(state, outside, users)
        for bit in range(2):
            sum_of_products(
                state, totals[bit], sides_of(state, h), at(state, down, bit), 1,
                at(state, prior, bit), 0, users,
            )
        llrs[user] = to_llr(state.format, totals[0], totals[1])

    cdef Factors factors
    if h >= plan.leaves:
        words = weigh_words(state, h, outside)
        for bit in range(plan.leaf.active):
            sum_words(state, totals[0], words, bit, 0)
            sum_words(state, totals[1], words, bit, 1)
            user = plan.subtrees[h].first_user + active_user(&plan.leaf, bit)
            llrs[user] = to_llr(state.format, totals[0], totals[1])
    else:
        factors = weigh_factors(state, h)
        for n in range(side + 1):
            sum_of_products(
                state, cost_at(state, left, n), factors.right, at(state, outside, n), 1,
                at(state, factors.chip, side - n), 1, side + 1,
            )
            sum_of_products(
                state, cost_at(state, right, n), factors.left, at(state, outside, n), 1,
                at(state, factors.chip, side + n), -1, side + 1,
            )
        roughen(state, left, side + 1)
        roughen(state, right, side + 1)
        state.free = passing
        pass_down(state, 2 * h, left, llrs)
        pass_down(state, 2 * h + 1, right, llrs)
    state.free = mark


cdef public void exact_llrs(
    const Plan* plan, const Batch* batch, int64_t row, bint maxlog, double* llrs, void* scratch,
    Ticker* ticker,
) noexcept nogil:
    """Writes one row of `llrs`."""
    cdef ExactPass state
    cdef int n
    state.for_llrs, state.soft, state.ticker = True, not maxlog, ticker
    start_pass(&state, plan, batch, row, scratch)
    if ticker.stopped:
        return
    cdef Table down = new_table(&state, plan.users + 1), chip = weigh_chip(&state, 0)
    for n in range(plan.users + 1):
        copy_cost(state.format, cost_at(&state, down, n), cost_at(&state, chip, plan.users - n))
    roughen(&state, down, plan.users + 1)
    state.free = chip
    pass_down(&state, 1, down, llrs + row * plan.users)
