"""Recursive ternary and binary codes, after Cantor and Mills (1966)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from udfast import _checks
from udfast._families.built_in import MAX_LEVEL, Candidate, built_in, level_of
from udfast._families.ferguson import densest_shape
from udfast._families.structure import Recipe, Structure
from udfast._types import Array, Matrix


def _grow(ternary: Array) -> Array:
    identity = np.eye(len(ternary), dtype=np.int8)
    return np.block([[ternary, -ternary, identity], [ternary, ternary, 0 * identity]])


def _ternary_matrix(k: int) -> Array:
    matrix = np.ones((1, 1), dtype=np.int8)
    for _ in range(k):
        matrix = _grow(matrix)
    return matrix


def _binary_matrix(k: int) -> Array:
    matrix = ternary = np.ones((1, 1), dtype=np.int8)
    for _ in range(1, k):
        ternary, padded = _grow(ternary), np.pad(matrix, ((0, 1), (0, 0)))
        matrix = np.block([[padded, ternary > 0], [padded, ternary < 0]])[:-1]
    return matrix


def structure(k: int, alphabet: str) -> Structure:
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    if _checks.choice("alphabet", alphabet, ("ternary", "binary")) == "ternary":
        shape, build = densest_shape(k), partial(_ternary_matrix, k)
        return built_in(Recipe("cantor_mills", (k,)), shape, build)
    shape, build = (2**k - 1, k * 2 ** (k - 1)), partial(_binary_matrix, k)
    return built_in(Recipe("cantor_mills", (k, "binary")), shape, build)


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    yield partial(structure, level_of(matrix), "ternary")
    yield partial(structure, level_of(matrix), "binary")
