"""The comparison families, entry by entry from their definitions."""

import numpy as np


def gamma(n):
    return sum(bin(a).count("1") for a in range(n))


def _bits(a):
    return [place for place in range(a.bit_length()) if a >> place & 1]


def lindstrom(chips):
    def entry(a, b, j):
        common = _bits(a & b)
        return int(len(common) % 2 == 1 and set(common) <= set(_bits(b)[: j + 1]))

    sets = range(1, chips + 1)
    return np.array([[entry(a, b, j) for b in sets for j in range(len(_bits(b)))] for a in sets])


def any_length_ternary(chips):
    def entry(a, b, j):
        common = _bits(a & b)
        return (-1) ** len(common) * (set(common) <= set(_bits(b)[:j]))

    sets = range(chips)
    return np.array(
        [[entry(a, b, j) for b in sets for j in range(len(_bits(b)) + 1)] for a in sets]
    )


def hadamard(order):
    return np.array([[(-1) ** len(_bits(a & b)) for b in range(order)] for a in range(order)])
