# Four ways to weigh a set of words, for REAL_LANES vectors at once. `either` joins alternatives,
# and `both` joins independent parts.
#   Cost:   the least cost in the set. It gives max-log.
#   Choice: the same, and a `Sum` of them remembers which term was least. It gives ML.
#   Weight: the sum of exp(-cost). Fast, but it underflows at high SNR and overflows for large K.
#   Wide:   the same sum as mantissa * 2^exponent, with a double for the exponent. It does neither.

from simd.lanes_reals cimport (
    add, all_reals, binary_exponent, div, exp_neg, exp_neg_exponent, exp_neg_remainder,
    exp_neg_small, greater, lesser, logarithm, mul, power_of_two, reals, sub, where_less,
)


cdef struct Cost:
    reals value


cdef struct Choice:
    reals value


cdef struct Weight:
    reals value


cdef struct Wide:
    reals mantissa
    reals exponent


ctypedef fused Measure:
    Cost
    Choice
    Weight
    Wide


cdef inline void weigh(Measure* result, reals cost) noexcept nogil:
    cdef reals remainder
    if Measure is Cost or Measure is Choice:
        result.value = cost
    elif Measure is Weight:
        result.value = exp_neg(cost)
    else:
        # The remainder of a huge cost is all rounding error, and must not leave the domain.
        result.exponent = exp_neg_exponent(cost)
        remainder = exp_neg_remainder(cost, result.exponent)
        result.mantissa = exp_neg_small(lesser(greater(remainder, all_reals(-0.4)), all_reals(0.4)))


cdef inline Measure both(Measure a, Measure b) noexcept nogil:
    if Measure is Cost or Measure is Choice:
        a.value = add(a.value, b.value)
        return a
    elif Measure is Weight:
        return Weight(mul(a.value, b.value))
    else:
        return Wide(mul(a.mantissa, b.mantissa), add(a.exponent, b.exponent))


cdef inline reals rescaled(Wide a, reals exponent) noexcept nogil:
    # Mantissas stay within 2^+-100, so anything 2^300 below the other term is lost in it.
    return mul(a.mantissa, power_of_two(greater(sub(a.exponent, exponent), all_reals(-300))))


cdef inline Measure either(Measure a, Measure b) noexcept nogil:
    cdef reals exponent
    if Measure is Cost or Measure is Choice:
        a.value = lesser(a.value, b.value)
        return a
    elif Measure is Weight:
        return Weight(add(a.value, b.value))
    else:
        exponent = greater(a.exponent, b.exponent)
        return Wide(add(rescaled(a, exponent), rescaled(b, exponent)), exponent)


cdef struct Sum:
    reals term  # the number of the last term
    reals least  # the number of the first among the least terms


cdef inline Sum start_sum() noexcept nogil:
    return Sum(all_reals(0), all_reals(0))


cdef inline Measure accumulate(Sum* state, Measure total, Measure term) noexcept nogil:
    if Measure is Choice:
        state.term = add(state.term, all_reals(1))
        state.least = greater(state.least, where_less(term.value, total.value, state.term))
    return either(total, term)


cdef inline Measure tidy(Measure a) noexcept nogil:
    """Brings a mantissa back near 1. Every long sum or product must pass through here."""
    cdef reals shift
    if Measure is Wide:
        shift = binary_exponent(a.mantissa)
        return Wide(mul(a.mantissa, power_of_two(sub(all_reals(0), shift))), add(a.exponent, shift))
    else:
        return a


cdef inline reals log_ratio(Measure plus, Measure minus) noexcept nogil:
    if Measure is Cost or Measure is Choice:
        return sub(minus.value, plus.value)
    elif Measure is Weight:
        return logarithm(div(plus.value, minus.value))
    else:
        return add(
            logarithm(div(plus.mantissa, minus.mantissa)),
            mul(sub(plus.exponent, minus.exponent), all_reals(0.6931471805599453)),
        )
