# From the total weights of each user's two values to its LLR.

from libc.math cimport INFINITY

from common.semirings cimport Probability, Semiring, log_ratio, plus
from recursive.sum_product_inputs cimport unless_certain
from simd.lanes_reals cimport (
    add, all_reals, div, greater, lesser, logarithm, magnitude, reals, sub
)


cdef inline void report(reals* llr, Semiring if_plus, Semiring if_minus) noexcept nogil:
    """Plain probabilities leave a ratio, as their logarithms are faster in one loop at the end."""
    cdef reals floor = all_reals(1e-280)
    if Semiring is Probability:
        llr[0] = div(greater(if_plus.value, floor), greater(if_minus.value, floor))
    else:
        llr[0] = log_ratio(if_plus, if_minus)


cdef inline void sum_out_user(Semiring* totals, Py_ssize_t half, reals* llr) noexcept nogil:
    """Reports the user who sends +1 in the first half, and adds the second half to the first."""
    cdef Semiring if_plus = totals[0], if_minus = totals[half], low, high
    cdef Py_ssize_t index
    totals[0] = plus(if_plus, if_minus)
    for index in range(1, half):
        low, high = totals[index], totals[half + index]
        if_plus, if_minus = plus(if_plus, low), plus(if_minus, high)
        totals[index] = plus(low, high)
    report(llr, if_plus, if_minus)


cdef inline void finish_llrs(
    reals* llrs, const reals* priors, Py_ssize_t users, bint are_ratios, reals* least,
    reals* greatest,
) noexcept nogil:
    """A certain prior is its own LLR, and does not count towards the `greatest` magnitude."""
    cdef reals low = all_reals(INFINITY), high = all_reals(0), size, prior
    cdef Py_ssize_t user
    for user in range(users if are_ratios else 0):
        llrs[user] = logarithm(llrs[user])
    for user in range(users):
        size = magnitude(llrs[user])
        low = lesser(low, size)
        if priors:
            prior, size = priors[user], unless_certain(priors[user], size)
            llrs[user] = add(
                unless_certain(prior, llrs[user]), sub(prior, unless_certain(prior, prior))
            )
        high = greater(high, size)
    least[0], greatest[0] = low, high
