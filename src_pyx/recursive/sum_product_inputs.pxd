# Moves vectors into lanes, and weighs every level of every chip and both values of every user.
# A level's cost is the one of costs.pxd.

from libc.float cimport DBL_MAX
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from common.batch cimport Batch, received, variance
from common.semirings cimport Semiring, from_cost
from recursive.costs cimport ml_scale
from recursive.types cimport Plan, chip_weight
from simd.lanes_reals cimport (
    REAL_LANES, ROUNDER, add, affine, all_reals, div, greater, lesser, mul, reals, sub,
)


cdef struct Inputs:
    reals* y  # chips, divided by the amplitude
    reals* curvatures  # chips
    reals* prior_llrs  # users; NULL without priors


cdef inline void set_lane(reals* pack, int lane, double value) noexcept nogil:
    memcpy(<char*>pack + lane * sizeof(double), &value, sizeof(double))


cdef inline reals clip_lanes(reals values, double limit) noexcept nogil:
    return greater(lesser(values, all_reals(limit)), all_reals(-limit))


cdef inline bint load_lanes(
    const Plan* plan, const Batch* batch, const int64_t* rows, int count, bint in_nats,
    Inputs inputs,
) noexcept nogil:
    """Spare lanes repeat the last row. False if y is not finite."""
    cdef Batch source = batch[0]
    cdef int chips = plan.chips, lane, chip, user
    cdef int variances = chips if source.noise_var and source.noise_var_strides[1] else 1
    cdef bint finite = True
    cdef int64_t row
    cdef double value
    for lane in range(REAL_LANES):
        row = rows[min(lane, count - 1)]
        for chip in range(chips):
            value = received(&source, row * chips + chip)
            finite &= abs(value) <= DBL_MAX
            set_lane(inputs.y + chip, lane, value)
        for chip in range(variances):
            value = variance(&source, row, chip) if in_nats or variances > 1 else 1
            set_lane(inputs.curvatures + chip, lane, value)
        if inputs.prior_llrs:
            for user in range(plan.users):
                value = source.prior[row * source.prior_strides[0] + user * source.prior_strides[1]]
                set_lane(inputs.prior_llrs + user, lane, value)

    cdef reals least = all_reals(DBL_MAX)
    cdef reals energy = all_reals(2 * source.amplitude * source.amplitude)
    cdef reals scale = all_reals(ml_scale())
    for chip in range(variances):
        least = lesser(least, inputs.curvatures[chip])
    for chip in range(variances):
        if in_nats:
            inputs.curvatures[chip] = lesser(div(energy, inputs.curvatures[chip]), all_reals(1e270))
        else:
            inputs.curvatures[chip] = mul(div(least, inputs.curvatures[chip]), scale)
    for chip in range(variances, chips):
        inputs.curvatures[chip] = inputs.curvatures[0]
    if source.amplitude != 1:
        for chip in range(chips):
            inputs.y[chip] = clip_lanes(div(inputs.y[chip], all_reals(source.amplitude)), DBL_MAX)
    return finite


cdef inline void weigh_inputs(
    const Plan* plan, Inputs inputs, Semiring* levels, Semiring* priors
) noexcept nogil:
    """The limits on curvatures, slopes and priors keep every sum of costs finite."""
    cdef int chip, user, weight, _level
    cdef reals best, d, curvature, slope, prior, zero = all_reals(0)
    for chip in range(plan.chips):
        weight, curvature = chip_weight(plan, chip), inputs.curvatures[chip]
        best = affine(clip_lanes(inputs.y[chip], weight), 0.5, 0.5 * weight)
        best = sub(add(best, all_reals(ROUNDER)), all_reals(ROUNDER))
        slope = clip_lanes(mul(curvature, sub(affine(best, 2, -weight), inputs.y[chip])), 1e290)
        d = sub(zero, best)
        for _level in range(weight + 1):
            from_cost(levels, mul(d, add(mul(curvature, d), slope)))
            d = add(d, all_reals(1))
            levels += 1
    if inputs.prior_llrs:
        for user in range(plan.users):
            prior = clip_lanes(inputs.prior_llrs[user], 1e300)
            from_cost(priors + 2 * user, greater(sub(zero, prior), zero))
            from_cost(priors + 2 * user + 1, greater(prior, zero))
