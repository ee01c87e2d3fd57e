"""What a glance at the columns tells: trivial witnesses, and independent blocks."""

import numpy as np

from udfast._types import Array, Matrix
from udfast._work.workers import Poll


def trivial_witness(matrix: Matrix, poll: Poll) -> Array | None:
    """The witness of a zero column, or of two that are equal or opposite."""
    factors = np.random.default_rng(0).integers(2**63, size=len(matrix), dtype=np.int64) | 1
    fingerprints = np.zeros(matrix.shape[1], np.int64)  # the sums may wrap
    for factor, row in zip(factors, matrix, strict=True):
        fingerprints += factor * row
    d = np.zeros(matrix.shape[1], np.int64)
    first_with: dict[int, int] = {}
    for user, fingerprint in enumerate(abs(fingerprints).tolist()):
        other = first_with.setdefault(fingerprint, user)
        if fingerprint == 0 and not matrix[:, user].any():
            d[user] = 1
            return d
        for sign in (1, -1) if other != user else ():
            if np.array_equal(matrix[:, other], sign * matrix[:, user]):
                d[other], d[user] = 1, -sign
                return d
            poll()
    return None


def independent_blocks(matrix: Matrix, users: Array) -> list[Array]:
    """Splits ``users`` into groups that share no chip, the smallest first."""
    labels = np.arange(len(users))
    for row in matrix:
        joined = np.unique(labels[row[users] != 0])
        if len(joined) > 1:
            labels[np.isin(labels, joined)] = joined[0]
    return sorted((users[labels == label] for label in np.unique(labels)), key=len)
