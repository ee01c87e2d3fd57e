"""Elimination modulo a power of two: one round of parity peeling, and an echelon form.

Peeling finds the columns that some combination of rows proves even. Each row of the tableau holds
w C and then w, for some integer w, modulo 2^16 or 2^64. Gauss-Jordan elimination takes pivots of
the least power of two. When that power rises, the finished rows are doubled to match, so that in
the end one bit tells which entries of a row are "odd".
"""

from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

from common.polling cimport Poller, charge, new_poller

import numpy as np


ctypedef fused residue:
    uint16_t
    uint64_t


cdef enum:
    POLL_STEPS = 10_000_000
    FROZEN = 2  # in place of True: a finished row that later pivots leave alone


cdef inline uint64_t inverse_of_odd(uint64_t a) noexcept nogil:
    cdef uint64_t inverse = a  # right to 3 bits; each Newton step doubles that
    cdef int _step
    for _step in range(5):
        inverse *= 2 - a * inverse
    return inverse


cdef int choose_pivot(
    const residue* row, int users, int level, const int64_t* column_weights
) noexcept nogil:
    """The sparsest column with an odd entry, which keeps the tableau sparse; or -1."""
    cdef int column, best = -1
    for column in range(users):
        if row[column] >> level & 1 and (best < 0 or column_weights[column] < column_weights[best]):
            best = column
    return best


cdef int64_t eliminate(
    residue[:, ::1] tableau, int pivot_row, int column, int level, const signed char* finished,
    int32_t* support,
) noexcept nogil:
    """Returns the number of steps taken."""
    cdef int width = <int>tableau.shape[1], size = 0, row, index
    cdef const residue* pivot = &tableau[pivot_row, 0]
    cdef uint64_t inverse = inverse_of_odd(pivot[column] >> level)
    cdef int64_t steps = width + 8 * tableau.shape[0]
    cdef residue* target
    cdef residue entry, factor
    for index in range(width):
        support[size] = index
        size += pivot[index] != 0
    for row in range(tableau.shape[0]):
        if finished[row] == FROZEN:
            continue
        target = &tableau[row, 0]
        entry = target[column] >> level
        # Of a finished row only the parity matters.
        if row == pivot_row or not (entry & 1 if finished[row] else entry):
            continue
        factor = <residue>(entry * inverse)
        # 1U keeps C from multiplying narrow values as signed ints, which may not wrap.
        if 16 * size < width:
            for index in range(size):
                target[support[index]] -= <residue>(1U * factor * pivot[support[index]])
        else:
            for index in range(width):
                target[index] -= <residue>(1U * factor * pivot[index])
        steps += min(16 * size, width)
    return steps


cdef int lowest_level(
    residue[:, ::1] tableau, int users, const signed char* finished
) noexcept nogil:
    """The least power of two in the unfinished rows, or -1 if they are all zero."""
    cdef residue bits = 0
    cdef int row, column, level = 0
    for row in range(tableau.shape[0]):
        if not finished[row]:
            for column in range(users):
                bits |= tableau[row, column]
    if bits == 0:
        return -1
    while not bits >> level & 1:
        level += 1
    return level


def reduce_rows(
    residue[:, ::1] tableau, int users, const int64_t[::1] row_order,
    const int64_t[::1] column_weights, poll,
):
    """Returns `(t, rows, columns, rank)`: in each such row, only that column has bit t set."""
    cdef int chips = <int>tableau.shape[0], level = 0, next_level, row, column, index, odd
    cdef signed char[::1] finished = np.zeros(chips, np.int8)
    cdef int64_t[::1] pivots = np.full(chips, -1, np.int64)
    cdef int32_t[::1] support = np.empty(tableau.shape[1] + 1, np.int32)
    cdef Poller poller = new_poller(poll, POLL_STEPS)
    cdef int64_t steps
    with nogil:
        while True:
            next_level = lowest_level(tableau, users, &finished[0])
            if next_level < 0:
                break
            for row in range(chips):
                if finished[row]:
                    for index in range(tableau.shape[1]):
                        tableau[row, index] = <residue>(
                            <uint64_t>tableau[row, index] << (next_level - level)
                        )
            level = next_level
            # A row with no odd entry gains none: its multiples of later pivots are even.
            for index in range(chips):
                row = <int>row_order[index]
                if finished[row]:
                    continue
                column = choose_pivot(&tableau[row, 0], users, level, &column_weights[0])
                if column >= 0:
                    steps = eliminate(tableau, row, column, level, &finished[0], &support[0])
                    finished[row], pivots[row] = True, column
                    charge(&poller, steps)

        for row in range(chips):
            odd = 0
            if finished[row]:
                for column in range(users):
                    odd += tableau[row, column] >> level & 1
            if odd != 1:
                pivots[row] = -1
    rows = np.flatnonzero(np.asarray(pivots) >= 0)
    return level, rows, np.asarray(pivots)[rows], np.count_nonzero(finished)


def echelon_form(
    uint64_t[:, ::1] tableau, const int64_t[::1] row_order, const int64_t[::1] column_weights, poll
):
    """Returns the pivots' `(rows, columns)`. A row is zero in the earlier pivots' columns."""
    cdef int chips = <int>tableau.shape[0], users = <int>tableau.shape[1], rank = 0
    cdef int level, row, column, index
    cdef signed char[::1] finished = np.zeros(chips, np.int8)
    cdef int64_t[:, ::1] pivots = np.empty((2, chips), np.int64)
    cdef int32_t[::1] support = np.empty(users + 1, np.int32)
    cdef Poller poller = new_poller(poll, POLL_STEPS)
    with nogil:
        while True:
            level = lowest_level(tableau, users, &finished[0])
            if level < 0:
                break
            for index in range(chips):
                row = <int>row_order[index]
                if finished[row]:
                    continue
                column = choose_pivot(&tableau[row, 0], users, level, &column_weights[0])
                if column >= 0:
                    finished[row], pivots[0, rank], pivots[1, rank] = FROZEN, row, column
                    rank += 1
                    charge(
                        &poller, eliminate(tableau, row, column, level, &finished[0], &support[0])
                    )
    return tuple(np.asarray(pivots)[:, :rank])
