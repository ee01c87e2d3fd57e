"""Evaluates a decomposition plan in (or, and): which of its states can some word reach?"""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np


def find_word(plan, const uint8_t[::1] level_is_allowed, int first_root, int64_t[::1] word):
    """Whether a root state from `first_root` on is reached through allowed levels alone.

    If so, `word` gets the values of the users that the merges hold. The plan is of differences.
    """
    cdef const int32_t[::1] first_pair = plan.first_pair
    cdef const int32_t[::1] first_term = plan.first_term, terms = plan.terms
    cdef const int32_t[:, ::1] pairs = plan.pairs
    cdef int users = <int>word.shape[0], states = <int>first_pair.shape[0] - 1
    cdef int first_merged = 3 * users + 1, state, pair, outcome, term, pending = 0
    cdef uint8_t[::1] is_allowed = np.ones(first_term.shape[0], np.uint8)  # by outcome
    cdef int32_t[::1] chosen = np.zeros(states, np.int32)  # a pair that reaches the state, or -1
    cdef int32_t[::1] stack = np.empty(len(plan.children) + 2, np.int32)
    with nogil:
        for outcome in range(first_term.shape[0] - 1):
            for term in range(first_term[outcome], first_term[outcome + 1]):
                is_allowed[outcome] &= level_is_allowed[terms[term]]
        for state in range(first_merged, states):
            chosen[state] = -1
            for pair in range(first_pair[state], first_pair[state + 1]):
                if (
                    is_allowed[pairs[pair, 2]]
                    and chosen[pairs[pair, 0]] >= 0
                    and chosen[pairs[pair, 1]] >= 0
                ):
                    chosen[state] = pair
                    break
        for state in range(first_root, states):
            if chosen[state] >= 0:
                stack[0], pending = state, 1
        if not pending:
            with gil:
                return False
        while pending:
            pending -= 1
            state = stack[pending]
            if state >= first_merged:
                pair = chosen[state]
                stack[pending], stack[pending + 1] = pairs[pair, 0], pairs[pair, 1]
                pending += 2
            elif state < 3 * users:
                word[state // 3] = -1 if state % 3 == 2 else state % 3
    return True
