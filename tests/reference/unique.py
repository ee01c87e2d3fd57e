"""Unique decodability and certificates, straight from their definitions, in Python's integers."""

import numpy as np


def is_ud(matrix):
    """Whether all subsets of the columns have distinct sums."""
    matrix = np.array(matrix, dtype=object)
    radix = 2 * sum(abs(entry) for entry in matrix.flat) + 1
    sums = {0}
    for column in matrix.T:
        number = sum(int(entry) * radix**chip for chip, entry in enumerate(column))
        shifted = {total + number for total in sums}
        if sums & shifted:
            return False
        sums |= shifted
    return True


def proves(matrix, steps):
    matrix = np.array(matrix, dtype=object)
    in_play = set(range(matrix.shape[1]))
    for user, exponent, chips, weights in steps:
        row = sum(int(w) * matrix[chip] for chip, w in zip(chips, weights, strict=True))
        if user not in in_play or not len(chips):
            return False
        if any(row[j] % 2 ** (exponent + 1) != 2**exponent * (j == user) for j in in_play):
            return False
        in_play.remove(user)
    return not in_play
