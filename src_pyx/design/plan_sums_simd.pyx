"""Sums and minima over all differences d in {0, 1, -1}^K, through the arrays of a `BlockPlan`."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from common.polling cimport Poller, charge, new_poller

import numpy as np


cdef enum:
    POINTS = 4  # sums that are taken side by side
    POLL_PAIRS = 2_000_000

LANES = POINTS


def least_sum(plan, const double[::1] squares, poll):
    """For each state, the least sum of `squares[level]` over the chips that have closed."""
    cdef const int32_t[:, ::1] pairs = plan.pairs
    cdef const int32_t[::1] first_pair = plan.first_pair
    cdef const int32_t[::1] first_term = plan.first_term, terms = plan.terms
    cdef Py_ssize_t first_merged = 3 * plan.users.shape[1] + 1, outcome, state, i
    cdef double[::1] outcomes = np.zeros(first_term.shape[0] - 1)
    cdef double[::1] sums = np.zeros(first_pair.shape[0] - 1)
    cdef double least
    cdef Poller poller = new_poller(poll, POLL_PAIRS)
    with nogil:
        for outcome in range(outcomes.shape[0]):
            for i in range(first_term[outcome], first_term[outcome + 1]):
                outcomes[outcome] += squares[terms[i]]
        for state in range(first_merged, sums.shape[0]):
            least = INFINITY
            for i in range(first_pair[state], first_pair[state + 1]):
                least = min(least, sums[pairs[i, 0]] + sums[pairs[i, 1]] + outcomes[pairs[i, 2]])
            sums[state] = least
            charge(&poller, 1 + first_pair[state + 1] - first_pair[state])
    return np.asarray(sums)


def weighted_sums(plan, const double[:, ::1] factors, double[:, ::1] sums, poll):
    """Sums 2^-w(d) times the product of `factors[level]`: plainly, and then times w(d).

    `factors` has LANES columns. `sums` receives twice as many, for each state.
    """
    cdef const int32_t[:, ::1] pairs = plan.pairs
    cdef const int32_t[::1] first_pair = plan.first_pair
    cdef const int32_t[::1] first_term = plan.first_term, terms = plan.terms
    cdef Py_ssize_t first_merged = 3 * plan.users.shape[1] + 1, outcome, state, i, lane
    cdef double[:, ::1] outcomes = np.ones((first_term.shape[0] - 1, POINTS))
    cdef double[2 * POINTS] total
    cdef double scaled
    cdef const double* left
    cdef const double* right
    cdef const double* factor
    cdef Poller poller = new_poller(poll, POLL_PAIRS)
    with nogil:
        for outcome in range(outcomes.shape[0]):
            for i in range(first_term[outcome], first_term[outcome + 1]):
                for lane in range(POINTS):
                    outcomes[outcome, lane] *= factors[terms[i], lane]
        for state in range(first_merged):  # the users' 0, 1 and -1, and then the empty cluster
            for lane in range(POINTS):
                sums[state, lane] = 0.5 if state % 3 else 1
                sums[state, POINTS + lane] = 0.5 if state % 3 else 0
        for state in range(first_merged, sums.shape[0]):
            for lane in range(2 * POINTS):
                total[lane] = 0
            for i in range(first_pair[state], first_pair[state + 1]):
                left, right = &sums[pairs[i, 0], 0], &sums[pairs[i, 1], 0]
                factor = &outcomes[pairs[i, 2], 0]
                for lane in range(POINTS):
                    scaled = factor[lane] * left[lane]
                    total[lane] += scaled * right[lane]
                    total[POINTS + lane] += (
                        scaled * right[POINTS + lane]
                        + factor[lane] * left[POINTS + lane] * right[lane]
                    )
            for lane in range(2 * POINTS):
                sums[state, lane] = total[lane]
            charge(&poller, 1 + first_pair[state + 1] - first_pair[state])
