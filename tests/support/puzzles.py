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
