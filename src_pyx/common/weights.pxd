# From noise variances to the costs of chips in float64, and how to tell when that is not enough.
#
# A cost is a weighted squared error, less that of the chip's `anchor`: the value nearest to y.
# So costs are never negative, and a huge or very reliable chip adds exactly 0 to the words that
# agree with it. Where even the best word must contradict such a chip, rounding drowns the others.
# The tests below find those vectors, and exact_costs.pxd serves them.

cdef extern from *:
    """
    #define UDFAST_MAX_WEIGHT 1e289
    #define UDFAST_MAX_CHIP_COST 1e290
    #define UDFAST_CERTAIN 1e300
    """
    const double MAX_WEIGHT "UDFAST_MAX_WEIGHT"
    const double MAX_CHIP_COST "UDFAST_MAX_CHIP_COST"  # in nats; keeps every sum below CERTAIN
    const double CERTAIN "UDFAST_CERTAIN"  # the greatest prior, and the greatest LLR


cdef inline double llr_reference(double amplitude) noexcept nogil:
    """The variance of weight 1, for costs in nats."""
    return 2 * amplitude * amplitude


cdef inline double ml_reference(double least_variance) noexcept nogil:
    """Only ratios matter to ML. The best chip weighs 2^600, which leaves room far below it."""
    return min(least_variance, 2.0 ** 400) * 2.0 ** 600


cdef inline double weight_of(double reference, double variance) noexcept nogil:
    return min(reference / variance, MAX_WEIGHT)


cdef inline double step_cost(double d, double anchor, double y, double weight) noexcept nogil:
    """The cost of the value `anchor + 2d`. In this order nothing cancels, and 0 never meets inf."""
    return (d * weight) * ((anchor + d) - y)


cdef inline bint is_extreme(double y, double weight) noexcept nogil:
    """Whether the cap on the weight, or an overflow of y / amplitude, could change a result."""
    return abs(y) > 1e308 or (weight == MAX_WEIGHT and 0 < abs(y) < 1e-18)


cdef inline bint ml_is_reliable(double best_cost, double weakest) noexcept nogil:
    """Whether the lightest chip that is not erased keeps 20 bits beside the best word's cost."""
    return weakest >= 2.0 ** -900 and best_cost <= 2.0 ** 32 * weakest


cdef inline bint llrs_are_reliable(double best_cost, double least_llr) noexcept nogil:
    """Whether differences of costs near `best_cost` give every LLR to ten digits, or to 1e-10."""
    return best_cost <= 2.0 ** 16 * min(max(least_llr, 1), 1e250)
