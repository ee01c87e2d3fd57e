"""Elimination modulo a power of two, for Python. common/parity_elimination.pxd has the method."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from common.parity_elimination cimport Elimination, reduce_further, residue

import numpy as np


cdef enum:
    POLL_STEPS = 10_000_000


cdef tuple reduce_fully(
    residue[:, ::1] tableau, int users, const int64_t[::1] row_order,
    const int64_t[::1] column_weights, int64_t* echelon, poll,
):
    """Returns the level, each row's pivot or -1, and the rank."""
    cdef int chips = <int>tableau.shape[0], width = <int>tableau.shape[1]
    cdef int64_t[::1] pivots = np.full(chips, -1, np.int64)
    cdef int32_t[::1] support = np.empty(width + 1, np.int32)
    cdef Elimination state
    if chips == 0 or users == 0:
        return 0, pivots.base, 0
    state = Elimination(
        chips, users, width, &row_order[0], &column_weights[0], &pivots[0], &support[0],
        0, chips, 0, 0, echelon,
    )
    with nogil:
        while reduce_further(&state, &tableau[0, 0], POLL_STEPS):
            with gil:
                poll()
    return state.level, pivots.base, state.rank


def reduce_rows(
    residue[:, ::1] tableau, int users, const int64_t[::1] row_order,
    const int64_t[::1] column_weights, poll,
):
    """Returns `(t, rows, columns, rank)`: in each such row, only that column has bit t set."""
    level, pivots, rank = reduce_fully(tableau, users, row_order, column_weights, NULL, poll)
    rows = np.flatnonzero(pivots >= 0)
    return level, rows, pivots[rows], rank


def echelon_form(
    uint64_t[:, ::1] tableau, const int64_t[::1] row_order, const int64_t[::1] column_weights, poll
):
    """Returns the pivots' `(rows, columns)`. A row is zero in the earlier pivots' columns."""
    cdef int64_t[::1] rows = np.empty(tableau.shape[0] + 1, np.int64)
    _, pivots, rank = reduce_fully(
        tableau, <int>tableau.shape[1], row_order, column_weights, &rows[0], poll
    )
    return rows.base[:rank], pivots[rows.base[:rank]]
