# Moves vectors into lanes, and weighs the levels of chips and the values of users, as
# common/weights.pxd defines their costs.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from common.batch cimport Batch, has_chip_variances, variance
from common.semirings cimport Probability, Semiring, from_cost, from_costs
from common.weights cimport (
    CERTAIN, MAX_CHIP_COST, MAX_WEIGHT, is_extreme, llr_reference, ml_reference
)
from recursive.costs cimport equal_weight
from recursive.types cimport Plan, chip_reach
from simd.lanes_reals cimport (
    REAL_LANES, add, affine, all_reals, clamp_lanes, div, greater, lane_of, lesser, magnitude, mul,
    reals, round_lanes, set_lane, sub, where_less,
)


ctypedef fused Source:
    float
    double


cdef struct Inputs:
    reals weakest  # the least weight of a chip that is not erased
    reals usual_weight
    reals greatest_prior  # in magnitude, but for certain ones
    reals* y  # chips, divided by the amplitude
    reals* weights  # chips
    reals* nearest  # chips: the level nearest to y
    reals* prior_llrs  # users; NULL without priors
    int extreme  # a bit for each lane that float64 cannot even hold


cdef inline void transpose(
    reals* packs, const Source* values, const int64_t* rows, int64_t row_stride, int64_t stride,
    int size,
) noexcept nogil:
    cdef const Source* starts[REAL_LANES]
    cdef int lane
    cdef int64_t index
    for lane in range(REAL_LANES):
        starts[lane] = values + rows[lane] * row_stride
    for index in range(size):
        for lane in range(REAL_LANES):
            set_lane(packs + index, lane, starts[lane][index * stride])


cdef inline bint load_chips(
    const Plan* plan, const Batch* batch, const int64_t* rows, Inputs* inputs
) noexcept nogil:
    cdef reals* y = inputs.y
    cdef int chips = plan.chips, chip, lane
    if batch.is_double:
        transpose[double](y, <const double*>batch.y, rows, chips, 1, chips)
    else:
        transpose[float](y, <const float*>batch.y, rows, chips, 1, chips)
    cdef reals zeros = all_reals(0)
    for chip in range(chips):
        zeros = add(zeros, sub(y[chip], y[chip]))
    for lane in range(REAL_LANES):
        if lane_of(&zeros, lane) != 0:
            return False
    if batch.amplitude != 1:
        for chip in range(chips):
            y[chip] = clamp_lanes(div(y[chip], all_reals(batch.amplitude)), -DBL_MAX, DBL_MAX)
    return True


cdef inline void round_chips(const Plan* plan, Inputs* inputs) noexcept nogil:
    cdef reals one = all_reals(1), clipped, level, value
    cdef int chip, reach
    for chip in range(plan.chips):
        reach = chip_reach(plan, chip)
        clipped = clamp_lanes(inputs.y[chip], -reach, reach)
        level = round_lanes(affine(clipped, 0.5, 0.5 * reach))
        value = affine(level, 2, -reach)
        # The sum above may round across a threshold, and a strong chip would magnify that.
        level = add(level, where_less(add(value, one), clipped, one))
        inputs.nearest[chip] = sub(level, where_less(clipped, sub(value, one), one))


cdef inline void load_weights(
    const Plan* plan, const Batch* batch, const int64_t* rows, bint in_nats, Inputs* inputs
) noexcept nogil:
    cdef reals* weights = inputs.weights
    cdef int chips = plan.chips, chip, lane
    if not has_chip_variances(batch):
        inputs.weakest = all_reals(equal_weight())
        for lane in range(REAL_LANES if in_nats else 0):
            set_lane(&inputs.weakest, lane, variance(batch, rows[lane], 0))
        if in_nats:
            inputs.weakest = weights_of(all_reals(llr_reference(batch.amplitude)), inputs.weakest)
        inputs.usual_weight = inputs.weakest
        for chip in range(chips):
            weights[chip] = inputs.weakest
        return

    transpose[double](
        weights, batch.noise_var, rows, batch.noise_var_strides[0], batch.noise_var_strides[1],
        chips,
    )
    cdef reals least = all_reals(DBL_MAX), greatest = all_reals(0)
    for chip in range(chips):
        least = lesser(least, weights[chip])
        greatest = greater(greatest, where_less(weights[chip], all_reals(INFINITY), weights[chip]))
    cdef reals reference = all_reals(llr_reference(batch.amplitude))
    for lane in range(0 if in_nats else REAL_LANES):
        set_lane(&reference, lane, ml_reference(lane_of(&least, lane)))
    cdef reals[2] halves = [all_reals(0), all_reals(0)]
    for chip in range(chips):
        weights[chip] = weights_of(reference, weights[chip])
        halves[chip & 1] = add(halves[chip & 1], weights[chip])
    inputs.weakest = weights_of(reference, greatest)
    # Of two means, one is safe from a single noiseless chip.
    inputs.usual_weight = mul(lesser(halves[0], halves[1]), all_reals(2.0 / chips))


cdef inline reals weights_of(reals reference, reals variances) noexcept nogil:
    return lesser(div(reference, variances), all_reals(MAX_WEIGHT))


cdef inline int find_extremes(const Plan* plan, const Inputs* inputs) noexcept nogil:
    cdef reals largest = all_reals(0)
    cdef int chip, lane, extreme = 0
    for chip in range(plan.chips):
        largest = greater(largest, greater(magnitude(inputs.y[chip]), inputs.weights[chip]))
    for lane in range(REAL_LANES):
        for chip in range(plan.chips if lane_of(&largest, lane) >= MAX_WEIGHT else 0):
            if is_extreme(lane_of(inputs.y + chip, lane), lane_of(inputs.weights + chip, lane)):
                extreme |= 1 << lane
    return extreme


cdef inline reals unless_certain(reals prior, reals value) noexcept nogil:
    """`value`, but 0 where the prior fixes the symbol."""
    return where_less(magnitude(prior), all_reals(CERTAIN), value)


cdef inline bint load_lanes(
    const Plan* plan, const Batch* batch, const int64_t* listed, int count, bint in_nats,
    Inputs* inputs,
) noexcept nogil:
    """Spare lanes repeat the last row. False if y is not finite."""
    cdef int64_t rows[REAL_LANES]
    cdef int lane, user
    for lane in range(REAL_LANES):
        rows[lane] = listed[min(lane, count - 1)]
    if not load_chips(plan, batch, rows, inputs):
        return False
    round_chips(plan, inputs)
    load_weights(plan, batch, rows, in_nats, inputs)
    inputs.extreme = find_extremes(plan, inputs) if in_nats else 0

    cdef reals* priors = inputs.prior_llrs
    cdef reals greatest = all_reals(0)
    if priors:
        transpose[double](
            priors, batch.prior, rows, batch.prior_strides[0], batch.prior_strides[1], plan.users
        )
        for user in range(plan.users):
            priors[user] = clamp_lanes(priors[user], -CERTAIN, CERTAIN)
            greatest = greater(greatest, unless_certain(priors[user], magnitude(priors[user])))
    inputs.greatest_prior = greatest
    return True


cdef inline void cost_levels(
    const Inputs* inputs, int chip, int reach, reals first, double step, int count, reals* costs
) noexcept nogil:
    """Of `count` levels of a chip, from `first` on. The limits keep every sum of costs finite."""
    cdef reals y = inputs.y[chip], weight = inputs.weights[chip]
    cdef reals anchor = affine(inputs.nearest[chip], 2, -reach)
    cdef reals d = sub(first, inputs.nearest[chip])
    cdef int level
    for level in range(count):
        costs[level] = clamp_lanes(mul(mul(d, weight), sub(add(anchor, d), y)), 0, MAX_CHIP_COST)
        d = add(d, all_reals(step))


cdef inline void weigh_priors(
    const reals* llrs, int users, Semiring* priors, reals* spare
) noexcept nogil:
    """Fills users x (+1, -1). `spare` has room for a pack a user."""
    cdef reals zero = all_reals(0), one = all_reals(1), unlikely
    cdef int user
    if Semiring is Probability:  # one exponential serves both values
        for user in range(users):
            spare[user] = magnitude(llrs[user])
        from_costs(priors + users, spare, users)
        for user in range(users):
            unlikely = priors[users + user].value
            priors[2 * user].value = greater(unlikely, where_less(zero, llrs[user], one))
            priors[2 * user + 1].value = greater(unlikely, where_less(llrs[user], zero, one))
    else:
        for user in range(users):
            from_cost(priors + 2 * user, greater(sub(zero, llrs[user]), zero))
            from_cost(priors + 2 * user + 1, greater(llrs[user], zero))
