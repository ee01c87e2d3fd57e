"""Parity peeling: removes the users whose symbol a combination of the chips gives away.

If ``w C = 2^t e_j (mod 2^(t+1))`` on the users still in play, then ``C d = 0`` makes d_j even, and
so 0. The same step decodes: with bits u and ``s = C u``, less the users already decided, u_j is
bit t of ``w s``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from udfast._kernels.parity_peeling import echelon_form, reduce_rows
from udfast._types import Array, Matrix

MAX_TABLEAU_ENTRIES = 2**27  # chips x (chips + users); 1 GB at the widest


class Step(NamedTuple):
    """User j, exponent t, and the nonzero entries of w, reduced modulo 2^(t+1)."""

    user: int
    exponent: int
    chips: Array  # int64, ascending
    weights: Array  # uint64


class Echelon(NamedTuple):
    """Combinations of the chips modulo 2^64, and the order of the users in their columns.

    The free users come first. Each row then brings in one more user, with a nonzero factor.
    """

    congruences: Array  # uint64
    users: Array

    @property
    def free_users(self) -> int:
        return len(self.users) - len(self.congruences)


def can_peel(chips: int, users: int) -> bool:
    return chips * (chips + users) <= MAX_TABLEAU_ENTRIES


def _sparsest_first(entries: Array) -> tuple[Array, Array]:
    """The order of the rows, and the weights of the columns, by which pivots are chosen."""
    is_nonzero = entries != 0
    row_order = is_nonzero.sum(axis=1).argsort(kind="stable").astype(np.int64)
    return row_order, is_nonzero.sum(axis=0, dtype=np.int64)


def echelon_of(matrix: Matrix, poll: Callable[[], None]) -> Echelon:
    tableau = matrix.astype(np.uint64, order="C")
    rows, columns = echelon_form(tableau, *_sparsest_first(matrix), poll)
    users = np.concatenate([np.delete(np.arange(matrix.shape[1]), columns), columns[::-1]])
    return Echelon(tableau[np.ix_(rows[::-1], users)], users)


def _round(
    matrix: Matrix, users: Array, dtype: type[np.unsignedinteger], poll: Callable[[], None]
) -> tuple[list[Step], int]:
    """The steps that need no further user to leave first, and the number of pivots."""
    chips = len(matrix)
    tableau = np.zeros((chips, len(users) + chips), dtype)
    entries, combinations = tableau[:, : len(users)], tableau[:, len(users) :]
    block = max(1, 2**20 // len(users))
    for start in range(0, chips, block):
        entries[start : start + block] = matrix[start : start + block].take(users, axis=1)
        poll()
    np.fill_diagonal(combinations, 1)
    level, rows, columns, rank = reduce_rows(tableau, len(users), *_sparsest_first(entries), poll)

    steps = []
    for row, user in zip(rows.tolist(), users[columns].tolist(), strict=True):
        combination = combinations[row] & dtype((2 << level) - 1)
        (used,) = combination.nonzero()
        weights = combination[used].astype(np.uint64)
        bits = int(np.bitwise_or.reduce(weights))
        shared = (bits & -bits).bit_length() - 1  # the power of two that all of w has
        weights >>= np.uint64(shared)
        steps.append(Step(user, level - shared, used.astype(np.int64), weights))
    return steps, rank


def peel(matrix: Matrix, poll: Callable[[int], None] = lambda _: None) -> tuple[list[Step], Array]:
    """The steps in order, and the users that remain. ``poll`` gets the number removed so far."""
    steps: list[Step] = []
    remaining = np.arange(matrix.shape[1])
    # Narrow arithmetic is several times faster, and is enough for exponents below 16.
    for dtype in (np.uint16, np.uint64):
        while len(remaining):
            found, rank = _round(matrix, remaining, dtype, lambda: poll(len(steps)))
            if not found and rank == len(matrix):  # more bits would give the same pivots
                return steps, remaining
            if not found:
                break
            steps.extend(found)
            remaining = np.delete(remaining, remaining.searchsorted([step.user for step in found]))
    return steps, remaining
