"""Depth-first search for the largest sets of columns whose subset sums are all distinct.

A column is one integer, in a radix so large that distinct sums stay distinct.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np


cdef enum:
    POLL_STEPS = 20_000_000


cdef struct Search:
    int max_users
    int wanted  # sets smaller than this are of no interest
    int stride
    int32_t* candidates  # for each depth, the columns that may still be added
    int32_t* chosen
    int32_t* sums  # of every subset of `chosen`
    uint8_t* is_sum  # indexed by a sum, which may be negative
    int64_t steps


cdef inline bint fits(const Search* search, int users, int32_t column) noexcept nogil:
    """Adding `column` to a sum must not give another. Older sums were checked against older."""
    cdef int subset, total
    for subset in range(1 << users >> 1, 1 << users):
        total = search.sums[subset]
        if search.is_sum[total + column] | search.is_sum[total - column]:
            return False
    return True


cdef int extend(
    Search* search, int users, int options, int choices, object report, object poll
) except -1 nogil:
    """Adds each of the first `choices` of the `options` candidates in turn."""
    cdef const int32_t* candidates = search.candidates + users * search.stride
    cdef int32_t* left = search.candidates + (users + 1) * search.stride
    cdef int half = 1 << users, choice, other, subset, kept
    if users >= search.wanted:
        with gil:
            search.wanted = report([search.chosen[other] for other in range(users)])
    if users == search.max_users:
        raise OverflowError("the search has outgrown its radix")
    if search.steps > POLL_STEPS:
        search.steps = 0
        with gil:
            poll()
    for choice in range(choices):
        if users + options - choice < search.wanted:
            break
        search.chosen[users], kept = candidates[choice], 0
        for subset in range(half):
            search.sums[half + subset] = search.sums[subset] + candidates[choice]
            search.is_sum[search.sums[half + subset]] = True
        for other in range(choice + 1, options):
            left[kept] = candidates[other]
            kept += fits(search, users + 1, candidates[other])
        search.steps += half * (options - choice)
        if users + 1 + kept >= search.wanted:
            extend(search, users + 1, kept, kept, report, poll)
        for subset in range(half):
            search.is_sum[search.sums[half + subset]] = False
    return 0


def search_sets(const int32_t[::1] columns, int max_users, int wanted, report, poll):
    """Reports each UD set of at least `wanted` of the columns that includes the first one.

    `report` returns the size that is wanted from then on.
    """
    cdef int options = <int>columns.shape[0]
    cdef Py_ssize_t reach = (max_users + 1) * int(abs(np.asarray(columns)).max())
    cdef int32_t[:, ::1] candidates = np.tile(columns, (max_users + 2, 1))
    cdef int32_t[::1] chosen = np.zeros(max_users, np.int32)
    cdef int32_t[::1] sums = np.zeros(1 << max_users, np.int32)
    cdef uint8_t[::1] is_sum = np.zeros(2 * reach + 1, np.uint8)
    cdef Search search = Search(
        max_users, wanted, options, &candidates[0, 0], &chosen[0], &sums[0], &is_sum[reach], 0
    )
    search.is_sum[0] = True
    with nogil:
        extend(&search, 0, options, 1, report, poll)
