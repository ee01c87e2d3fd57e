"""Matrices with structure that only their entries show."""

import numpy as np


def shuffled(matrix, rng):
    """With rows and columns reordered, and their signs flipped at random."""
    chips, users = matrix.shape
    signs = rng.choice([-1, 1], (chips, 1)) * rng.choice([-1, 1], users)
    return matrix[rng.permutation(chips)][:, rng.permutation(users)] * signs


def with_changed_entries(matrix, count, rng):
    changed = np.array(matrix)
    for chip, user in rng.integers(0, matrix.shape, (count, 2)):
        changed[chip, user] = rng.choice([v for v in (-1, 0, 1) if v != matrix[chip, user]])
    return changed


def with_dense_columns(matrix, count, rng):
    return np.hstack([matrix, rng.integers(-1, 2, (len(matrix), count))])


def banded(chips, users, width, rng, largest=1):
    matrix = np.zeros((chips, users), np.int64)
    for user in range(users):
        first = user * (chips - width + 1) // users
        entries = rng.integers(1, largest + 1, width) * rng.choice([-1, 1], width)
        matrix[first : first + width, user] = entries
    return matrix


def sparse_signatures(chips, users, weight, rng):
    matrix = np.zeros((chips, users), np.int64)
    for user in range(users):
        matrix[rng.choice(chips, weight, replace=False), user] = rng.choice([-1, 1], weight)
    return matrix


def small_matrix(rng, most_users=9):
    """Of any density, often with zero lines, equal blocks, large entries or dense columns."""
    chips, users = rng.integers(1, 7), rng.integers(1, most_users + 1)
    largest = rng.choice([1, 1, 1, 3, 1000])
    matrix = rng.integers(-largest, largest + 1, (chips, users))
    matrix *= rng.random((chips, users)) < rng.uniform(0.2, 1.2)
    kind = rng.integers(4)
    if kind == 0 and users > 1:
        matrix = np.kron(np.eye(2, dtype=np.int64), matrix[:, : users // 2])
    elif kind == 1 and users > 4:
        matrix = with_dense_columns(sparse_signatures(8, users - 2, 2, rng), 2, rng)
    elif kind == 2:
        matrix *= rng.integers(1, 5, (chips, 1))
    return matrix
