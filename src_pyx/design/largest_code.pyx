"""Depth-first search for the largest UD sets of columns. docs/code-search.md describes it.

A column is one integer, in a radix so large that distinct sums stay distinct. It may join a set
unless it is a signed sum of the set's columns.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from common.polling cimport Poller, charge, new_poller

import numpy as np


cdef enum:
    MAX_USERS = 12
    MAX_COLUMNS = 128
    ORDERLY_USERS = 6  # sets up to this size must come first in their orbits
    TABLE_USERS = 6  # the signed sums of these first columns are marked in a table
    SUMS = 729  # 3^TABLE_USERS, and also 3^(MAX_USERS - TABLE_USERS)
    POLL_STEPS = 5_000_000

RADIX = MAX_USERS + 1


cdef struct ColumnSet:  # a bit for each column, the first the highest
    uint64_t high
    uint64_t low


cdef struct SetSearch:
    int wanted  # sets smaller than this are of no interest
    const int32_t* numbers
    uint8_t chosen[MAX_USERS]
    uint8_t candidates[MAX_USERS + 1][MAX_COLUMNS]  # for each depth, what may still be added
    int32_t early_sums[SUMS]  # of the first TABLE_USERS columns
    int32_t late_sums[SUMS]  # of the others
    uint8_t* is_early_sum  # counts them, and takes negative indices
    int symmetries  # the identity is the first
    const ColumnSet* column_images  # columns x symmetries
    ColumnSet* images  # of the chosen set: depth x symmetries
    int64_t* opening_sets  # a count, for the progress bar
    Poller poller


cdef bint is_first_in_orbit(SetSearch* search, int users, int column) noexcept nogil:
    """Whether the chosen set, with `column`, comes before all its images."""
    cdef const ColumnSet* old = search.images + users * search.symmetries
    cdef const ColumnSet* added = search.column_images + column * search.symmetries
    cdef ColumnSet* new = search.images + (users + 1) * search.symmetries
    cdef uint64_t high = old.high | added.high, low = old.low | added.low
    cdef int each
    for each in range(search.symmetries):
        new[each].high = old[each].high | added[each].high
        new[each].low = old[each].low | added[each].low
        if new[each].high > high or (new[each].high == high and new[each].low > low):
            return False
    return True


cdef inline void extend_sums(int32_t* sums, int count, int32_t column) noexcept nogil:
    cdef int old
    for old in range(count):
        sums[count + old], sums[2 * count + old] = sums[old] + column, sums[old] - column


cdef inline void mark_sums(SetSearch* search, int count, int step) noexcept nogil:
    cdef int new
    for new in range(count, 3 * count):
        search.is_early_sum[search.early_sums[new]] += step


cdef inline bint is_new_sum(const SetSearch* search, int count, int32_t column) noexcept nogil:
    """Whether `column` is an early sum plus one of the 2 * `count` newest late sums."""
    cdef const uint8_t* shifted = search.is_early_sum + column
    cdef int new
    cdef uint8_t found = shifted[0]
    for new in range(count, 3 * count):
        found |= shifted[search.late_sums[new]]
    return found != 0


cdef int extend(SetSearch* search, int users, int options, int sums, object report) except -1 nogil:
    """Adds each candidate in turn. The newest list of signed sums has `sums` entries."""
    cdef const uint8_t* candidates = search.candidates[users]
    cdef uint8_t* left = search.candidates[users + 1]
    cdef bint early = users < TABLE_USERS
    cdef int32_t* newest_sums = &search.early_sums[0] if early else &search.late_sums[0]
    cdef int choice, other, kept, column
    if users >= search.wanted:
        with gil:
            search.wanted = report([search.chosen[other] for other in range(users)])
    if users == MAX_USERS:
        raise OverflowError("the search has outgrown its radix")
    if users == TABLE_USERS:
        search.opening_sets[0] += 1
        sums = 1
    for choice in range(options):
        if users + options - choice < search.wanted:
            break
        column = search.chosen[users] = candidates[choice]
        if users < ORDERLY_USERS and not is_first_in_orbit(search, users, column):
            continue
        extend_sums(newest_sums, sums, search.numbers[column])
        if early:
            mark_sums(search, sums, 1)
        kept = 0
        for other in range(choice + 1, options):
            left[kept] = candidates[other]
            kept += not is_new_sum(search, 0 if early else sums, search.numbers[left[kept]])
        charge(&search.poller, sums * (options - choice))
        if users + 1 + kept >= search.wanted:
            extend(search, users + 1, kept, 3 * sums, report)
        if early:
            mark_sums(search, sums, -1)
    return 0


def search_sets(
    const int32_t[::1] columns, const uint8_t[:, ::1] symmetries, report, int64_t[::1] tally, poll
):
    """Reports UD sets of columns in dictionary order, with the first of each orbit among them.

    Row g of `symmetries` says where g takes each column; row 0 is the identity. `report` gets the
    places of the columns, and returns the least size that is wanted from then on.
    """
    cdef int options = <int>columns.shape[0], count = <int>symmetries.shape[0], column
    cdef Py_ssize_t reach = RADIX * int(np.abs(columns).max())
    if options > MAX_COLUMNS:
        raise OverflowError("the search has outgrown its bit masks")
    places = np.asarray(symmetries, np.uint64).T[:, :, None]
    bits = (places // 64 == np.arange(2)) * (np.uint64(1 << 63) >> places % 64)
    cdef const uint64_t[::1] column_images = bits.ravel()
    cdef uint64_t[::1] images = np.zeros((ORDERLY_USERS + 1) * count * 2, np.uint64)
    cdef uint8_t[::1] is_early_sum = np.zeros(2 * reach + 1, np.uint8)
    cdef SetSearch search
    search.wanted, search.numbers, search.symmetries = 1, &columns[0], count
    search.column_images = <const ColumnSet*>&column_images[0]
    search.images = <ColumnSet*>&images[0]
    search.early_sums[0] = search.late_sums[0] = 0
    search.is_early_sum, is_early_sum[reach] = &is_early_sum[reach], 1
    search.opening_sets, search.poller = &tally[0], new_poller(poll, POLL_STEPS)
    for column in range(options):
        search.candidates[0][column] = column
    with nogil:
        extend(&search, 0, options, 1, report)
