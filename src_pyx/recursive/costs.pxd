# The cost of each level of each chip: its weighted squared error, less that of the best level.
# Subtracting the best keeps a huge chip from drowning the others in rounding error.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from common.batch cimport Batch, received, variance
from common.chip_costs cimport clamp
from recursive.types cimport Leaf, Plan, chip_weight, first_word


# The level `best + d` costs d * (curvature * d + slope).
cdef struct Parabola:
    double best
    double curvature
    double slope


cdef inline double clip(double value, double limit) noexcept nogil:
    return clamp(value, -limit, limit)


cdef inline double level_cost(const Parabola* chip, int level) noexcept nogil:
    cdef double d = level - chip.best
    return d * (chip.curvature * d + chip.slope)


cdef inline double ml_scale() noexcept nogil:
    """Only ratios matter to ML, so its costs are scaled down until no finite y overflows them."""
    return 2.0 ** -64


cdef inline Parabola fit(
    const Plan* plan, const Batch* batch, int64_t row, int chip, double curvature
) noexcept nogil:
    cdef double y = received(batch, row * plan.chips + chip), weight = chip_weight(plan, chip)
    if batch.amplitude != 1:
        y = clip(y / batch.amplitude, DBL_MAX)
    cdef double best = <int>((clip(y, weight) + weight + 1) * 0.5)
    return Parabola(best, curvature, curvature * (2 * best - weight - y))


cdef inline void fit_for_ml(
    const Plan* plan, const Batch* batch, int64_t row, int first, int stop, Parabola* chips
) noexcept nogil:
    cdef double scale = ml_scale(), least = DBL_MAX
    cdef int chip
    if batch.noise_var == NULL or batch.noise_var_strides[1] == 0:
        for chip in range(first, stop):
            chips[chip] = fit(plan, batch, row, chip, scale)
        return
    for chip in range(first, stop):
        least = min(least, variance(batch, row, chip))
    for chip in range(first, stop):
        chips[chip] = fit(plan, batch, row, chip, least / variance(batch, row, chip) * scale)


cdef inline double cheapest_word(
    const Plan* plan, int first_chip, const Parabola* chips, int n, double* costs, int* choice
) noexcept nogil:
    """Tries every word with the count n at one leaf. `costs` has room for the leaf's levels."""
    cdef const Leaf* leaf = &plan.leaf
    cdef int chip, level, word, best = first_word(leaf, n), filled = 0
    cdef const int32_t* levels
    cdef double cost, least = INFINITY
    for chip in range(first_chip, first_chip + leaf.chips):
        for level in range(chip_weight(plan, chip) + 1):
            costs[filled + level] = level_cost(&chips[chip], level)
        filled += chip_weight(plan, chip) + 1
    for word in range(first_word(leaf, n), leaf.start[n + 1]):
        levels = leaf.word_levels + word * leaf.chips
        if leaf.chips == 3:  # the paper's seed, unrolled
            cost = costs[levels[0]] + costs[levels[1]] + costs[levels[2]]
        else:
            cost = 0
            for chip in range(leaf.chips):
                cost += costs[levels[chip]]
        best = word if cost < least else best
        least = cost if cost < least else least
    choice[0] = best
    return least
