"""Matrices for the verifier."""

import numpy as np


def random_ternary(chips, users, seed=1):
    return np.random.default_rng(seed).integers(-1, 2, (chips, users))


def shuffled(matrix, rng):
    chips, users = matrix.shape
    mixed = matrix[rng.permutation(chips)][:, rng.permutation(users)]
    return mixed * rng.choice([-1, 1], users) * rng.choice([-1, 1], (chips, 1))


def planted(matrix, size, rng):
    """Adds a column, so that some d with ``size`` nonzero entries has C d = 0."""
    d = np.zeros(matrix.shape[1], int)
    d[rng.choice(len(d), size - 1, replace=False)] = rng.choice([-1, 1], size - 1)
    return shuffled(np.column_stack([matrix, matrix @ d]), rng)


def planted_ternary(chips, users, rng):
    """A ternary matrix with a witness of full weight, which is as long as a witness can be."""
    rows = rng.integers(-1, 2, (60 * chips, users))
    return shuffled(rows[rows.sum(axis=1) == 0][:chips], rng)


def assert_refutes(matrix, verdict):
    assert verdict.unique is False
    assert set(verdict.witness.tolist()) - {0} in ({1}, {-1}, {1, -1})
    assert not any(np.array(matrix, dtype=object) @ verdict.witness.astype(object))


def with_butterflies(matrix, count, rng):
    """Replaces two rows by their sum and difference, and adds a user, ``count`` times."""
    for _ in range(count):
        r, s = rng.choice(len(matrix), 2, replace=False)
        matrix = np.pad(matrix, ((0, 0), (0, 1)))
        matrix[r], matrix[s] = matrix[r] + matrix[s], matrix[r] - matrix[s]
        matrix[r, -1] = 1
    return matrix


def shuffled_sparse(code, rng):
    """A SciPy matrix, in time and memory that are linear in the nonzeros."""
    matrix = code.to_sparse().astype(np.int8)[rng.permutation(code.chips)]
    matrix.indices = rng.permutation(code.users).astype(matrix.indices.dtype)[matrix.indices]
    matrix.has_sorted_indices = False
    matrix.data *= rng.choice(np.array([-1, 1], np.int8), code.users)[matrix.indices]
    return matrix


def random_band(chips, users, rng):
    """Each user is on 8 consecutive chips, with entries up to 7."""
    matrix = np.zeros((chips, users), np.int64)
    for user, first in enumerate(rng.integers(chips - 7, size=users)):
        matrix[first : first + 8, user] = rng.integers(-7, 8, 8)
    return matrix


def run_stage(stage):
    """What a stage returns in the end."""
    while True:
        try:
            next(stage)
        except StopIteration as end:
            return end.value
