"""The exact recursion over every count of every subtree, for REAL_LANES vectors at once.

A subtree touches the rest of the word only through its count of -1s. The pass up weighs each
count by the subtree's own chips and priors; the pass down weighs it by everything else. Both
take O(K^2) steps. docs/exact.md has the mathematics.
"""

from libc.math cimport INFINITY, ldexp
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy

cimport simd.backends
from common.batch cimport Batch
from common.memory cimport ALIGNMENT, carve
from common.semirings cimport (
    ArgMin, Choice, Cost, Probability, ScaledProbability, Semiring, accumulate, from_cost,
    log_ratio, plus, renormalise, start_argmin, times,
)
from recursive.sum_product_inputs cimport Inputs, load_lanes, weigh_inputs
from recursive.types cimport Leaf, Plan, Subtree, SumProductKernel, active_user, write_word
from simd.lanes_reals cimport (
    REAL_LANES, all_reals, flush_subnormals, lane_of, lesser, reals, restore_subnormals,
)


cdef enum:
    # Sums of plain weights stay below 2^K, and each underflow loses less than 2^(K - 1022).
    # So they are right while both totals of every user exceed 2^(K + SAFE_EXPONENT).
    SAFE_EXPONENT = -940
    MAX_PLAIN_USERS = 600


cdef struct Work:
    Inputs inputs
    reals* llrs  # users
    reals* smallest  # one: the least plain total so far
    reals* choices  # for ML: the cheapest term of each entry of `sides`
    # The rest hold values of a semiring.
    void* levels  # each level of each chip
    void* sides  # each count of each subtree, without its middle or idle user
    void* up  # each count of each subtree
    void* down  # each count of each subtree
    void* spread  # `down` of one subtree, summed over its middle or idle user
    void* priors  # users x (+1, -1)
    void* parts  # the heads and tails of one leaf
    void* heads  # its heads again, with what lies outside the leaf
    void* row_sums  # of `words`, seen as a grid
    void* words  # the words of one leaf, indexed by their bits


cdef size_t lay_out(Work* work, const Plan* plan, bint soft, size_t cursor) noexcept nogil:
    cdef size_t measure = sizeof(ScaledProbability) if soft else sizeof(Cost)
    work.inputs.y = <reals*>carve(&cursor, plan.chips * sizeof(reals))
    work.inputs.curvatures = <reals*>carve(&cursor, plan.chips * sizeof(reals))
    work.parts = carve(&cursor, plan.leaf.parts * measure)
    work.levels = carve(&cursor, plan.first_level[plan.chips] * measure)
    work.sides = carve(&cursor, plan.slots * measure)
    work.up = carve(&cursor, plan.slots * measure)
    work.inputs.prior_llrs, work.priors = NULL, NULL
    if not soft:
        work.choices = <reals*>carve(&cursor, plan.slots * sizeof(reals))
    else:
        work.inputs.prior_llrs = <reals*>carve(&cursor, plan.users * sizeof(reals))
        work.llrs = <reals*>carve(&cursor, plan.users * sizeof(reals))
        work.smallest = <reals*>carve(&cursor, sizeof(reals))
        work.down = carve(&cursor, plan.slots * measure)
        work.spread = carve(&cursor, plan.users * measure)
        work.priors = carve(&cursor, 2 * plan.users * measure)
        work.heads = carve(&cursor, plan.leaf.heads * measure)
        work.row_sums = carve(&cursor, measure << (plan.leaf.active + 1) // 2)
        work.words = carve(&cursor, measure << plan.leaf.active)
    return cursor


cdef size_t scratch_bytes(const Plan* plan, bint soft) noexcept nogil:
    cdef Work work
    return lay_out(&work, plan, soft, 0) + ALIGNMENT


cdef inline Semiring with_prior(const Work* work, Semiring a, int user, int bit) noexcept nogil:
    if work.inputs.prior_llrs:
        return times(a, (<Semiring*>work.priors)[2 * user + bit])
    return a


cdef inline int lone_user(const Plan* plan, int h) noexcept nogil:
    """The user of a subtree who is in none of its own chips: a middle or idle one, or -1."""
    if h < plan.leaves:
        return plan.subtrees[h].first_user + plan.subtrees[h].users // 2
    return plan.subtrees[h].first_user + plan.leaf.idle if plan.leaf.idle >= 0 else -1


cdef void multiply_priors(
    const Leaf* leaf, const Work* work, int first_user, Semiring* words
) noexcept nogil:
    cdef int bit, bits, user
    from_cost(words, all_reals(0))
    for bit in range(leaf.active):
        user = first_user + active_user(leaf, bit)
        for bits in range(1 << bit):
            words[bits + (1 << bit)] = with_prior(work, words[bits], user, 1)
            words[bits] = with_prior(work, words[bits], user, 0)


cdef void weigh_parts(const Plan* plan, const Work* work, int h, Semiring* parts) noexcept nogil:
    cdef const Leaf* leaf = &plan.leaf
    cdef Semiring* levels = <Semiring*>work.levels + plan.first_level[plan.subtrees[h].first_chip]
    cdef const int32_t* index
    cdef Semiring product
    cdef int part, chip, first, stop
    for part in range(leaf.parts):
        index = leaf.word_levels + leaf.part_words[part] * leaf.chips
        first = 0 if part < leaf.heads else leaf.chips // 2
        stop = leaf.chips // 2 if part < leaf.heads else leaf.chips
        if first == stop:
            from_cost(&product, all_reals(0))
        else:
            product = levels[index[first]]
        for chip in range(first + 1, stop):
            product = renormalise(times(product, levels[index[chip]]))
        parts[part] = product


cdef inline Semiring weigh_word(
    const Leaf* leaf, Semiring* heads, Semiring* parts, Semiring* priors, Py_ssize_t word
) noexcept nogil:
    cdef Py_ssize_t head = leaf.word_parts[2 * word], tail = leaf.word_parts[2 * word + 1]
    cdef Semiring chips = times(heads[head], parts[tail])
    return times(chips, priors[leaf.bits[word]]) if priors else chips


cdef void leaf_up(const Plan* plan, const Work* work, int h, Semiring* sides) noexcept nogil:
    cdef Leaf leaf = plan.leaf
    cdef Subtree tree = plan.subtrees[h]
    cdef Semiring* parts = <Semiring*>work.parts
    cdef Semiring* priors = NULL
    cdef Semiring total
    cdef ArgMin state
    cdef Py_ssize_t n, word
    weigh_parts(plan, work, h, parts)
    if work.inputs.prior_llrs:
        priors = <Semiring*>work.words
        multiply_priors(&leaf, work, tree.first_user, priors)
    for n in range(leaf.active + 1):
        total, state = weigh_word(&leaf, parts, parts, priors, leaf.start[n]), start_argmin()
        for word in range(leaf.start[n] + 1, leaf.start[n + 1]):
            total = accumulate(&state, total, weigh_word(&leaf, parts, parts, priors, word))
        sides[n] = renormalise(total)
        if Semiring is Choice:
            work.choices[tree.slot + n] = state.least


cdef inline Semiring sum_of_products(
    ArgMin* state, Semiring* a, Semiring* b, int b_step, Semiring* c, int c_step, Py_ssize_t terms
) noexcept nogil:
    cdef Semiring total = times(times(a[0], b[0]), c[0])
    cdef Py_ssize_t term
    state[0] = start_argmin()
    for term in range(1, terms):
        total = accumulate(state, total, times(times(a[term], b[term * b_step]), c[term * c_step]))
    return renormalise(total)


cdef void node_up(const Plan* plan, const Work* work, int h, Semiring* sides) noexcept nogil:
    """A node's chip is at the level side + n_r - n_l."""
    cdef int side = plan.subtrees[h].users // 2, n, n_l
    cdef Semiring* left = <Semiring*>work.up + plan.subtrees[2 * h].slot
    cdef Semiring* right = <Semiring*>work.up + plan.subtrees[2 * h + 1].slot
    cdef Semiring* chip = <Semiring*>work.levels + plan.first_level[plan.subtrees[h].first_chip]
    cdef ArgMin state
    for n in range(2 * side + 1):
        n_l = max(0, n - side)
        sides[n] = sum_of_products(
            &state, left + n_l, right + n - n_l, -1, chip + side + n - 2 * n_l, -2,
            min(n, side) - n_l + 1,
        )
        if Semiring is Choice:
            work.choices[plan.subtrees[h].slot + n] = state.least


cdef void pass_up(const Plan* plan, const Work* work, Semiring* levels) noexcept nogil:
    cdef int h, n, user, users
    cdef Semiring* sides
    cdef Semiring* up
    weigh_inputs(plan, work.inputs, levels, <Semiring*>work.priors)
    for h in reversed(range(1, 2 * plan.leaves)):
        sides = <Semiring*>work.sides + plan.subtrees[h].slot
        up = <Semiring*>work.up + plan.subtrees[h].slot
        users, user = plan.subtrees[h].users, lone_user(plan, h)
        if h < plan.leaves:
            node_up(plan, work, h, sides)
        else:
            leaf_up(plan, work, h, sides)
        if user < 0:
            memcpy(up, sides, (users + 1) * sizeof(Semiring))
            continue
        up[0] = with_prior(work, sides[0], user, 0)
        for n in range(1, users):
            up[n] = plus(
                with_prior(work, sides[n], user, 0), with_prior(work, sides[n - 1], user, 1)
            )
        up[users] = with_prior(work, sides[users - 1], user, 1)


cdef inline void report(
    const Work* work, int user, Semiring if_plus, Semiring if_minus
) noexcept nogil:
    work.llrs[user] = log_ratio(if_plus, if_minus)
    if Semiring is Probability:
        work.smallest[0] = lesser(work.smallest[0], lesser(if_plus.value, if_minus.value))


cdef inline Semiring sum_of(Semiring* terms, Py_ssize_t step, Py_ssize_t count) noexcept nogil:
    """Of a power of two of terms. Two running sums hide the latency."""
    if count == 1:
        return terms[0]
    cdef Semiring even = terms[0], odd = terms[step]
    cdef Py_ssize_t pair
    for pair in range(1, count // 2):
        even, odd = plus(even, terms[2 * pair * step]), plus(odd, terms[(2 * pair + 1) * step])
    return plus(even, odd)


cdef void report_users(
    const Work* work, const Leaf* leaf, int first_user, int first_bit, int stop_bit, Semiring* sums
) noexcept nogil:
    """`sums` is indexed by those bits of a word. It sums out one user after the other."""
    cdef int bit, half, index
    for bit in reversed(range(first_bit, stop_bit)):
        half = 1 << (bit - first_bit)
        report(
            work, first_user + active_user(leaf, bit),
            sum_of(sums, 1, half), sum_of(sums + half, 1, half),
        )
        for index in range(half):
            sums[index] = plus(sums[index], sums[half + index])


cdef void leaf_down(const Plan* plan, const Work* work, int h, Semiring* outside) noexcept nogil:
    cdef Leaf leaf = plan.leaf
    cdef Subtree tree = plan.subtrees[h]
    cdef Semiring* parts = <Semiring*>work.parts
    cdef Semiring* words = <Semiring*>work.words
    cdef Semiring* priors = words if work.inputs.prior_llrs else NULL
    cdef Py_ssize_t n, word
    cdef Semiring* heads = <Semiring*>work.heads
    cdef int head
    weigh_parts(plan, work, h, parts)
    if priors:
        multiply_priors(&leaf, work, tree.first_user, priors)
    for n in range(leaf.active + 1):
        for head in range(leaf.heads):
            heads[head] = times(parts[head], outside[n])
        for word in range(leaf.start[n], leaf.start[n + 1]):
            words[leaf.bits[word]] = weigh_word(&leaf, heads, parts, priors, word)
    # The words form a grid. Its row sums serve the later users, and its column sums the earlier.
    cdef int low_bits = leaf.active // 2
    cdef int columns = 1 << low_bits, rows = 1 << (leaf.active - low_bits)
    cdef Semiring* row_sums = <Semiring*>work.row_sums
    for n in range(rows):
        row_sums[n] = sum_of(words + n * columns, 1, columns)
    for n in range(columns):
        words[n] = sum_of(words + n, columns, rows)
    report_users(work, &leaf, tree.first_user, 0, low_bits, words)
    report_users(work, &leaf, tree.first_user, low_bits, leaf.active, row_sums)


cdef void node_down(const Plan* plan, const Work* work, int h, Semiring* outside) noexcept nogil:
    cdef int side = plan.subtrees[h].users // 2
    cdef int left = plan.subtrees[2 * h].slot, right = plan.subtrees[2 * h + 1].slot
    cdef Semiring* up = <Semiring*>work.up
    cdef Semiring* down = <Semiring*>work.down
    cdef Semiring* chip = <Semiring*>work.levels + plan.first_level[plan.subtrees[h].first_chip]
    cdef ArgMin unused
    cdef int n
    for n in range(side + 1):
        down[left + n] = sum_of_products(
            &unused, up + right, outside + n, 1, chip + side - n, 1, side + 1
        )
        down[right + n] = sum_of_products(
            &unused, up + left, outside + n, 1, chip + side + n, -1, side + 1
        )


cdef void find_llrs(const Plan* plan, const Work* work, Semiring* levels) noexcept nogil:
    cdef int h, n, user
    cdef Semiring if_plus, if_minus
    cdef Semiring* sides
    cdef Semiring* down = <Semiring*>work.down
    cdef Semiring* outside
    pass_up(plan, work, levels)
    for n in range(plan.users + 1):
        down[n] = levels[plan.users - n]
    for h in range(1, 2 * plan.leaves):
        sides = <Semiring*>work.sides + plan.subtrees[h].slot
        outside = down = <Semiring*>work.down + plan.subtrees[h].slot
        user = lone_user(plan, h)
        if user >= 0:
            outside = <Semiring*>work.spread
            if_plus, if_minus = times(sides[0], down[0]), times(sides[0], down[1])
            for n in range(plan.subtrees[h].users):
                outside[n] = plus(
                    with_prior(work, down[n], user, 0), with_prior(work, down[n + 1], user, 1)
                )
                if n:
                    if_plus = plus(if_plus, times(sides[n], down[n]))
                    if_minus = plus(if_minus, times(sides[n], down[n + 1]))
            if_plus = with_prior(work, if_plus, user, 0)
            report(work, user, if_plus, with_prior(work, if_minus, user, 1))
        if h < plan.leaves:
            node_down(plan, work, h, outside)
        else:
            leaf_down(plan, work, h, outside)


cdef void trace(
    const Plan* plan, const Work* work, int lane, int h, int n, int8_t* x
) noexcept nogil:
    """Writes the cheapest word of subtree h with the count n, from the choices of the pass up."""
    cdef const Subtree* tree = &plan.subtrees[h]
    cdef const reals* sides = <reals*>work.sides + tree.slot
    cdef int rest = n, side = tree.users // 2
    if n > 0 and lone_user(plan, h) >= 0:
        rest -= n == tree.users or lane_of(sides + n - 1, lane) < lane_of(sides + n, lane)
    cdef int choice = <int>lane_of(work.choices + tree.slot + rest, lane)
    if h >= plan.leaves:
        write_word(&plan.leaf, plan.leaf.start[rest] + choice, n, x + tree.first_user)
        return
    cdef int n_l = max(0, rest - side) + choice
    x[tree.first_user + side] = 1 - 2 * (n - rest)
    trace(plan, work, lane, 2 * h, n_l, x)
    trace(plan, work, lane, 2 * h + 1, rest - n_l, x)


cdef void ml(
    const Plan* plan, const Batch* batch, const int64_t* rows, int count, int8_t* x, void* scratch
) noexcept nogil:
    """Decodes the listed rows, from 1 to REAL_LANES of them."""
    cdef Work work
    cdef int lane, n
    lay_out(&work, plan, False, <size_t>scratch)
    load_lanes(plan, batch, rows, count, False, work.inputs)
    cdef Choice* levels = <Choice*>work.levels
    cdef Choice* up = <Choice*>work.up
    pass_up(plan, &work, levels)
    cdef Choice total = times(up[0], levels[plan.users])
    cdef ArgMin root = start_argmin()
    for n in range(1, plan.users + 1):
        total = accumulate(&root, total, times(up[n], levels[plan.users - n]))
    for lane in range(count):
        trace(plan, &work, lane, 1, <int>lane_of(&root.least, lane), x + rows[lane] * plan.users)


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
    find_llrs(plan, work, <Probability*>work.levels)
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
    cdef int64_t rows[REAL_LANES]
    cdef int lane, count, waiting, trusted
    lay_out(&work, plan, True, <size_t>scratch)
    if batch.prior == NULL:
        work.inputs.prior_llrs = NULL
    while start < batch.rows:
        count = <int>min(batch.rows - start, REAL_LANES)
        waiting = (1 << count) - 1
        for lane in range(count):
            rows[lane] = start + lane
        if not load_lanes(plan, batch, rows, count, True, work.inputs):
            return False
        if not maxlog and plan.users <= MAX_PLAIN_USERS:
            trusted = waiting & try_plain_weights(plan, &work)
            copy_llrs(plan, &work, trusted, llrs + start * plan.users)
            waiting -= trusted
        if maxlog:
            find_llrs(plan, &work, <Cost*>work.levels)
        elif waiting:
            find_llrs(plan, &work, <ScaledProbability*>work.levels)
        copy_llrs(plan, &work, waiting, llrs + start * plan.users)
        start += count
    return True


cdef public SumProductKernel sum_product_kernel "THIS_BACKEND(sum_product_kernel)"() noexcept nogil:
    return SumProductKernel(REAL_LANES, scratch_bytes, ml, llr)
