"""A random walk among UD sets of columns. docs/code-search.md describes it.

A column may join a UD set unless it is a signed sum of the set's columns. All such columns are
struck out in one pass over the signed sums, which tests 243 of them at a time as bits.
"""

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from common.polling cimport Poller, charge, new_poller
from simd.lanes_shorts cimport SHORT_LANES, and_shorts, load_shorts, shorts, store_shorts

import numpy as np


cdef enum:
    CHIPS = 12
    USERS = 24
    BASE_USERS = 5  # their 3^5 signed sums are the bits of a mask
    MASK_WORDS = 4
    MASK_LANES = 16
    ROW_USERS = 4  # their signed sums are tried between two checks for the end
    ROW_SUMS = 81
    MOST_DROPPED = 3
    ODDS_OF_SHRINKING = 16
    POLL_ROWS = 5_000

MAX_CHIPS, MAX_USERS = CHIPS, USERS


cdef struct Sum:
    int8_t chips[CHIPS]
    int32_t number  # the chips as digits in base 3, which tell apart the sums that are columns


cdef struct Mask:
    int16_t lanes[MASK_LANES]


cdef struct Walk:
    int chips
    int lowest  # entry of the alphabet. With -1, a column stands for its negative too
    const Sum* columns
    const int64_t* weights  # how often each column is drawn
    int32_t* candidates
    int options  # the number of candidates
    uint8_t* is_open  # by a candidate's number
    int still_open
    int users
    int32_t chosen[USERS]
    uint64_t random_state
    Poller poller
    # masks[chip][USERS + v] marks the base sums that take v on that chip into the alphabet.
    Mask masks[CHIPS][2 * USERS + 1]
    int masked_users  # those that the masks were made from; -1 if they have changed
    int32_t base_numbers[MASK_WORDS][64]  # by `slot`
    Sum row[ROW_SUMS]
    int row_sums


cdef inline uint64_t random_below(Walk* walk, uint64_t count) noexcept nogil:
    """By SplitMix64."""
    walk.random_state += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = walk.random_state
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL
    return (bits ^ bits >> 31) % count


cdef inline uint64_t slot(uint64_t bit) noexcept nogil:
    """A different number below 64 for each single bit, from a de Bruijn sequence."""
    return bit * 0x03F79D71B4CB0A89ULL >> 58


cdef inline Sum add(Sum total, const Sum* column, int sign) noexcept nogil:
    cdef int chip
    for chip in range(CHIPS):
        total.chips[chip] += sign * column.chips[chip]
    total.number += sign * column.number
    return total


cdef int list_sums(const Walk* walk, int first, int last, Sum* sums) noexcept nogil:
    """Lists the signed sums of users first to last - 1, and returns how many there are."""
    cdef int count = 1, user, old
    cdef const Sum* column
    memset(sums, 0, sizeof(Sum))
    for user in range(first, last):
        column = &walk.columns[walk.chosen[user]]
        for old in range(count):
            sums[count + old] = add(sums[old], column, 1)
            sums[2 * count + old] = add(sums[old], column, -1)
        count *= 3
    return count


cdef void fill_masks(Walk* walk, int users) noexcept nogil:
    cdef Sum[64 * MASK_WORDS] sums
    cdef Mask[CHIPS][2 * BASE_USERS + 1] cancels  # the sums that take a value to 0
    cdef int count = list_sums(walk, 0, users, sums), place, chip, value, entry, lane
    cdef Mask* masks
    walk.masked_users = users
    memset(cancels, 0, walk.chips * sizeof(cancels[0]))
    for place in range(count):
        walk.base_numbers[place >> 6][slot(1ULL << (place & 63))] = sums[place].number
        for chip in range(walk.chips):
            value = BASE_USERS - sums[place].chips[chip]
            cancels[chip][value].lanes[place >> 4] |= <int16_t>(1 << (place & 15))
    for chip in range(walk.chips):
        masks = &walk.masks[chip][USERS - BASE_USERS]
        memset(masks - 1, 0, (2 * BASE_USERS + 3) * sizeof(Mask))
        for entry in range(walk.lowest, 2):
            for value in range(2 * BASE_USERS + 1):
                for lane in range(MASK_LANES):
                    masks[value + entry].lanes[lane] |= cancels[chip][value].lanes[lane]


cdef void strike_row(Walk* walk, const Sum* outer) noexcept nogil:
    """Closes the candidates that equal `outer` plus a sum of the row plus a sum of the base."""
    cdef const Mask* masks[CHIPS]
    cdef uint64_t[ROW_SUMS * MASK_WORDS + 1] hits
    cdef unsigned[ROW_SUMS * MASK_WORDS + 1] origins
    cdef Mask[ROW_SUMS] common
    cdef shorts part
    cdef const Sum* inner
    cdef int chips = walk.chips, count = 0, closed = 0, kept, place, chip, lane, number
    cdef unsigned origin
    cdef uint64_t bits, rest
    cdef uint8_t* is_open = walk.is_open
    for chip in range(chips):
        masks[chip] = &walk.masks[chip][USERS + outer.chips[chip]]
    for place in range(walk.row_sums):
        inner = &walk.row[place]
        for lane in range(MASK_LANES // SHORT_LANES):
            part = load_shorts(&masks[0][inner.chips[0]].lanes[lane * SHORT_LANES])
            for chip in range(1, chips):
                part = and_shorts(
                    part, load_shorts(&masks[chip][inner.chips[chip]].lanes[lane * SHORT_LANES])
                )
            store_shorts(&common[place].lanes[lane * SHORT_LANES], part)
    # Hits come at random, so both loops gather them without a branch.
    for origin in range(<unsigned>walk.row_sums * MASK_WORDS):
        memcpy(&bits, <const uint8_t*>&common[0] + origin * sizeof(bits), sizeof(bits))
        hits[count], origins[count] = bits, origin
        count += bits != 0
    while count:
        kept = 0
        for place in range(count):
            bits, origin = hits[place], origins[place]
            rest = bits & (bits - 1)
            number = outer.number + walk.row[origin // MASK_WORDS].number
            number += walk.base_numbers[origin % MASK_WORDS][slot(bits ^ rest)]
            number = abs(number)
            closed += is_open[number]
            is_open[number] = False
            hits[kept], origins[kept] = rest, origin
            kept += rest != 0
        count = kept
    walk.still_open -= closed


cdef int strike_rows(Walk* walk, Sum outer, int user, int last, bint mirrored) except -1 nogil:
    """Tries each sign for users `user` to last - 1. While `mirrored`, -1 only repeats +1."""
    if not walk.still_open:
        return 0
    if user == last:
        strike_row(walk, &outer)
        return charge(&walk.poller, 1)
    cdef const Sum* column = &walk.columns[walk.chosen[user]]
    strike_rows(walk, outer, user + 1, last, mirrored)
    strike_rows(walk, add(outer, column, 1), user + 1, last, False)
    if not mirrored:
        strike_rows(walk, add(outer, column, -1), user + 1, last, False)
    return 0


cdef int keep_admissible(Walk* walk) except -1 nogil:
    """Keeps the candidates that are no signed sum of the chosen columns."""
    cdef int base = min(walk.users, BASE_USERS), first_in_row = max(base, walk.users - ROW_USERS)
    cdef int option, kept = 0, number
    cdef Sum nothing
    memset(&nothing, 0, sizeof(Sum))
    for option in range(walk.options):
        walk.is_open[walk.columns[walk.candidates[option]].number] = True
    walk.still_open = walk.options
    if walk.masked_users != base:
        fill_masks(walk, base)
    walk.row_sums = list_sums(walk, first_in_row, walk.users, walk.row)
    strike_rows(walk, nothing, base, first_in_row, walk.lowest < 0)
    for option in range(walk.options):
        number = walk.columns[walk.candidates[option]].number
        walk.candidates[kept] = walk.candidates[option]
        kept += walk.is_open[number]
        walk.is_open[number] = False
    charge(&walk.poller, walk.options >> 7)
    walk.options = kept
    return 0


cdef void add_candidate(Walk* walk) noexcept nogil:
    cdef int64_t total = 0
    cdef int option
    for option in range(walk.options):
        total += walk.weights[walk.candidates[option]]
    total, option = <int64_t>random_below(walk, total), 0
    while total >= walk.weights[walk.candidates[option]]:
        total -= walk.weights[walk.candidates[option]]
        option += 1
    walk.chosen[walk.users] = walk.candidates[option]
    walk.users += 1
    walk.options -= 1
    walk.candidates[option] = walk.candidates[walk.options]


cdef int move(Walk* walk, int columns, int wanted, int64_t* most_users) except -1 nogil:
    """Drops a few columns and adds others while any fits. A smaller set is seldom kept."""
    cdef int32_t[USERS] before
    cdef int users_before = walk.users, option, dropped, place
    memcpy(before, walk.chosen, sizeof(before))
    for option in range(columns):
        walk.candidates[option] = option
    walk.options, walk.masked_users = columns, -1
    for dropped in range(min(walk.users, 1 + <int>random_below(walk, MOST_DROPPED))):
        place = <int>random_below(walk, walk.users)
        if dropped == 0:  # it may not come back, so that the move leads somewhere new
            walk.options -= 1
            walk.candidates[walk.chosen[place]] = walk.options
        walk.users -= 1
        walk.chosen[place] = walk.chosen[walk.users]
    while walk.options and walk.users < wanted:
        keep_admissible(walk)
        if walk.options:
            add_candidate(walk)
            most_users[0] = max(most_users[0], walk.users)
    if walk.users < users_before and random_below(walk, ODDS_OF_SHRINKING):
        walk.users = users_before
        memcpy(walk.chosen, before, sizeof(before))
    return 0


def search(
    const int8_t[:, ::1] columns,
    const int64_t[::1] weights,
    int wanted,
    uint64_t seed,
    int64_t moves,
    int64_t[::1] tally,
    poll,
):
    """The places of `wanted` columns that are UD, or None if `moves` moves find none.

    `columns` holds one of each opposite pair as a row, with its first nonzero entry positive.
    `tally` counts the moves made, and holds the most users reached.
    """
    cdef int count = <int>columns.shape[0], chips = <int>columns.shape[1], option, chip
    cdef uint8_t[::1] storage = np.zeros(count * sizeof(Sum), np.uint8)
    cdef int32_t[::1] candidates = np.empty(count, np.int32)
    cdef uint8_t[::1] is_open = np.zeros(3 ** <object>chips // 2 + 1, np.uint8)
    cdef Sum* sums = <Sum*>&storage[0]
    cdef Walk walk
    memset(&walk, 0, sizeof(walk))
    walk.chips, walk.columns, walk.weights = chips, sums, &weights[0]
    walk.candidates, walk.is_open = &candidates[0], &is_open[0]
    walk.random_state, walk.poller = seed, new_poller(poll, POLL_ROWS)
    with nogil:
        for option in range(count):
            for chip in range(chips):
                sums[option].chips[chip] = columns[option, chip]
                sums[option].number = 3 * sums[option].number + columns[option, chip]
                walk.lowest = min(walk.lowest, columns[option, chip])
        while walk.users < wanted and tally[0] < moves:
            move(&walk, count, wanted, &tally[1])
            tally[0] += 1
    return [walk.chosen[option] for option in range(wanted)] if walk.users == wanted else None
